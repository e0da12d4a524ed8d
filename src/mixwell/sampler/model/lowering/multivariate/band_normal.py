"""Lower normal vectors whose precision is a number times a sparse matrix: each element given the few before it.

The matrix is factorised within its band. If the data fix it, that is done once, whatever the number does.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from mixwell.sampler import limits
from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.language.syntax import Place
from mixwell.sampler.model.graph.frame import Frame, PerRow, spread_out
from mixwell.sampler.model.graph.reference import Reference, refer
from mixwell.sampler.model.graph.statement import Statement, operands_of
from mixwell.sampler.model.lowering.expressions import Lowering, Variables
from mixwell.sampler.model.lowering.multivariate.bands import Band, Floats, Integers
from mixwell.sampler.model.lowering.multivariate.elements import Elements
from mixwell.sampler.model.lowering.multivariate.process_factor import hidden
from mixwell.sampler.model.lowering.narrowing import narrowed, references_of
from mixwell.sampler.model.lowering.temporaries import Temporary
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, fold, load, select, slot
from mixwell.sampler.symbolic.maths import absolute, sqrt, square

_FACTOR = "a banded factor"
_LEAST_PIVOT = 1e-12  # As a share of the diagonal; less is mostly rounding.


@dataclass(frozen=True)
class Entries:
    """Those of a matrix that may not be zero, on both sides of the diagonal. They are the rows of `lowering`."""

    lowering: Lowering
    rows: Integers
    columns: Integers
    value: Expr

    def matrix(self, values: Floats | Integers | float) -> csr_array:
        return csr_array((np.broadcast_to(values, len(self.rows)).copy(), (self.rows, self.columns)))


def is_band_factor(statement: Statement) -> bool:
    return statement.name == _FACTOR


def band_for(elements: Elements, pattern: csr_array) -> Band:
    """Observed elements keep their order, which says what their likelihood is conditional on."""
    is_latent = bool(np.isnan(elements.scope.memory.values[elements.cells]).all())
    band = Band.of(pattern, may_reorder=is_latent and elements.scope.may_reorder)
    if band.size * (band.width + 1) > limits.MAX_NODES:
        raise elements.relation.target.place.error(
            f"In the best order found, neighbours here are up to {band.width:,} apart, so the field's factor has more "
            f"than {limits.MAX_NODES:,} entries, which is the limit."
        )
    return band


def band_normal(elements: Elements, mean: Array, scale: Expr, entries: Entries, band: Band) -> list[Statement]:
    scope, place = elements.scope, elements.relation.target.place
    ranks = band.ranks[elements.position()]
    start, factor = _factor(scope, place, entries, band, ranks)
    centre = narrowed(elements.lowering, mean.at(slot(elements.position())))[0]

    # In order of rank, so that a row's product runs along two unbroken stretches.
    label, vectors = f"the residuals of {elements.relation.target.name}", np.cumsum(elements.targets.is_first) - 1
    corners = hidden(scope, label, len(ranks), place) + band.size * vectors
    residual = _cell(elements.cells) - centre
    scope.hold(Temporary(label, place, elements.targets.frame, corners + ranks, residual, references_of(residual)))

    firsts, counts = band.firsts[ranks], band.lengths[ranks]
    residuals = Origin(reference=refer(corners + firsts, [(counts, 1)], place))
    row, earlier = slot(start + band.place(ranks, firsts)), slot(corners + firsts)
    pull = fold("sum", slot(counts), lambda k: load(row + k, factor) * load(earlier + k, residuals))
    pivot = load(slot(start + band.place(ranks, ranks)), factor)
    body = Normal(centre - pull / pivot, scale * square(pivot))
    return [replace(elements.node(body, None, field_mean=centre), references=references_of(*operands_of(body)))]


def _cell(cells: PerRow) -> Expr:
    return load(slot(cells), Origin(reference=Reference(cells)))


def _factor(scope: Variables, place: Place, entries: Entries, band: Band, ranks: Integers) -> tuple[int, Origin]:
    """Where its table starts, and the origin of the rows of these ranks. It is NaN where there is no factor."""
    shape = band.size, band.width + 1
    if entries.value.known:
        table = band.factor(entries.matrix(entries.lowering.numbers(entries.value)))
        table = np.full(shape, np.nan) if table is None else table
        return scope.memory.store("a constant", table, place).start, Origin(known=True)

    label, count = "the entries of a precision", len(entries.rows)
    source, value = hidden(scope, label, count, place), narrowed(entries.lowering, entries.value)[0]
    scope.hold(Temporary(label, place, entries.lowering.frame, source + np.arange(count), value, references_of(value)))
    zero = scope.memory.store("a constant", np.zeros(()), place).start
    numbers = entries.matrix(np.arange(count) + 1)

    def entry(one: Integers, other: Integers) -> Expr:
        found = numbers[band.order[one], band.order[other]]
        return _cell(np.where(found > 0, source + found - 1, zero))

    # From the last row to the first, and in each from the diagonal leftwards. Each is linked to the one before.
    rows, steps = spread_out(band.lengths[::-1] + 1)
    rows = band.size - 1 - rows
    columns, start = rows - steps, hidden(scope, _FACTOR, math.prod(shape), place)
    cells = start + band.place(rows, columns)
    own = Origin(reference=Reference(np.append(0, cells[:-1])))  # Cell 0 has no node.
    below = np.searchsorted(band.firsts, columns, side="right") - 1 - rows
    left, right = (slot(start + band.place(rows + 1, each)) for each in (columns, rows))
    stride, given = slot(np.asarray(band.width)), entry(rows, columns)
    rest = given - fold("sum", slot(below), lambda m: load(left + m * stride, own) * load(right + m * stride, own))
    pivot = load(slot(start + band.place(rows, rows)), own)
    is_symmetric = absolute(given - entry(columns, rows)) <= 1e-6 * sqrt(entry(rows, rows) * entry(columns, columns))
    on_diagonal = select(rest > _LEAST_PIVOT * absolute(given), sqrt(rest), math.nan)
    value = select(slot(steps).equals(0), on_diagonal, select(is_symmetric, rest / pivot, math.nan))
    scope.hold(Temporary(_FACTOR, place, Frame(len(cells)), cells, value, references_of(value)))
    return start, Origin(reference=Reference(start + band.place(ranks, band.firsts[ranks])))
