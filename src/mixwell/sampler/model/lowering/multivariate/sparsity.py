"""Find that the precision of a `dmnorm` is a number times a matrix, and which of that matrix's entries are always 0."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mixwell.sampler import limits
from mixwell.sampler.language.printing import written
from mixwell.sampler.language.syntax import Call, Expression, Number, walk
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.expressions import Lowering
from mixwell.sampler.model.lowering.functions.arrays import ARRAY_FUNCTIONS
from mixwell.sampler.model.lowering.functions.matrices import applied, square_matrix
from mixwell.sampler.model.lowering.multivariate.adjacency import alike_rows, in_first_row, repeated
from mixwell.sampler.model.lowering.multivariate.band_normal import Entries, band_for, band_normal
from mixwell.sampler.model.lowering.multivariate.bands import SINGULAR, Band, Integers
from mixwell.sampler.model.lowering.multivariate.elements import Auxiliaries, Elements
from mixwell.sampler.symbolic.expression import ROW, Expr, literal, slot

SINGULAR_ADVICE = (
    "A singular precision has no density, and only rounding would let it through. For an intrinsic field use "
    "car.normal or drw1; otherwise make it proper, for example by adding a little to its diagonal."
)
_SHORTEST = 30  # Below this a dense factor is about as quick, and states that a mean reads may be summed out.
_DEEPEST = 6  # Definitions that are followed, one within another.
_ROUNDED_DATA = 1e-9

Flags = NDArray[np.bool_]


def sparse_normal(elements: Elements) -> list[Statement] | None:
    """None unless all the vectors share one matrix, which is sparse or is multiplied by an unknown number."""
    lowering, size = elements.lowering, int(elements.length.max())
    is_fit = size >= _SHORTEST and size**2 <= limits.MAX_NODES and (elements.length == size).all()
    if not is_fit or elements.relation.target.place.field != "model":
        return None
    with lowering.only_sizes():
        elements.fitting(square_matrix(lowering, elements.arguments[1]), elements.arguments[1])
        number, matrix = _number_and_matrix(lowering, elements.arguments[1])
    if not next(alike_rows(lowering.frame, [matrix])).all():
        return None
    scale, one = lowering.scalar(number), in_first_row(lowering)

    def entries_at(rows: Integers, columns: Integers) -> Entries:
        within = repeated(one, len(rows))
        return Entries(within, rows, columns, square_matrix(within, matrix).at(slot(rows), slot(columns)))

    is_used = np.ones((size, size), bool)
    if is_elementwise(matrix):
        every = entries_at(*np.divmod(np.arange(size**2), size))
        is_used = ~_is_zero(elements.scope, every.lowering, every.value).reshape(size, size)
        is_used |= is_used.T | np.eye(size, dtype=bool)
    elif scale.known:
        return None
    band, entries = band_for(elements, csr_array(is_used)), entries_at(*np.nonzero(is_used))
    shared, rest = _factors(elements.scope, entries.lowering, entries.value)
    if (scale * shared).known and 4 * band.lengths.sum() > size**2:
        return None
    if rest.known:
        values = entries.matrix(entries.lowering.numbers(rest))
        sign = -1 if values[0, 0] < 0 else 1  # As in -tau * (W - D).
        shared, rest = shared * float(sign), rest * float(sign)
        _check(matrix, sign * values, band)
    entries = Entries(entries.lowering, entries.rows, entries.columns, rest)
    return band_normal(elements, elements.vector(elements.arguments[0]), scale * shared, entries, band)


def is_elementwise(text: Expression) -> bool:
    """Whether it can be lowered again for nothing, since it has no hidden nodes."""
    return not any(isinstance(part, Call) and part.name in ARRAY_FUNCTIONS for part in walk(text))


def _number_and_matrix(lowering: Lowering, text: Expression) -> tuple[Expression, Expression]:
    if isinstance(text, Call) and text.name in ("*", "/"):
        for matrix, other in (text.arguments, text.arguments[::-1])[: 1 + (text.name == "*")]:
            if lowering.is_single(lowering.array(other)):
                number, matrix = _number_and_matrix(lowering, matrix)
                return applied(text.name, number, other), matrix
    return Number(1, text.place), text


def _definitions(scope: Auxiliaries, lowering: Lowering, part: Expr) -> list[tuple[Flags, Lowering, Expr]]:
    """For a load of computed nodes: the rows that each of their relations serves, and its value in those rows."""
    if part.op != "load" or part.known or not part.arguments[0].known or ROW not in part.counters:
        return []
    return scope.computed_as(lowering.numbers(part.arguments[0]).astype(np.int64), is_elementwise)


def _is_zero(scope: Auxiliaries, lowering: Lowering, value: Expr, depth: int = 0) -> Flags:
    """For each row, whether it is 0 whatever the unknowns are."""
    found: dict[Expr, Flags] = {}

    def of(part: Expr) -> Flags:
        if part not in found:
            found[part] = np.broadcast_to(work_out(part), lowering.frame.size)
        return found[part]

    def work_out(part: Expr) -> Flags:
        if part.known:
            return np.asarray(lowering.numbers(part) == 0)
        match part.op, part.arguments:
            case (("mul" | "times"), (one, other)):
                return of(one) | of(other)
            case (("add" | "sub"), (one, other)):
                return of(one) & of(other)
            case (("div" | "neg"), (one, *_)):
                return of(one)
            case "select", (condition, one, other):
                return np.where(of(condition), of(other), of(one) & (condition.known | of(other)))
        zeros = np.zeros(lowering.frame.size, bool)
        for rows, within, definition in _definitions(scope, lowering, part) if depth < _DEEPEST else ():
            zeros[rows] = _is_zero(scope, within, definition, depth + 1)
        return zeros

    return of(value)


def _factors(scope: Auxiliaries, lowering: Lowering, value: Expr, depth: int = 0) -> tuple[Expr, Expr]:
    """An unknown that all the rows share, and what it is multiplied by."""
    if value.known:
        return literal(1), value
    if ROW not in value.counters:
        return value, literal(1)
    if value.op in ("mul", "times", "div"):
        (a, x), (b, y) = (_factors(scope, lowering, each, depth) for each in value.arguments)
        return (a / b, x / y) if value.op == "div" else (a * b, x * y)
    for rows, within, definition in _definitions(scope, lowering, value) if depth < _DEEPEST else ():
        if rows.all():
            shared, rest = _factors(scope, within, definition, depth + 1)
            if rest.known or not shared.known:
                return shared, rest
    return literal(1), value


def _check(text: Expression, matrix: csr_array, band: Band) -> None:
    name, diagonal = written(text, {}), matrix.diagonal()
    if not np.isfinite(matrix.data).all():
        raise text.place.error(f"The precision {name} has entries that are undefined or infinite.")
    gaps = (matrix - matrix.T).tocoo()
    if (wrong := np.abs(gaps.data) > 1e-6 * np.sqrt(np.abs(diagonal[gaps.row] * diagonal[gaps.col]))).any():
        i, j = gaps.row[wrong.argmax()] + 1, gaps.col[wrong.argmax()] + 1
        raise text.place.error(f"The precision {name} is not symmetric: it differs at [{i},{j}] and [{j},{i}].")
    if not band.exceeds(matrix, SINGULAR):
        if band.exceeds(matrix, -_ROUNDED_DATA):
            raise text.place.error(f"The precision {name} is singular. {SINGULAR_ADVICE}")
        raise text.place.error(f"The precision {name} is not positive definite.")
