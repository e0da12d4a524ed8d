"""Matrix algebra. Inverses and determinants take symmetric positive definite matrices, and are NaN for others."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.language.syntax import Call, Expression
from mixwell.sampler.model.lowering.temporaries import temporary
from mixwell.sampler.symbolic.expression import Array, Expr, as_float, fold, literal, select, slot
from mixwell.sampler.symbolic.maths import absolute, log, sqrt

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering, Value

_ONE = literal(1, "int")


def applied(function: str, *arguments: Expression) -> Call:
    """A call for the compiler's own use. Names that start with `_` cannot be written in model text."""
    return Call(function, arguments, arguments[0].place)


def square_matrix(lowering: "Lowering", expression: Expression) -> Array:
    array = lowering.array(expression)
    array = lowering.squeezed(array) if len(array.shape) > 2 else array
    if len(array.shape) < 2 and lowering.is_single(array):
        return Array((_ONE, _ONE), lambda *_: lowering.scalar(expression))
    if len(array.shape) != 2 or (lowering.numbers(array.shape[0]) == 0).any():
        raise expression.place.error("A square matrix is needed here.")
    lowering.check_same_shape([array.shape[:1], array.shape[1:]], expression.place)
    return array


def _shape(lowering: "Lowering", expression: Expression) -> tuple[Expr, ...]:
    with lowering.only_sizes():
        return square_matrix(lowering, expression).shape


def cholesky(lowering: "Lowering", matrix: Expression) -> Array:
    """L, lower triangular, with L L' = matrix."""

    def rule(a: Array, factor: Array, i: Expr, j: Expr) -> Expr:
        rest = a.at(i, j) - fold("sum", j, lambda k: factor.at(i, k) * factor.at(j, k))
        symmetric = absolute(a.at(i, j) - a.at(j, i)) <= 1e-6 * sqrt(a.at(i, i) * a.at(j, j))
        return select(
            i.equals(j), select(rest > 0, sqrt(rest), math.nan), select(symmetric, rest / factor.at(j, j), math.nan)
        )

    return temporary(lowering, applied("_square", matrix), _shape(lowering, matrix), "a Cholesky factor", rule)


def covariance_root(lowering: "Lowering", covariance: Expression) -> Array:
    """U, lower triangular, with U'U the inverse of `covariance`."""

    def rule(factor: Array, inverse: Array, i: Expr, j: Expr) -> Expr:
        return (i.equals(j) - fold("sum", i - j, lambda k: factor.at(i, j + k) * inverse.at(j + k, j))) / factor.at(
            i, i
        )

    return temporary(
        lowering, applied("_cholesky", covariance), _shape(lowering, covariance), "an inverse factor", rule
    )


def precision_root(lowering: "Lowering", precision: Expression) -> Array:
    """U, lower triangular, with U'U = `precision`: the Cholesky factor taken from the other corner."""
    factor = cholesky(lowering, applied("_reversed", precision))
    last = factor.shape[0] - 1
    return Array(factor.shape, lambda i, j: factor.at(last - j, last - i))


def reversed_matrix(lowering: "Lowering", matrix: Expression) -> Array:
    array = square_matrix(lowering, matrix)
    last = array.shape[0] - 1
    return Array(array.shape, lambda i, j: array.at(last - i, last - j))


def inverse(lowering: "Lowering", matrix: Expression) -> Array:
    root = covariance_root(lowering, matrix)

    def at(i: Expr, j: Expr) -> Expr:
        first = select(i > j, i, j)
        return fold("sum", root.shape[0] - first, lambda k: root.at(first + k, i) * root.at(first + k, j))

    return Array(root.shape, at)


def log_diagonal(factor: Array) -> Expr:
    return fold("sum", factor.shape[0], lambda k: log(factor.at(k, k)))


def log_determinant(lowering: "Lowering", matrix: Expression) -> Expr:
    return 2 * log_diagonal(cholesky(lowering, matrix))


def transpose(lowering: "Lowering", matrix: Expression) -> Array:
    array = _at_most_a_matrix(lowering, matrix)
    if len(array.shape) == 1:
        return Array((_ONE, *array.shape), lambda _, k: array.at(k))
    return Array(array.shape[::-1], lambda i, j: array.at(j, i))


def product(lowering: "Lowering", left: Expression, right: Expression) -> "Value":
    """A vector is a row on the left and a column on the right, unless the other side is a single row or column."""
    a, b = _at_most_a_matrix(lowering, left), _at_most_a_matrix(lowering, right)
    if (
        len(a.shape) == 1
        and len(b.shape) == 2
        and (lowering.numbers(b.shape[0]) == 1).all()
        and not lowering.is_single(a)
    ):
        return Array((*a.shape, b.shape[1]), lambda i, j: a.at(i) * b.at(literal(0, "int"), j))
    if not lowering.are_alike([a.shape[-1:], b.shape[:1]]):
        a, b = (each if lowering.is_single(each) else lowering.squeezed(each) for each in (a, b))
    lowering.check_same_shape([a.shape[-1:], b.shape[:1]], right.place)
    outer = len(a.shape) - 1

    def at(*position: Expr) -> Expr:
        return fold("sum", b.shape[0], lambda k: a.at(*position[:outer], k) * b.at(k, *position[outer:]))

    shape = (*a.shape[:-1], *b.shape[1:])
    return Array(shape, at) if shape else at()


def _at_most_a_matrix(lowering: "Lowering", expression: Expression) -> Array:
    array = lowering.array(expression)
    array = lowering.squeezed(array) if len(array.shape) > 2 else array
    if len(array.shape) > 2:
        raise expression.place.error(f"A vector or matrix is needed here, not {len(array.shape)} dimensions.")
    return array if array.shape else Array((_ONE,), lambda _: array.at())


def upper_cholesky(lowering: "Lowering", matrix: Expression) -> Array:
    """As R's `chol`."""
    factor = cholesky(lowering, matrix)
    return Array(factor.shape, lambda i, j: select(i <= j, factor.at(j, select(i <= j, i, j)), 0.0))


def diagonal(lowering: "Lowering", source: Expression) -> Array:
    """As R's `diag`: a matrix's diagonal, the matrix that has a vector there, or the identity of some size."""
    array = lowering.array(source)
    if not array.shape:
        size = slot(np.asarray(np.maximum(lowering.whole_numbers(source, "The size of an identity matrix"), 0)))
        return Array((size, size), lambda i, j: as_float(i.equals(j)))
    if len(array.shape) == 1:
        return Array(array.shape * 2, lambda i, j: select(i.equals(j), array.at(i), 0.0))
    matrix = square_matrix(lowering, source)
    return Array(matrix.shape[:1], lambda k: matrix.at(k, k))


def scaled_columns(lowering: "Lowering", matrix: Expression, scales: Expression) -> Array:
    """`uppertri_mult_diag`, which NIMBLE's manual has its readers define for the LKJ prior."""
    array, vector = square_matrix(lowering, matrix), lowering.vector(scales, may_be_empty=False)
    lowering.check_same_shape([array.shape[1:], vector.shape], scales.place)
    return Array(array.shape, lambda i, j: array.at(i, j) * vector.at(j))
