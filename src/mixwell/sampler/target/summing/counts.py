"""Counts without a bound that can be summed out all the same; see `native.count_series`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.counts import Binomial, NegativeBinomial, Poisson
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.native.count_series import POISSON
from mixwell.sampler.symbolic.expression import Expr, literal, loads_in
from mixwell.sampler.symbolic.maths import log, log1m
from mixwell.sampler.target.summing.rows import nodes_loaded

_GREATEST = 1e9  # An entry holds a count as a 32-bit number.


@dataclass(frozen=True)
class Patterns:
    """Each count has one `of` the distinct lists of observed numbers above zero, which lie end to end in `seen`."""

    of: NDArray[np.int64]
    starts: NDArray[np.int32]
    seen: NDArray[np.float64]
    greatest: NDArray[np.float64]  # By count.


def thinned_nodes(graph: Graph) -> Vertices:
    """For each observed binomial vertex, the node that is its size and no part of its probability; or -1."""
    found = np.full(graph.size, -1)
    for first, statement in zip(graph.first_nodes, graph.statements, strict=True):
        if type(body := statement.body) is Binomial:
            trials, seen = nodes_loaded(graph, statement, body.trials), graph.memory.values[statement.cells]
            read = [k for each in loads_in(body.probability) for k in graph.sources.get(each.detail.reference, ())]
            is_fit = (seen >= 0) & (seen < _GREATEST) & (seen % 1 == 0) & ~np.isin(graph.statement_of[trials], read)
            found[first : first + statement.size] = np.where(is_fit, trials, -1)
    return found


def has_series(statement: Statement) -> bool:
    return type(statement.body) in (Poisson, NegativeBinomial)


def series_terms(statement: Statement) -> tuple[Expr, Expr]:
    """What a count's prior, or one of its children, adds to the log rate and to the size of its series."""
    match statement.body:
        case Poisson(mean=mean):
            return log(mean), literal(POISSON)
        case NegativeBinomial(probability=probability, size=size):
            return log1m(probability), size
    assert isinstance(statement.body, Binomial)
    return log1m(statement.body.probability), literal(0)


def observed_patterns(graph: Graph, active: Mask, counts: Vertices) -> Patterns:
    places = np.full(graph.size + 1, -1)
    places[counts] = np.arange(len(counts))
    owners = places[thinned_nodes(graph)] if len(counts) else places[:-1]
    children = np.flatnonzero(active & (owners >= 0))
    children = children[graph.memory.values[graph.cells[children]] > 0]
    seen = graph.memory.values[graph.cells[children]]
    order = np.lexsort((seen, owners[children]))
    lists = np.split(seen[order], np.searchsorted(owners[children][order], np.arange(1, len(counts))))[: len(counts)]
    numbers: dict[tuple[float, ...], int] = {}
    of = np.array([numbers.setdefault(tuple(each.tolist()), len(numbers)) for each in lists], np.int64)
    starts = np.cumsum([0, *map(len, numbers)], dtype=np.int32)
    greatest = np.array([max(each, default=0.0) for each in numbers])[of]
    return Patterns(of, starts, np.array([value for each in numbers for value in each], float), greatest)
