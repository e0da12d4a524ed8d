"""The matrix exponential, by scaling and squaring in a fixed number of steps, each an array of hidden nodes.

The first squarings are of exp(X) - I, which loses nothing however small X is. The last are of exp(X) itself, which
keeps a small probability accurate. See Higham (2005), "The scaling and squaring method for the matrix exponential
revisited".
"""

import math
from typing import TYPE_CHECKING

from mixwell.sampler.distributions.categories import Categorical
from mixwell.sampler.language.syntax import Expression, Number
from mixwell.sampler.model.lowering.functions.matrices import applied, square_matrix
from mixwell.sampler.model.lowering.temporaries import temporary
from mixwell.sampler.symbolic.expression import Array, Expr, all_of, as_float, fold, select
from mixwell.sampler.symbolic.maths import absolute, maximum

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering

_EARLY_SQUARINGS, _LATE_SQUARINGS = 18, 6
_SCALE = 2.0 ** (_EARLY_SQUARINGS + _LATE_SQUARINGS)
_LARGEST_NORM = 0.02 * _SCALE  # Beyond this the series is too short, and the result is NaN.
_SERIES, _EARLY, _TURNING, _LATE = range(4)


def exponential(lowering: "Lowering", matrix: Expression) -> Array:
    for kind in [_SERIES, *[_EARLY] * (_EARLY_SQUARINGS - 1), _TURNING, *[_LATE] * _LATE_SQUARINGS]:
        matrix = applied("_exponential_step", matrix, Number(kind, matrix.place))
    return lowering.array(matrix)


def exponential_step(lowering: "Lowering", matrix: Expression, kind: Number) -> Array:
    def series(a: Array, i: Expr, j: Expr) -> Expr:
        """The [i, j] entry of exp(X) - I, to the fourth power of X."""
        size = a.shape[0]

        def horner(row: Expr, power: int) -> Expr:
            rest = fold("sum", size, lambda k: a.at(row, k) * horner(k, power + 1)) / _SCALE if power < 4 else 0.0
            return (a.at(row, j) / _SCALE + rest) / float(power)

        norm = fold("sum", size, lambda k: absolute(a.at(i, k)))
        return select(norm <= _LARGEST_NORM, horner(i, 1), math.nan)

    def rule(a: Array, _: Array, i: Expr, j: Expr) -> Expr:
        if kind.value == _SERIES:
            return series(a, i, j)
        squared = fold("sum", a.shape[0], lambda k: a.at(i, k) * a.at(k, j))
        if kind.value == _LATE:
            return squared
        return 2 * a.at(i, j) + squared + (as_float(i.equals(j)) if kind.value == _TURNING else 0.0)

    with lowering.only_sizes():
        shape = square_matrix(lowering, matrix).shape
    return temporary(lowering, applied("_square", matrix), shape, "a matrix exponential", rule, is_whole=True)


def transition(lowering: "Lowering", state: Expression, time: Expression, intensities: Expression) -> Array:
    """The chances of each state after this time. They are NaN unless the matrix is one of intensities."""
    rates, elapsed = square_matrix(lowering, intensities), lowering.scalar(time)
    size = rates.shape[0]

    def faults(i: Expr) -> Expr:
        is_balanced = absolute(fold("sum", size, lambda j: rates.at(i, j))) <= 1e-6 * (1 + absolute(rates.at(i, i)))
        return as_float(~is_balanced) + fold("sum", size, lambda j: (rates.at(i, j) < 0) & ~i.equals(j))

    is_valid = (elapsed >= 0) & fold("sum", size, faults).equals(0)
    chances, row = (
        exponential(lowering, applied("*", time, intensities)),
        lowering.position(lowering.scalar(state), size),
    )
    return Array((size,), lambda k: select(is_valid, maximum(chances.at(row, k), 0.0), math.nan))


def multistate_log_density(
    lowering: "Lowering", x: Expression, state: Expression, time: Expression, intensities: Expression
) -> Expr:
    value, after = lowering.scalar(x), Categorical(transition(lowering, state, time, intensities))
    return select(all_of(*after.supports(value)), after.log_density(value), -math.inf)
