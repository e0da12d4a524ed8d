"""The log densities of the multivariate distributions, as functions."""

import math
from typing import TYPE_CHECKING

from mixwell.sampler.language.syntax import Expression
from mixwell.sampler.model.lowering.functions import matrices
from mixwell.sampler.symbolic.expression import Array, Expr, all_of, as_float, fold, literal, select, slot
from mixwell.sampler.symbolic.maths import (
    absolute,
    exp,
    expm1,
    is_whole,
    lgamma,
    log,
    log1p,
    log_rising,
    reduce_array,
    square,
    times,
)

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering

_LOG_TIME_STEP = 0.025
SHARES_TOLERANCE = 0.025  # Shares that were rounded to two places may sum to 0.98.


def whitened(root: Array, x: Array, mean: Array, row: Expr, columns: Expr) -> Expr:
    """The first `columns` terms of element `row` of U (x - mean)."""
    return fold("sum", columns, lambda j: root.at(row, j) * (x.at(j) - mean.at(j)))


def squared_distance(root: Array, x: Array, mean: Array, count: Expr) -> Expr:
    return fold("sum", count, lambda k: square(whitened(root, x, mean, k, k + 1)))


def _vectors(lowering: "Lowering", *expressions: Expression, root: Array | None = None) -> list[Array]:
    vectors = [lowering.vector(each, may_be_empty=False) for each in expressions]
    lowering.check_same_shape([each.shape[:1] for each in (*vectors, *filter(None, [root]))], expressions[0].place)
    return vectors


def _normal(lowering: "Lowering", x: Expression, mean: Expression, root: Array) -> Expr:
    value, centre = _vectors(lowering, x, mean, root=root)
    size = root.shape[0]
    return (
        matrices.log_diagonal(root)
        - size * (math.log(2 * math.pi) / 2)
        - squared_distance(root, value, centre, size) / 2
    )


def normal(lowering: "Lowering", x: Expression, mean: Expression, precision: Expression) -> Expr:
    return _normal(lowering, x, mean, matrices.precision_root(lowering, precision))


def normal_by_covariance(lowering: "Lowering", x: Expression, mean: Expression, covariance: Expression) -> Expr:
    return _normal(lowering, x, mean, matrices.covariance_root(lowering, covariance))


def student(lowering: "Lowering", x: Expression, mean: Expression, precision: Expression, degrees: Expression) -> Expr:
    root, k = matrices.precision_root(lowering, precision), lowering.scalar(degrees)
    (value, centre), size = _vectors(lowering, x, mean, root=root), root.shape[0]
    constant = log_rising(k / 2, size / 2) - size / 2 * log(k * math.pi) + matrices.log_diagonal(root)
    return constant - (k + size) / 2 * log1p(squared_distance(root, value, centre, size) / k)


def dirichlet(lowering: "Lowering", x: Expression, weights: Expression) -> Expr:
    """A weight of zero fixes its element at zero. Rounded shares are scaled to sum to 1."""
    shares, alpha = _vectors(lowering, x, weights)
    total = reduce_array("sum", shares)
    value = Array(shares.shape, lambda k: shares.at(k) / total)

    def term(k: Expr) -> Expr:
        present = select(value.at(k) >= 0, times(alpha.at(k) - 1, log(value.at(k))) - lgamma(alpha.at(k)), -math.inf)
        return select(alpha.at(k) > 0, present, select(alpha.at(k).equals(0) & value.at(k).equals(0), 0.0, -math.inf))

    density = lgamma(reduce_array("sum", alpha)) + fold("sum", alpha.shape[0], term)
    return select(absolute(total - 1) < SHARES_TOLERANCE, density, -math.inf)


def multinomial(lowering: "Lowering", x: Expression, weights: Expression, trials: Expression) -> Expr:
    (counts, p), n = _vectors(lowering, x, weights), lowering.scalar(trials)

    def term(k: Expr) -> Expr:
        legal = all_of(counts.at(k) >= 0, is_whole(counts.at(k)), p.at(k) >= 0)
        return select(legal, times(counts.at(k), log(p.at(k))) - lgamma(counts.at(k) + 1), -math.inf)

    density = lgamma(n + 1) - n * log(reduce_array("sum", p)) + fold("sum", p.shape[0], term)
    return select(reduce_array("sum", counts).equals(n), density, -math.inf)


def without_replacement(lowering: "Lowering", x: Expression, weights: Expression, size: Expression) -> Expr:
    """In a race of exponential clocks, the chance that all the chosen ring before any other does.

    That is an integral over the time of the first other. In log time it is smooth, so the trapezoid rule is exact
    to rounding.
    """
    (chosen, p), count = _vectors(lowering, x, weights), lowering.scalar(size)
    others = fold("sum", p.shape[0], lambda k: (1 - chosen.at(k)) * p.at(k))
    faults = fold("sum", p.shape[0], lambda k: ~((chosen.at(k).equals(0) | chosen.at(k).equals(1)) & (p.at(k) >= 0)))

    def integrand(point: Expr) -> Expr:
        time = exp(_LOG_TIME_STEP * point - 25)
        rung = fold("prod", p.shape[0], lambda k: select(chosen.at(k), -expm1(-p.at(k) * time / others), 1.0))
        return _LOG_TIME_STEP * time * exp(-time) * rung

    possible = all_of(faults.equals(0), reduce_array("sum", chosen).equals(count))
    return select(possible, select(others > 0, log(fold("sum", literal(1400, "int"), integrand)), 0.0), -math.inf)


def wishart(lowering: "Lowering", x: Expression, inverse_scale: Expression, degrees: Expression) -> Expr:
    value, r = matrices.square_matrix(lowering, x), matrices.square_matrix(lowering, inverse_scale)
    lowering.check_same_shape([value.shape, r.shape], x.place)
    k, size = lowering.scalar(degrees), as_float(r.shape[0])
    trace = reduce_array("sum", Array(r.shape, lambda i, j: r.at(i, j) * value.at(i, j)))
    constant = k * size * (math.log(2) / 2) + size * (size - 1) * (math.log(math.pi) / 4)
    constant += fold("sum", r.shape[0], lambda i: lgamma((k - i) / 2))
    determinants = (k - size - 1) * matrices.log_determinant(lowering, x) + k * matrices.log_determinant(
        lowering, inverse_scale
    )
    return select(k > size - 1, (determinants - trace) / 2 - constant, -math.inf)


def vine_shape(eta: Expr, size: Expr, row: Expr) -> Expr:
    """Of the symmetric beta distribution that the LKJ prior gives the partial correlations in a row."""
    return select(eta > 0, eta + (size - 2 - row) / 2, math.nan)


def check_factor_size(lowering: "Lowering", size: Expr, stated: Expression) -> None:
    lowering.check_same_shape([(size,), (slot(lowering.whole_numbers(stated, "The size of a factor")),)], stated.place)


def lkj_factor(lowering: "Lowering", x: Expression, eta: Expression, size: Expression) -> Expr:
    """Of the elements above the diagonal. It has the constant that NIMBLE leaves out, so `eta` may be unknown."""
    u, shape = matrices.square_matrix(lowering, x), lowering.scalar(eta)
    check_factor_size(lowering, p := u.shape[0], size)

    def log_constant(row: Expr) -> Expr:
        a = vine_shape(shape, p, row)
        return (p - 1 - row) * ((2 * a - 1) * math.log(2) + 2 * lgamma(a) - lgamma(2 * a))

    def column(j: Expr) -> Expr:
        below = fold("sum", p - 1 - j, lambda k: absolute(u.at(j + 1 + k, j)))
        is_unit = absolute(fold("sum", j + 1, lambda k: square(u.at(k, j))) - 1) < SHARES_TOLERANCE
        return select(
            is_unit & below.equals(0) & (u.at(j, j) > 0), (p - j - 3 + 2 * shape) * log(u.at(j, j)), -math.inf
        )

    return fold("sum", p, column) - fold("sum", p - 1, log_constant)


def scaled_wishart(lowering: "Lowering", x: Expression, scales: Expression, degrees: Expression) -> Expr:
    """Of Huang and Wand (2013): a Wishart whose R is diagonal, with a gamma for each entry, which is integrated out."""
    value = matrices.square_matrix(lowering, x)
    [s], nu = _vectors(lowering, scales, root=value), lowering.scalar(degrees)
    size = as_float(value.shape[0])
    k = nu + size - 1

    def row(i: Expr) -> Expr:
        constant = lgamma((k + 1) / 2) - lgamma((k - i) / 2) + k / 2 * log(nu) - log(s.at(i))
        return constant - (k + 1) / 2 * log(nu * value.at(i, i) + 1 / square(s.at(i)))

    density = fold("sum", value.shape[0], row) + (nu - 2) / 2 * matrices.log_determinant(lowering, x)
    return select(nu > 0, density - size * (size + 1) * (math.log(math.pi) / 4), -math.inf)
