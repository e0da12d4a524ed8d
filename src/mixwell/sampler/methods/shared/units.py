"""The units of a model's data: the observations that are left out, or scored, together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from mixwell.sampler.distributions.observable import Observable
from mixwell.sampler.distributions.truncated import Censored
from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.methods.space.posterior import fingerprint
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.structure.selection import element_names

Numbers = NDArray[np.int64]
_MOST_UNITS = 100_000


@dataclass(frozen=True)
class Units:
    """The likelihood's `nodes`, in the order of the `numbers` of their units.

    `keys` has each node's value of the counter or data `by` which they are grouped, or NaN where it has none.
    """

    model: Model
    nodes: Vertices
    numbers: Numbers
    by: str | None
    keys: Floats

    @staticmethod
    def of(model: Model, by: str | None, field: str, *, in_sequence: bool = False) -> "Units":
        """Data that depend on each other make one unit, unless the units are to be taken `in_sequence`."""
        graph = model.graph
        nodes = np.flatnonzero(model.likelihood | _is_censored(graph))
        keys = _keys(model, nodes, by, f"{field}.unit") if by else np.full(len(nodes), np.nan)
        numbers = np.where(np.isnan(keys), -1 - np.arange(len(nodes)), np.unique(keys, return_inverse=True)[1])
        if not in_sequence:
            numbers = joined(numbers, components(graph, graph.posterity(nodes) & model.active())[nodes])
        elif by:  # What has no time, such as a first value outside the loop, comes before all that has one.
            numbers = np.unique(np.nan_to_num(keys, nan=-np.inf), return_inverse=True)[1]
        elif len({each.name for each in graph.statements_of(nodes)}) > 1 or _has_matrix(graph, nodes):
            raise SpecError("Name the counter of the loop over time, or the data that give the times.", f"{field}.unit")
        else:
            numbers = graph.cells[nodes].argsort().argsort()
        order = np.argsort(numbers, kind="stable")
        return Units(model, nodes[order], numbers[order], by, keys[order])

    @cached_property
    def firsts(self) -> Numbers:
        """Where each unit starts among the nodes."""
        return np.flatnonzero(np.diff(self.numbers, prepend=-1))

    @property
    def count(self) -> int:
        return len(self.firsts)

    @cached_property
    def names(self) -> list[str]:
        """Each is named after its first element."""
        return element_names(self.model, self.model.graph.cells[self.nodes[self.firsts]])

    @property
    def fingerprints(self) -> dict[str, str]:
        """Scores can be paired only if these are equal: for the observed values, and for how they are grouped."""
        graph = self.model.graph
        observed = np.sort(self.nodes[graph.is_observed[self.nodes]])
        observed = observed if self.by else self.nodes[graph.is_observed[self.nodes]]
        grouping = self.numbers[np.argsort(self.nodes)].astype(float)
        return {"observed": fingerprint(graph.memory.values[graph.cells[observed]]), "units": fingerprint(grouping)}

    @property
    def description(self) -> str:
        """Such as 'each element of y'."""
        names = dict.fromkeys(each.name for each in self.model.graph.statements_of(self.nodes))
        data = " and ".join(names)
        if self.by:
            rest = " (where they have one)" * bool(np.isnan(self.keys).any())
            return f"the elements of {data} that share a value of {self.by}{rest}"
        return f"one element of {data}" + ", with any that depend on it" * (self.count < len(self.nodes))

    def check(self, is_unknown: Mask, field: str, *, fewest: int = 2) -> None:
        """That a unit can be left out by itself, given the nodes that stay unknown."""
        graph = self.model.graph
        if (latent := graph.posterity(self.nodes) & self.model.active() & is_unknown).any():
            name = graph.name(int(latent.argmax()))
            raise SpecError(f"The unknown {name} depends on data, so no observation can be left out alone.", field)
        if not fewest <= self.count <= _MOST_UNITS:
            raise SpecError(
                f"This needs from {fewest} to {_MOST_UNITS:,} observations that are independent given the unknowns, "
                f"and the model has {self.count:,}. Compare by evidence instead, or leave the future out.",
                field,
            )


def refuse_hidden_data(model: Model, active: Mask, field: str) -> None:
    """Censored, rounded or summed values have a likelihood only once they are integrated out."""
    graph = model.graph
    reports = np.flatnonzero(active & graph.is_observed & graph.mask(lambda each: isinstance(each.body, Observable)))
    reads_unknown = graph.posterity(
        np.flatnonzero(graph.is_free), graph.is_computed | np.isin(range(graph.size), reports)
    )
    if len(hidden := [*reports[reads_unknown[reports]], *np.flatnonzero(active & _is_censored(graph))]):
        raise SpecError(
            f"{graph.name(hidden[0])} is censored, rounded or summed, so it has no likelihood of its own. "
            "Write that as a log_lik term, such as the log of a tail probability.",
            field,
        )


def components(graph: Graph, chosen: Mask) -> Numbers:
    """A label for each vertex. Chosen vertices that are linked through chosen vertices share one."""
    links = graph.children
    matrix = csr_array((np.ones(len(links.neighbours), bool), links.neighbours, links.starts), (graph.size,) * 2)
    labels = graph.size + np.arange(graph.size)
    if chosen.any():
        labels[chosen] = connected_components(matrix[chosen][:, chosen], directed=False)[1]
    return labels


def joined(one: Numbers, other: Numbers) -> Numbers:
    """Items that share either label share a number. Those run from 0, in order of first appearance."""
    if not len(one):
        return one
    one, other = (np.unique(each, return_inverse=True)[1] for each in (one, other))
    pairs = coo_array((np.ones(len(one), bool), (one, len(one) + other)), (2 * len(one),) * 2)
    _, firsts, labels = np.unique(connected_components(pairs, directed=False)[1][one], True, True)
    return np.asarray(firsts.argsort().argsort()[labels])


def _is_censored(graph: Graph) -> Mask:
    return graph.is_free & graph.mask(lambda each: isinstance(each.body, Censored))


def _has_matrix(graph: Graph, nodes: Vertices) -> bool:
    return any(len(graph.memory.variable_at(int(cell)).shape) > 1 for cell in graph.cells[nodes[:1]])


def _keys(model: Model, nodes: Vertices, by: str, field: str) -> Floats:
    """Data group an array of their own shape, or one whose first dimensions they match."""
    graph, groups, keys = model.graph, model.scope.data.get(by), [np.zeros(0)]
    for own in graph.by_statement(nodes):
        statement, variable = graph.statement(own[0]), graph.memory.variable_at(int(graph.cells[own[0]]))
        if by in statement.frame.counters:
            keys.append(statement.frame.counters[by][graph.rows(own)].astype(float))
        elif groups is not None and groups.ndim and variable.shape[: groups.ndim] == groups.shape:
            keys.append(groups.ravel()[(graph.cells[own] - variable.start) // (variable.size // groups.size)])
        else:
            keys.append(np.full(len(own), np.nan))
    if np.isnan(found := np.concatenate(keys)).all():
        counters = sorted({x for each in graph.statements_of(nodes) for x in each.frame.counters if x[0].isalpha()})
        hint = suggestion(by, model.scope.data)
        raise SpecError(
            f"'{by}' is neither the counter of a loop around the observations ({', '.join(counters) or 'none'}), nor "
            f"data with a value for each of them or for each of their rows.{hint}",
            field,
        )
    return found
