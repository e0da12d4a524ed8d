"""Lower the intrinsic fields: `car.normal`, `car.l1`, `dcar_normal` and `drw1`.

A field that sums to zero is its auxiliary less that auxiliary's mean. Nothing reads the auxiliary's level, so it is
given a density about as narrow as an area's, which keeps it from slowing a move down.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array, tril
from scipy.sparse.csgraph import connected_components

from mixwell.sampler import limits
from mixwell.sampler.distributions.intrinsic import DrawnIntrinsic, Intrinsic, IntrinsicLaplace
from mixwell.sampler.distributions.real import LOG_ROOT_TWO_PI, Flat
from mixwell.sampler.language.syntax import Expression
from mixwell.sampler.model.graph.frame import spread_out
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.model.graph.statement import Statement, operands_of
from mixwell.sampler.model.lowering.multivariate.adjacency import Adjacency, alike_rows, fixed_vector, in_first_row
from mixwell.sampler.model.lowering.multivariate.bands import Band, Floats, Integers
from mixwell.sampler.model.lowering.multivariate.elements import Elements
from mixwell.sampler.model.lowering.multivariate.process_factor import hidden
from mixwell.sampler.model.lowering.narrowing import references_of
from mixwell.sampler.model.lowering.temporaries import Temporary
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, as_int, fold, literal, load, slot
from mixwell.sampler.symbolic.maths import reduce_array

_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Field:
    """Only the `free` areas are random, and the rest are 0. The prior says nothing along `flat_directions`."""

    weights: csr_array
    free: Integers
    flat_directions: int
    is_centred: bool
    family: type[Intrinsic] = Intrinsic


def geobugs_car(elements: Elements, family: type[Intrinsic] = Intrinsic) -> list[Statement]:
    """An area with no neighbours is 0, and the others sum to 0 all together."""
    statements = []
    for rows in alike_rows(elements.targets.frame, elements.arguments[:3]):
        weights = _weights(some := elements.only(rows), family)
        free = np.flatnonzero(np.diff(weights.indptr))
        field = _Field(weights, free, _components(weights[free][:, free]), True, family)
        statements += _lower(some, field, some.arguments[3])
    return statements


def nimble_car(elements: Elements) -> list[Statement]:
    """An area with no neighbours has a flat prior. With `zero_mean`, all the areas sum to 0."""
    adj, weights, num, tau, c, zero_mean = elements.arguments
    statements = []
    for rows in alike_rows(elements.targets.frame, [adj, weights, num, c, zero_mean]):
        some = elements.only(rows)
        matrix, one = _weights(some, Intrinsic), in_first_row(some.lowering)
        flat, centred = (one.whole_numbers(text, role).item() for text, role in ((c, "c"), (zero_mean, "zero_mean")))
        if not 0 <= flat < some.size:
            raise c.place.error(f"c must be from 0 to {some.size - 1}, one less than the areas, but is {flat}.")
        if centred not in (0, 1):
            raise zero_mean.place.error(f"zero_mean must be 0 or 1, but is {centred}.")
        statements += _lower(some, _Field(matrix, np.arange(some.size), flat, bool(centred)), tau)
    return statements


def random_walk(elements: Elements) -> list[Statement]:
    tau, times = elements.arguments
    statements = []
    for rows in alike_rows(elements.targets.frame, [times]):
        some = elements.only(rows)
        some.vector(times)
        steps = np.diff(fixed_vector(in_first_row(some.lowering), times, "The times of drw1"))
        if not len(steps):
            raise times.place.error("drw1 needs at least two times.")
        if (wrong := ~(np.abs(steps - 1) <= _ROUNDING)).any():
            raise times.place.error(
                f"As in JAGS, the times of drw1 must rise by 1, but from number {wrong.argmax() + 1} to the next they "
                f"rise by {steps[wrong.argmax()]:.6g}. For uneven times use car.normal, with weights of 1 / gap."
            )
        path = csr_array(diags_array([np.ones(len(steps))] * 2, offsets=[-1, 1]))
        statements += _lower(some, _Field(path, np.arange(some.size), 1, True), tau)
    return statements


def _weights(elements: Elements, family: type[Intrinsic]) -> csr_array:
    adj, text, num = elements.arguments[:3]
    adjacency = Adjacency.read(in_first_row(elements.lowering), adj, num, elements.size)
    values = adjacency.of_pairs(text, "The weights")
    weights = adjacency.symmetric(values, text, "A weight")
    if not weights.nnz:
        raise text.place.error("All the weights are 0.")
    # A random walk of the second order has negative weights, and is sound.
    if (values < 0).any() and (
        family is IntrinsicLaplace or not Band.of(weights).exceeds(_structure(weights), -_ROUNDING)
    ):
        example = adjacency.describe(values, int(values.argmin()))
        raise text.place.error(f"Negative weights make this field's density grow without limit: {example}.")
    return weights


def _structure(weights: csr_array) -> csr_array:
    return csr_array(diags_array(weights.sum(axis=1)) - weights)


def _components(weights: csr_array) -> int:
    return int(connected_components(weights, directed=False)[0])


def _lower(elements: Elements, field: _Field, tau: Expression) -> list[Statement]:
    """An observed field has the density of its differences, and need not sum to zero."""
    observed = elements.observed(or_emptied=True)
    statements = []
    if observed.any():
        statements += _Rows(elements.only(observed), replace(field, is_centred=False), tau).statements()
    if not observed.all():
        latent = elements.only(~observed)
        statements += _Rows(latent, field, tau).statements()
        statements += _centred(latent, field) if field.is_centred else []
    return statements


def _centred(elements: Elements, field: _Field) -> list[Statement]:
    scope, target = elements.scope, elements.relation.target
    auxiliary, is_free = scope.auxiliary(target), np.isin(elements.position(), field.free)
    label, firsts = f"the mean of {target.name}", elements.only(elements.targets.is_first)
    means = hidden(scope, label, len(firsts.cells), target.place) + np.arange(len(firsts.cells))
    total = reduce_array("sum", firsts.view([firsts.length], firsts.shift(auxiliary)))
    mean = total / firsts.lowering.stored(np.asarray(float(len(field.free))), target.place)
    scope.hold(Temporary(label, target.place, firsts.targets.frame, means, mean, references_of(mean)))
    zero = scope.memory.store("a constant", np.zeros(()), target.place).start
    cells = elements.cells + elements.shift(auxiliary), np.where(is_free, np.repeat(means, elements.size), zero)
    own, level = (load(slot(each), Origin(reference=Reference(each))) for each in cells)
    return [
        *elements.where(~is_free, lambda some: some.node(literal(0), auxiliary)),
        replace(elements.node(own - level), references=references_of(own, level)),
    ]


class _Rows:
    """The random nodes of some fields on one map. Each field's are in order of rank."""

    def __init__(self, elements: Elements, field: _Field, tau: Expression) -> None:
        self._elements, self._field, self._tau = elements, field, tau
        self._place, self._size = elements.relation.target.place, len(field.free)
        weights = field.weights[field.free][:, field.free]
        self._band = band = Band.of(weights)
        self._areas, self._earlier = field.free[band.order], csr_array(tril(weights[band.order][:, band.order]))
        self._offsets = self._areas * elements.steps[0]
        self._level_precision = float(np.abs(weights.data).sum()) / self._size**2
        is_proper = field.is_centred and field.flat_directions == _components(weights) == 1
        is_drawn = is_proper and field.family is Intrinsic and band.size * band.width <= limits.MAX_NODES
        self._draws = self._conditionals(weights) if is_drawn and (weights.data > 0).all() else None

    def statements(self) -> list[Statement]:
        ranks, elements = np.arange(self._size), self._elements
        if self._field.is_centred:
            return [self._statement(ranks[:-1], has_level=False), self._statement(ranks[-1:], has_level=True)]
        islands = elements.where(~np.isin(elements.position(), self._areas), _left_as_given)
        return [*islands, self._statement(ranks, has_level=False)]

    def _table(self, values: Floats | Integers) -> int:
        return self._elements.scope.memory.store("a constant", values.astype(float), self._place).start

    def _statement(self, ranks: Integers, *, has_level: bool) -> Statement:
        field, firsts = self._field, np.flatnonzero(self._elements.targets.is_first)
        some = self._elements.rows((firsts[:, None] + self._areas[ranks]).ravel())
        auxiliary = some.scope.auxiliary(some.relation.target) if field.is_centred else None
        corners, ranks = some.corner + (some.shift(auxiliary) if auxiliary else 0), np.tile(ranks, len(firsts))
        starts, counts = self._earlier.indptr[ranks], np.diff(self._earlier.indptr)[ranks]
        offsets = self._offsets[self._earlier.indices]

        # A link to the row before puts the rows in order, for draws. The level reads them all.
        rows, steps = spread_out(ranks if has_level else counts)
        read = self._offsets[steps] if has_level else offsets[starts[rows] + steps]
        later = np.flatnonzero(ranks > 0) if self._draws is not None and not has_level else rows[:0]
        rows, read = np.append(rows, later), np.append(read, self._offsets[ranks[later] - 1])
        origin = Origin(reference=Reference(corners[rows] + read, rows, np.arange(len(ranks))))
        corner, length = slot(corners), (slot(counts),)

        def picked(table: Integers, first: Integers) -> Array:
            start = slot(self._table(table) + first)
            return Array(length, lambda k: load(corner + as_int(_fixed(start + k)), origin))

        def shared(number: float) -> Expr:
            return some.lowering.stored(np.asarray(number), self._place)

        weights, ranked = slot(self._table(self._earlier.data) + starts), picked(self._offsets, np.asarray(0))
        total = fold("sum", slot(ranks), ranked.at)
        level_weight = shared(math.sqrt(self._level_precision)) if has_level else literal(0)
        dimensions = (self._size - field.flat_directions + field.is_centred) / self._size
        log_determinant = 0.0 if self._draws is None else -float(np.log(self._draws[2]).mean())
        parts = (
            some.lowering.precomputed(some.lowering.scalar(self._tau), self._place),
            picked(offsets, starts),
            Array(length, lambda k: _fixed(weights + k)),
            shared(dimensions),
            shared(log_determinant - dimensions * LOG_ROOT_TWO_PI),
            level_weight * total if has_level else literal(0),
            level_weight,
        )
        body = field.family(*parts)
        if self._draws is not None:
            near, far, deviations = self._draws
            first = self._band.firsts[ranks]
            row, since = slot(self._table(near) + self._band.place(ranks, first)), slot(first)
            mean = fold("sum", slot(ranks - first), lambda k: _fixed(row + k) * ranked.at(since + k))
            mean += some.lowering.stored(far[ranks], self._place) * total
            body = DrawnIntrinsic(*parts, mean, some.lowering.stored(deviations[ranks], self._place))
        return replace(some.node(body, auxiliary, field_mean=literal(0)), references=references_of(*operands_of(body)))

    def _conditionals(self, weights: csr_array) -> tuple[Floats, Floats, Floats]:
        """Given the rows before: a row's slopes on those in its band, its slope on their sum, and its SD.

        The last rows are integrated out first. That leaves the differences' precision banded, and changes the weights
        with which the rows enter the level only within the band.
        """
        band, structure = self._band, _structure(weights)
        anchor = csr_array(([structure.diagonal().max()], (band.order[:1],) * 2), shape=structure.shape)
        factor = band.factor(structure + anchor)  # The anchor alters only the first pivot, which is 0 without it.
        if factor is None:
            raise self._place.error("The weights differ too much in size for the field to be factorised.")
        near, far, precisions = np.zeros_like(factor), np.zeros(band.size), np.zeros(band.size)
        loadings, level = np.ones(band.size), self._level_precision
        for k in range(band.size - 1, 0, -1):
            first = band.firsts[k]
            columns, own = slice(band.width - k + first, band.width), factor[k, -1] ** 2
            slopes = factor[k, columns] / factor[k, -1]
            precisions[k] = own + level * loadings[k] ** 2
            far[k] = -level * loadings[k] / precisions[k]
            near[k, columns] = far[k] * (loadings[first:k] - 1) - own * slopes / precisions[k]
            loadings[first:k] -= slopes * loadings[k]
            level *= own / precisions[k]
        precisions[0] = level * loadings[0] ** 2
        return near, far, precisions**-0.5


def _fixed(address: Expr) -> Expr:
    return load(address, Origin(known=True))


def _left_as_given(islands: Elements) -> Statement:
    """The observed areas that have no neighbours, and so no part in the density."""
    return islands.node(Flat())
