"""Lower `dgp` and `dgp.predict`: a vector is its mean plus L w, where L L' is its covariance and w is white noise.

Observed elements come first. Each is normal given those before it, and fixes its w. The others are computed from a
auxiliary of standard normals, which stays easy to move however nearly singular the covariance is.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.real import LOG_ROOT_TWO_PI, Normal
from mixwell.sampler.language.syntax import Expression, Name, Relation, walk
from mixwell.sampler.model.graph.frame import Frame, PerRow
from mixwell.sampler.model.graph.reference import Reference, refer
from mixwell.sampler.model.graph.statement import Statement, operands_of
from mixwell.sampler.model.lowering.expressions import Lowering
from mixwell.sampler.model.lowering.multivariate.elements import Elements, Rows
from mixwell.sampler.model.lowering.multivariate.process_factor import (
    Entry,
    Factor,
    Integers,
    distinct_layout,
    factorised,
    hidden,
    jittered,
    triangle,
)
from mixwell.sampler.model.lowering.narrowing import narrowed, references_of
from mixwell.sampler.model.lowering.temporaries import Temporary
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, as_int, fold, literal, load, select, slot
from mixwell.sampler.symbolic.maths import log, square


@dataclass(frozen=True, eq=False)
class Repeatable(Normal):
    """A noise-free reading that `repeats` an earlier one is certain, so it has no density to normalise.

    Left in, that density would be the jitter's, and would favour a small variance for the whole process.
    """

    repeats: Expr

    def log_density(self, x: Expr) -> Expr:
        normaliser = select(self.repeats, 0.0, 0.5 * log(self.precision) - LOG_ROOT_TWO_PI)
        return normaliser - 0.5 * self.precision * square(x - self.mean)


def _cell(cells: PerRow) -> Expr:
    cells = cells.astype(np.int32)
    return load(slot(cells), Origin(reference=Reference(cells)))


class _Process:
    """A vector is one pass of the relation's loops. A *rank* is a row of its factor, and a place in its w."""

    def __init__(self, elements: Elements) -> None:
        self._elements, self._scope, self._place = elements, elements.scope, elements.relation.target.place
        if self._place.field != "model":
            raise self._place.error("A move cannot draw from dgp; use dmnorm.vcov.")
        firsts, frame = np.flatnonzero(elements.targets.is_first), elements.targets.frame
        self._vectors, self._vector_of = frame.subset(firsts), np.cumsum(elements.targets.is_first) - 1
        self._seen = elements.is_data
        self._known, entries = self._entries(Lowering(self._scope, self._vectors), elements.length[firsts])

        in_order = np.lexsort((~self._seen, self._vector_of))
        self._ranks = np.argsort(in_order) - firsts[self._vector_of] + self._known[self._vector_of]
        counters = {part.name for part in walk(*elements.arguments[1:4]) if isinstance(part, Name)}
        orders = np.split(elements.position()[in_order].astype(np.int64), firsts[1:])
        layout, matrix_of = distinct_layout(self._vectors, counters, self._known, orders)
        typical = float((self._ranks[self._seen] if self._seen.any() else self._ranks).max() + 1)
        self._factor = factorised(self._scope, elements.relation, layout, entries, typical)
        self._corners, sizes = self._factor.start + layout.offsets[matrix_of], layout.sizes[matrix_of]
        self._label = f"the whitened {elements.relation.target.name}"
        self._whites = hidden(self._scope, self._label, int(sizes.sum()), self._place) + np.cumsum(sizes) - sizes

    def statements(self) -> list[Statement]:
        if self._known.any():
            self._condition()
        observed = self._observed(self._seen) if self._seen.any() else []
        return [self._factor, *observed, *(self._latent(~self._seen) if not self._seen.all() else [])]

    def _entries(self, lowering: Lowering, lengths: PerRow) -> tuple[Integers, tuple[Entry, ...]]:
        """Checks the shapes, and finds how many points each vector is conditioned on."""
        mean, own, *others = self._elements.arguments
        name = self._elements.relation.target.name

        def check(text: Expression, array: Array, wanted: list[PerRow], why: str) -> None:
            found = [lowering.numbers(each) for each in array.shape]
            wrong = np.any([np.broadcast_to(a != b, lengths.shape) for a, b in zip(found, wanted, strict=True)], axis=0)
            if wrong.any():
                row = int(wrong.argmax())
                has, needs = (" x ".join(str(lowering.frame.pick(n, row)) for n in each) for each in (found, wanted))
                raise text.place.error(f"This has size {has}{lowering.frame.when(row)}, but needs {needs}: {why}.")

        with lowering.only_sizes():
            if not lowering.is_single(lowering.array(mean)):
                why = f"a mean is one number, or one for each element of {name}"
                check(mean, lowering.vector(mean, may_be_empty=False), [lengths], why)
            check(own, _rectangle(lowering, own), [lengths] * 2, f"a row and a column for each element of {name}")
            if not others:
                return np.zeros(len(lengths), np.int64), (_entry(own),)
            cross, theirs, residuals = others
            known = lowering.numbers(lowering.vector(residuals, may_be_empty=False).shape[0]).astype(np.int64)
            check(theirs, _rectangle(lowering, theirs), [known] * 2, "a row and a column for each residual")
            why = f"a row for each element of {name}, and a column for each residual"
            check(cross, _rectangle(lowering, cross), [lengths, known], why)
        return np.broadcast_to(known, len(lengths)), (_entry(own), _entry(cross), _entry(theirs))

    def _row(self, vectors: PerRow, ranks: PerRow, count: PerRow) -> tuple[Expr, Expr]:
        """The first `count` terms of an element of L w, and the row's pivot."""
        first, white = self._corners[vectors] + triangle(ranks), self._whites[vectors]
        pivot = _cell(first + ranks)  # It is computed last, so a link to it stands for the row.
        whites = Origin(reference=refer(white, [(count, 1)], self._place))
        row, start = slot(first), slot(white)
        return fold("sum", slot(count), lambda k: load(row + k, pivot.detail) * load(start + k, whites)), pivot

    def _hold_white(self, frame: Frame, vectors: PerRow, ranks: PerRow, value: Expr) -> None:
        cells = self._whites[vectors] + ranks
        self._scope.hold(Temporary(self._label, self._place, frame, cells, value, references_of(value)))

    def _condition(self) -> None:
        frame = Frame(self._vectors.size, {**self._vectors.counters, "_vector": np.arange(self._vectors.size)})
        frame = frame.nest("_rank", np.asarray(0), self._known, self._place)
        vectors, ranks, lowering = frame.counters["_vector"], frame.counters["_rank"], Lowering(self._scope, frame)
        residual = lowering.vector(self._elements.arguments[4], may_be_empty=False).at(slot(ranks))
        earlier, pivot = self._row(vectors, ranks, ranks)
        self._hold_white(frame, vectors, ranks, (narrowed(lowering, residual)[0] - earlier) / pivot)

    def _observed(self, rows: Rows) -> list[Statement]:
        some, vectors, ranks = self._elements.only(rows), self._vector_of[rows], self._ranks[rows]
        earlier, pivot = self._row(vectors, ranks, ranks)
        mean = _mean(some)
        centre, precision = mean + earlier, 1 / square(pivot)
        self._hold_white(some.targets.frame, vectors, ranks, (_cell(some.cells) - centre) / pivot)
        repeats = self._repeats(vectors, ranks, self._scope.memory.values[some.cells])
        body = Normal(centre, precision) if repeats is None else Repeatable(centre, precision, repeats)
        return [_linked(some.node(body, None, pivot=pivot, prior_mean=mean))]

    def _repeats(self, vectors: PerRow, ranks: PerRow, data: NDArray[np.float64]) -> Expr | None:
        """Whether an earlier reading with the same value has a correlation of one with it. None if there is no tie."""
        order = np.lexsort((data, vectors))
        is_new = np.append(True, (np.diff(data[order]) != 0) | (np.diff(vectors[order]) != 0))
        if is_new.all():
            return None
        place = np.argsort(order)
        first = np.flatnonzero(is_new)[np.cumsum(is_new) - 1][place]
        corners = self._corners[vectors] + self._factor.shift
        rows = corners + triangle(ranks)
        tables = (
            self._scope.memory.store("a constant", x[order].astype(float), self._place) for x in (ranks, rows + ranks)
        )
        columns, diagonals = (slot(table.start + first) for table in tables)
        variance, row = _cell(rows + ranks), slot(rows)

        def is_same(k: Expr) -> Expr:
            column, diagonal = (as_int(load(table + k, Origin(known=True))) for table in (columns, diagonals))
            shared = jittered(load(row + column, variance.detail))
            return shared.equals(variance) & shared.equals(load(diagonal, variance.detail))

        return fold("sum", slot(place - first), is_same) > 0

    def _latent(self, rows: Rows) -> list[Statement]:
        some, vectors, ranks = self._elements.only(rows), self._vector_of[rows], self._ranks[rows]
        auxiliary = some.scope.auxiliary(some.relation.target)
        total, pivot = self._row(vectors, ranks, ranks + 1)
        self._hold_white(some.targets.frame, vectors, ranks, _cell(some.cells + some.shift(auxiliary)))
        # Through this mean, a bad covariance rejects a proposal or stops a simulation, as any parameter does.
        standard = Normal(select(pivot > 0, 0.0, math.nan), literal(1))
        return [_linked(some.node(standard, auxiliary, pivot=pivot)), _linked(some.node(_mean(some) + total))]


def _mean(some: Elements) -> Expr:
    lowering, text = some.lowering, some.arguments[0]
    is_single = lowering.is_single(lowering.array(text))
    return narrowed(lowering, lowering.scalar(text) if is_single else some.vector(text).at(slot(some.position())))[0]


def _linked(statement: Statement) -> Statement:
    return replace(statement, references=references_of(*operands_of(statement.body)))


def _entry(matrix: Expression) -> Entry:
    return lambda lowering, i, j: _rectangle(lowering, matrix).at(i, j)


def _rectangle(lowering: Lowering, matrix: Expression) -> Array:
    """A vector is one row."""
    array = lowering.array(matrix)
    if len(array.shape) == 2:
        return array
    vector = lowering.vector(matrix, may_be_empty=False)
    return Array((literal(1, "int"), *vector.shape), lambda _, k: vector.at(k))


def is_process_auxiliary(statement: Statement) -> bool:
    return "pivot" in statement.joint and statement.is_auxiliary


def observed_processes(statements: Sequence[Statement]) -> Iterator[tuple[Factor, Statement]]:
    """The statements of observed elements, each after its factor."""
    factors: dict[Relation, Factor] = {each.process: each for each in statements if isinstance(each, Factor)}
    return ((factors[each.relation], each) for each in statements if each.is_random and each.relation in factors)


def gaussian_process(elements: Elements) -> list[Statement]:
    return _Process(elements).statements()
