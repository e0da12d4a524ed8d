"""Covariance functions between two sets of points, after Rasmussen and Williams (2006), section 4.2."""

import math
from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING

from mixwell.sampler.language.syntax import Expression
from mixwell.sampler.symbolic.expression import ROW, Array, Expr, fold, literal, select
from mixwell.sampler.symbolic.maths import absolute, exp, floor, maximum, sqrt, square, times
from mixwell.sampler.symbolic.random import TINY

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering

_ZERO, _ONE = literal(0, "int"), literal(1, "int")
_MOST_UNROLLED = 4
_SINE_SERIES = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]


class _Pairs:
    """Each point of one set with each of another."""

    def __init__(self, lowering: "Lowering", left: Expression, right: Expression) -> None:
        self._lowering, self._place = lowering, left.place
        self.left, self.right = _points(lowering, left), _points(lowering, right)
        self._dimensions = lowering.numbers(self.left.shape[1])
        if (differs := self._dimensions != (others := lowering.numbers(self.right.shape[1]))).any():
            row, pick = lowering.frame.first_row(differs), lowering.frame.pick
            raise right.place.error(
                f"The two sets of points have {pick(self._dimensions, row)} and {pick(others, row)} dimensions. "
                "Each must be a vector, or a matrix with one row a point."
            )

    def matrix(self, at: Callable[[Expr, Expr], Expr]) -> Array:
        return Array((self.left.shape[0], self.right.shape[0]), at)

    def total(self, term: Callable[[Expr], Expr]) -> Expr:
        """Over the dimensions. A few are written out, so that what the data fix in each can be stored."""
        count = int(self._dimensions.max())
        if 0 < count <= _MOST_UNROLLED and (self._dimensions == count).all():
            return sum((term(literal(axis, "int")) for axis in range(count)), literal(0))
        return fold("sum", self.left.shape[1], term)

    def gap(self, i: Expr, j: Expr, axis: Expr) -> Expr:
        return self.left.at(i, axis) - self.right.at(j, axis)

    def stored(self, value: Expr) -> Expr:
        """Where the data fix it, reading it in order beats looking two points up."""
        return self._lowering.precomputed(value, self._place) if value.counters == {ROW} else value

    def distance(self, i: Expr, j: Expr) -> Expr:
        if (self._dimensions == 1).all():
            return self.stored(absolute(self.gap(i, j, _ZERO)))
        return self.stored(_root(self.total(lambda axis: square(self.gap(i, j, axis)))))

    def is_single(self, scale: Expression) -> bool:
        return self._lowering.is_single(self._lowering.array(scale))

    def rates(self, scale: Expression, role: str) -> Callable[[Expr], Expr]:
        """For each dimension, one over its scale; NaN unless that is positive."""
        lowering = self._lowering
        scales = _one_or_each(lowering, scale, self.left.shape[1], f"The {role}", "column of the points")
        return lambda axis: select(scales(axis) > 0, 1 / scales(axis), math.nan)


def _points(lowering: "Lowering", expression: Expression) -> Array:
    array = lowering.array(expression)
    rank = len(array.shape)
    if rank > 2:
        raise expression.place.error(f"Points are a vector, or a matrix with one row a point, not {rank} dimensions.")
    return Array((*array.shape, _ONE, _ONE)[:2], lambda *position: array.at(*position[:rank]))


def _one_or_each(lowering: "Lowering", text: Expression, count: Expr, what: str, each: str) -> Callable[[Expr], Expr]:
    if lowering.is_single(lowering.array(text)):
        value = lowering.scalar(text)
        return lambda _: value
    vector = lowering.vector(text, may_be_empty=False)
    wanted, given = lowering.numbers(count), lowering.numbers(vector.shape[0])
    if (wanted != given).any():
        row, pick = lowering.frame.first_row(wanted != given), lowering.frame.pick
        raise text.place.error(
            f"{what} must be one number, or one for each {each} ({pick(wanted, row)}), not {pick(given, row)}."
        )
    return vector.at


def _root(squared: Expr) -> Expr:
    """Where two points meet, a root has an infinite slope, but these functions have none."""
    return sqrt(maximum(squared, TINY))


def _stationary(profile: Callable[[Expr, Expr], Expr]) -> Callable[..., Array]:
    """`profile` takes the distance in length scales, and its square."""

    def covariance(lowering: "Lowering", left: Expression, right: Expression, length: Expression) -> Array:
        pairs = _Pairs(lowering, left, right)
        rate, is_shared = pairs.rates(length, "length scale"), pairs.is_single(length)

        def at(i: Expr, j: Expr) -> Expr:
            if is_shared:
                distance = pairs.distance(i, j) * rate(_ZERO)
                return profile(distance, square(distance))
            squared = pairs.total(lambda axis: square(pairs.stored(pairs.gap(i, j, axis)) * rate(axis)))
            return profile(_root(squared), squared)

        return pairs.matrix(at)

    return covariance


def _matern32(distance: Expr, _: Expr) -> Expr:
    scaled = math.sqrt(3) * distance
    return times(1 + scaled, exp(-scaled))


def _matern52(distance: Expr, squared: Expr) -> Expr:
    scaled = math.sqrt(5) * distance
    return times(1 + scaled + (5 / 3) * squared, exp(-scaled))


def _squared_sine(turns: Expr) -> Expr:
    """Of pi times `turns`. Unlike `sin`, a series runs on many lanes at once, and is exactly 0 at whole periods."""
    rest = turns - floor(turns + 0.5)
    return square(rest * reduce(lambda total, term: total * square(rest) + term, _SINE_SERIES[::-1], literal(0)))


def _periodic(
    lowering: "Lowering", left: Expression, right: Expression, length: Expression, period: Expression
) -> Array:
    """A product over dimensions: the same function of the Euclidean distance is not a covariance in the plane."""
    pairs = _Pairs(lowering, left, right)
    rate, frequency = pairs.rates(length, "length scale"), pairs.rates(period, "period")

    def at(i: Expr, j: Expr) -> Expr:
        def term(axis: Expr) -> Expr:
            turns = pairs.stored(absolute(pairs.gap(i, j, axis))) * frequency(axis)
            return pairs.stored(_squared_sine(turns)) * square(rate(axis))

        return exp(-2 * pairs.total(term))

    return pairs.matrix(at)


def _dot(lowering: "Lowering", left: Expression, right: Expression) -> Array:
    pairs = _Pairs(lowering, left, right)
    return pairs.matrix(lambda i, j: pairs.stored(pairs.total(lambda k: pairs.left.at(i, k) * pairs.right.at(j, k))))


def _noise(lowering: "Lowering", points: Expression, sd: Expression) -> Array:
    """By position and not by value, since two readings at one point have different noise."""
    with lowering.only_sizes():
        count = _points(lowering, points).shape[0]
    size = _one_or_each(lowering, sd, count, "The SD of the noise", "point")
    return Array((count, count), lambda i, j: select(i.equals(j), select(size(i) >= 0, square(size(i)), math.nan), 0.0))


def _first_column(lowering: "Lowering", matrix: Expression) -> Array:
    array = _points(lowering, matrix)
    return Array(array.shape[:1], lambda k: array.at(k, _ZERO))


COVARIANCES: dict[str, Callable[..., Array]] = {
    "cov.sqexp": _stationary(lambda _, squared: exp(-0.5 * squared)),
    "cov.matern32": _stationary(_matern32),
    "cov.matern52": _stationary(_matern52),
    "cov.periodic": _periodic,
    "cov.dot": _dot,
    "cov.noise": _noise,
    "_first_column": _first_column,
}
