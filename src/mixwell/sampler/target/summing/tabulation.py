"""Write the densities that read states as *entries*: one row for each density and each setting of its scope."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.frame import spread_out
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.model.graph.statement import OWN_VALUE, Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.symbolic.expression import (
    Counter,
    Expr,
    Origin,
    as_float,
    literal,
    loads_in,
    position_of,
    select,
    slot,
    substitute,
)
from mixwell.sampler.symbolic.maths import maximum, minimum, times
from mixwell.sampler.symbolic.primitives import REDUCTIONS
from mixwell.sampler.target.summing.counts import series_terms
from mixwell.sampler.target.summing.elimination import table_sizes
from mixwell.sampler.target.summing.rows import AtRows, Rows, is_fixed, load_cells
from mixwell.sampler.target.summing.scopes import NONE, Scopes, UnsummableError

# A sum over what reads states is written out term by term, and each computed node between is written in.
_LONGEST_SUM, _MOST_WRITTEN_IN, _DEEPEST = 24, 300, 12
_COMBINE = {"sum": Expr.__add__, "prod": times, "max": maximum, "min": minimum}


@dataclass(frozen=True)
class Domains:
    """By each state's place in the order of drawing. A count has only its `lowest` value, and three terms."""

    lowest: NDArray[np.float64]
    sizes: NDArray[np.int64]
    is_count: Mask


@dataclass(frozen=True)
class Entries:
    """`expression` has a row for each of `positions`, which are in the tables of all the densities."""

    source: Statement
    expression: Expr
    positions: Rows


class Tabulation:
    """`densities` are in the order of their tables."""

    def __init__(self, graph: Graph, scopes: Scopes, domains: Domains, densities: Vertices) -> None:
        self.graph, self.domains, self._densities = graph, domains, densities
        self.scopes = scopes.table[densities]
        self._lengths = table_sizes(self.scopes, domains.sizes).astype(np.int64)
        self.size = int(self._lengths.sum(dtype=float))
        self.places = np.full(graph.size + 1, -1, np.int32)
        self.places[scopes.states] = np.arange(len(scopes.states))
        self.varies = np.append(scopes.is_touched & graph.is_computed, False) | (self.places >= 0)
        self._reads: dict[object, bool] = {}
        self.written_in = 0

    def entries(self) -> Iterator[Entries]:
        graph, starts = self.graph, np.cumsum(self._lengths) - self._lengths
        for k in np.unique(graph.statement_of[self._densities]):
            statement, own = graph.statements[k], np.flatnonzero(graph.statement_of[self._densities] == k)
            owners, numbers = spread_out(self._lengths[own])
            settings = _Settings.of(self.scopes[own], owners, numbers, self.domains)
            rows, positions = graph.rows(self._densities[own])[owners], starts[own][owners] + numbers
            for term in np.unique(settings.terms):
                chosen, self.written_in = np.flatnonzero(settings.terms == term), 0
                whole = series_terms(statement)[term - 1] if term else kernels.log_density(statement)
                expression = _AtSettings(self, rows[chosen], settings.subset(chosen)).of(whole)
                yield Entries(statement, expression, positions[chosen])

    def reads_states(self, origin: Origin) -> bool:
        reference = origin.reference
        if not isinstance(reference, Reference) or origin.known:
            return origin is OWN_VALUE
        if reference not in self._reads:
            self._reads[reference] = bool(self.varies[self.graph.owners(reference.cells.ravel())].any())
        return self._reads[reference]


@dataclass(frozen=True)
class _Settings:
    """For each entry, the states in its scope and their values, a column each; and which term of a series it is."""

    states: list[NDArray[np.int32]]
    values: list[NDArray[np.int32]]
    terms: NDArray[np.int64]

    @staticmethod
    def of(scopes: NDArray[np.int32], owners: Rows, numbers: Rows, domains: Domains) -> "_Settings":
        states = [column[owners] for column in scopes.T if (column != NONE).any()]
        values, terms = [], np.zeros(len(owners), np.int64)
        for column in reversed(states):
            numbers, labels = np.divmod(numbers, np.append(domains.sizes, 1).take(column, mode="clip"))
            is_count = np.append(domains.is_count, False).take(column, mode="clip")
            terms += labels * is_count
            values.append((domains.lowest.take(column, mode="clip") + labels * ~is_count).astype(np.int32))
        return _Settings(states, values[::-1], terms)

    def subset(self, chosen: Rows) -> "_Settings":
        return _Settings([x[chosen] for x in self.states], [x[chosen] for x in self.values], self.terms[chosen])

    def value_of(self, places: NDArray[np.int32]) -> NDArray[np.int32]:
        found, is_found = np.zeros(len(places), np.int32), places < 0
        for states, values in zip(self.states, self.values, strict=True):
            found, is_found = np.where(states == places, values, found), is_found | (states == places)
        if not is_found.all():
            raise UnsummableError("the model reads them in a way that cannot be followed")
        return found


class _AtSettings(AtRows):
    def __init__(self, tabulation: Tabulation, rows: Rows, settings: _Settings, depth: int = 0) -> None:
        super().__init__(tabulation.graph.memory.values, rows)
        self._tabulation, self._graph, self._settings, self._depth = tabulation, tabulation.graph, settings, depth

    def _carried(self, expression: Expr) -> Expr:
        match expression.op:
            case "fold" if self._loops_over_states(expression):
                return self._unrolled(expression)
            case "require" if is_fixed(holds := self.of(expression.arguments[0])):
                if not self.numbers(holds).all():
                    raise UnsummableError("some of their values put an index out of range")
                return self.of(expression.arguments[1])
            case "routine" | "plugin":
                raise UnsummableError("a Gaussian process, a differential equation or a Python model reads them")
        return super()._carried(expression)

    def _loops_over_states(self, loop: Expr) -> bool:
        inside = (each for each in loads_in(loop.arguments[1]) if loop.detail[0] in each.counters)
        return any(self._tabulation.reads_states(each.detail) for each in inside)

    def _unrolled(self, loop: Expr) -> Expr:
        (counter, reduction), (length, element) = loop.detail, loop.arguments
        if not length.known and length.op == "to_int":  # The rare branch of a formula.
            return select(self.of(length.arguments[0]), self._pass(element, counter, literal(0, "int")), 0.0)
        lengths = self.numbers(own) if is_fixed(own := self.of(length)) else np.asarray(0)
        if not 0 < lengths.min() <= lengths.max() <= _LONGEST_SUM:
            raise UnsummableError(f"they are read in a vector that is empty or has over {_LONGEST_SUM} elements")
        passes = [self._pass(element, counter, literal(k, "int")) for k in range(int(lengths.min()))]
        for k in range(int(lengths.min()), int(lengths.max())):
            ragged = self._pass(element, counter, select(length > k, k, 0 * length))
            passes.append(select(own > k, ragged, REDUCTIONS[reduction][1]))
        return reduce(_COMBINE[reduction], passes)

    def _pass(self, element: Expr, counter: Counter, position: Expr) -> Expr:
        return self.of(substitute(element, {position_of(counter): position}))

    def _load(self, address: Expr, origin: Origin) -> Expr:
        if not is_fixed(address) and self._tabulation.reads_states(origin):
            raise UnsummableError("they are picked by an index that is itself unknown")
        return super()._load(address, origin)

    def _cells(self, cells: Cells) -> Expr:
        """A state gives its value, and a node that is computed from states its expression."""
        graph, tabulation = self._graph, self._tabulation
        if not tabulation.varies[nodes := graph.owners(cells)].any():
            return load_cells(cells, self.values)
        cells, nodes = (np.broadcast_to(each, len(self.rows)) for each in (cells, nodes))
        places, varies = tabulation.places[nodes], tabulation.varies[nodes]
        is_computed = varies & (places < 0)
        options = [(places >= 0, as_float(slot(self._settings.value_of(places))))] if (places >= 0).any() else []
        for k in np.unique(graph.statement_of[nodes[is_computed]]):
            is_own = is_computed & (graph.statement_of[nodes] == k)
            options.append((is_own, self._written_in(graph.statements[k], nodes, _filled(is_own))))
        # Fixed values have an option of their own, so that a mix of them and of states is still fixed.
        is_known = ~np.isnan(self.values[cells])
        plain = (each for each in (is_known, ~varies & ~is_known) if each.any())
        options += [(each, load_cells(cells[_filled(each)], self.values)) for each in plain]
        found = options[0][1]
        for is_own, expression in options[1:]:
            found = select(slot(is_own.astype(np.int32)) > 0, expression, found)
        return found

    def _written_in(self, source: Statement, nodes: Vertices, chosen: Rows) -> Expr:
        self._tabulation.written_in += 1
        if self._depth == _DEEPEST or self._tabulation.written_in > _MOST_WRITTEN_IN:
            raise UnsummableError(f"too much is computed from them on the way to {source.name}")
        rows, settings = self._graph.rows(nodes[chosen]), self._settings.subset(chosen)
        return _AtSettings(self._tabulation, rows, settings, self._depth + 1).of(source.expression)


def _filled(is_own: Mask) -> Rows:
    """Both branches of a `select` are computed, so the other rows repeat the first of these."""
    return np.where(is_own, np.arange(len(is_own)), is_own.argmax())
