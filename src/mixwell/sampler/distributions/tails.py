"""Log tail probabilities that stay accurate where the probability itself would underflow, or round to 1."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.symbolic.expression import Expr, Operand, all_of, fold, literal, rarely, select
from mixwell.sampler.symbolic.maths import (
    absolute,
    betainc,
    betaincc,
    exp,
    expm1,
    gammainc,
    gammaincc,
    is_finite,
    lgamma,
    log,
    log1m,
    log1p,
    log1p_exp,
    log_beta,
    log_rising,
    maximum,
    square,
    stdtr,
)

_UNDERFLOW, _NEAR = 1e-280, 1e-8
_SMALL = 1e-4  # Below this, 1 - x loses too much of x. Above it, `betainc` is ten times as fast as its complement.
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(8)
_PLACES, _SHARES = np.polynomial.legendre.leggauss(4)


def far_tail(log_density: Callable[[Expr], Expr], place: Expr, slope: Expr) -> Expr:
    """The log of the mass beyond a place, on the side where the log density falls at about this slope.

    Far out, the density is nearly exponential over the distance that counts, so Gauss-Laguerre quadrature is exact
    to rounding.
    """
    here = log_density(place)

    def term(k: Expr) -> Expr:
        distance, log_weight = (_entry(table, k) for table in (_NODES, np.log(_WEIGHTS) + _NODES))
        return exp(log_density(place - distance / slope) - here + log_weight)

    return here - log(absolute(slope)) + log(fold("sum", literal(len(_NODES), "int"), term))


def log_integral(log_density: Callable[[Expr], Expr], lower: Expr, upper: Expr) -> Expr:
    """By Gauss-Legendre quadrature, for a density that changes little between the bounds."""
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    here = log_density(middle)

    def term(k: Expr) -> Expr:
        return _entry(_SHARES, k) * exp(log_density(middle + half * _entry(_PLACES, k)) - here)

    return here + log(half * fold("sum", literal(len(_PLACES), "int"), term))


def _entry(table: NDArray[np.float64], k: Expr) -> Expr:
    return sum((select(k.equals(position), float(value), 0.0) for position, value in enumerate(table)), literal(0))


def _log_of(tail: Expr, other: Expr, far: Expr, *logs: Expr) -> Expr:
    """The `logs` are of the argument. They stay outside the rare branches, where `target.links` can refine them."""
    near_one = rarely(tail > 1 - _NEAR, log1p(-other), log(tail), *logs)
    return rarely(all_of(tail < _UNDERFLOW, *map(is_finite, logs)), far, near_one, *logs)


def log_gamma_tail(shape: Expr, value: Expr, rate: Operand = 1.0, *, upper: bool) -> Expr:
    """The product of the value and the rate may underflow where the sum of their logs does not."""
    x, log_x = rate * value, log(rate) + log(value)
    # With a small shape the lower tail is large even there.
    first_term = shape * log_x - select(shape < _NEAR, -np.euler_gamma * shape, lgamma(shape + 1))
    below = rarely(x < _UNDERFLOW, exp(first_term), gammainc(shape, x), log_x)
    above = rarely(x < _UNDERFLOW, -expm1(first_term), gammaincc(shape, x), log_x)
    far = far_tail(lambda u: shape * u - exp(u), log_x, shape - x) - lgamma(shape)
    return _log_of(*((above, below) if upper else (below, above)), far, log_x)


def log_beta_tail(a: Expr, b: Expr, x: Expr, *, upper: bool) -> Expr:
    """Near 1 it is the other tail of 1 - x, which a link can give more exactly than x does."""
    logs, rest = (log(x), log1m(x)), exp(log1m(x))
    below = rarely(x > 1 - _NEAR, betaincc(b, a, rest), betainc(a, b, x), *logs)
    above = rarely(x < _SMALL, betaincc(a, b, x), betainc(b, a, rest), *logs)
    # With a small shape, a tail is large even where x or its complement underflows.
    for is_least, first, is_lower in (
        (x < _UNDERFLOW, _first_beta_term(a, b, logs[0]), True),
        (rest < _UNDERFLOW, _first_beta_term(b, a, logs[1]), False),
    ):
        tail, other = exp(first), -expm1(first)
        below = rarely(is_least, tail if is_lower else other, below, *logs)
        above = rarely(is_least, other if is_lower else tail, above, *logs)
    return _log_of(*((above, below) if upper else (below, above)), _far_beta(a, b, *logs), *logs)


def _first_beta_term(a: Expr, b: Expr, log_x: Expr) -> Expr:
    """The log of x^a / (a B(a, b)). The gamma functions' part is linear in a tiny `a`, which they would round away."""
    lifted = maximum(a, _NEAR)
    return a * log_x - log1p(a / b) + (log_rising(b + 1, lifted) - lgamma(1 + lifted)) * (a / lifted)


def log_student_cdf(degrees: Expr, z: Expr) -> Expr:
    logs = -log1p(square(z) / degrees), -log1p(degrees / square(z))
    far = _far_beta(degrees / 2, literal(0.5), *logs) - math.log(2)
    return _log_of(stdtr(degrees, z), stdtr(degrees, -z), far, logs[0])


def _far_beta(a: Expr, b: Expr, log_x: Expr, log_rest: Expr) -> Expr:
    """Integrated over the log odds."""
    slope = a * exp(log_rest) - b * exp(log_x)
    mass = far_tail(lambda u: -a * log1p_exp(-u) - b * log1p_exp(u), log_x - log_rest, slope)
    return mass - log_beta(a, b)
