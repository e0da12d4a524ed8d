"""Mathematical functions of expressions."""

import math
from collections.abc import Callable

from mixwell.sampler.symbolic.expression import (
    Array,
    Expr,
    Operand,
    as_float,
    fold,
    literal,
    node,
    operate,
    rarely,
    search,
    select,
)

INFINITY = math.inf


def primitive(name: str) -> Callable[..., Expr]:
    return lambda *arguments: operate(name, "float", *map(as_float, arguments))


floor, sqrt = primitive("floor"), primitive("sqrt")
exp, expm1, log1p = primitive("exp"), primitive("expm1"), primitive("log1p")
lgamma, log_ndtr, stdtr = primitive("lgamma"), primitive("log_ndtr"), primitive("stdtr")
gammainc, gammaincc = primitive("gammainc"), primitive("gammaincc")
betainc, betaincc = primitive("betainc"), primitive("betaincc")


def absolute(x: Expr) -> Expr:
    return absolute(x.arguments[0]) if x.op == "neg" else operate("abs", "float", as_float(x))


def log(x: Operand) -> Expr:
    """Undoes a link where it can, which is cheaper and does not underflow."""
    x = as_float(x)
    if x.op == "exp":
        return x.arguments[0]
    if x.op == "select" and _is_choice_of_shared(x):
        return select(x.arguments[0], *map(log, x.arguments[1:]))
    return -log1p_exp(-x.arguments[0]) if x.op == "ilogit" else operate("log", "float", x)


def _is_choice_of_shared(x: Expr) -> bool:
    """Between values that no loop changes, so that a function of each need be worked out only once."""
    return all(map(_is_choice_of_shared, x.arguments[1:])) if x.op == "select" else not x.counters


def ilogit(x: Expr) -> Expr:
    return _composite("ilogit", x)


def with_slope_of(value: Expr, proxy: Expr) -> Expr:
    """`value`, whose derivative is taken to be that of `proxy`."""
    return node("with_slope_of", "float", value, proxy)


def times(x: Expr, y: Expr) -> Expr:
    """A product in which zero times anything is zero, as in JAGS, where `0 * log(0)` is common."""
    x, y = as_float(x), as_float(y)
    if x.is_literal(0) or y.is_literal(0):
        return literal(0)
    is_plain = any(side.op == "literal" and 0 < abs(side.detail) < INFINITY for side in (x, y))
    return x * y if is_plain else operate("times", "float", x, y)


def square(x: Expr) -> Expr:
    return x * x


def power(base: Operand, exponent: Operand) -> Expr:
    """Small whole powers become products, which cost a tenth of `pow`."""
    base, exponent = as_float(base), as_float(exponent)
    if exponent.is_literal(0.5):
        return sqrt(base)
    if exponent.op == "literal" and abs(exponent.detail) in range(1, 9):
        times = int(abs(exponent.detail))
        product = base if times == 1 else square(power(base, times // 2)) * (base if times % 2 else 1)
        return product if exponent.detail > 0 else 1 / product
    return operate("pow", "float", base, exponent)


def maximum(x: Expr, y: Operand) -> Expr:
    """NaN where `x` is."""
    return select(x < y, y, x)


def minimum(x: Expr, y: Operand) -> Expr:
    """NaN where `x` is."""
    return select(x > y, y, x)


def clip(x: Expr, lower: Operand, upper: Operand) -> Expr:
    return minimum(maximum(x, lower), upper)


def is_nan(x: Expr) -> Expr:
    return ~x.equals(x)


def is_finite(x: Expr) -> Expr:
    return absolute(x) < INFINITY


def is_positive(x: Expr) -> Expr:
    return (x > 0) & (x < INFINITY)


def is_whole(x: Expr) -> Expr:
    return x.equals(floor(x))


def without_rounding(x: Expr) -> Expr:
    """The whole number that `x` is but for rounding error, as 0.07 * 100 is; or else `x`."""
    nearest = floor(x + 0.5)
    return select(absolute(x - nearest) <= 16 * 2.0**-52 * maximum(absolute(x), 1.0), nearest, x)


def log1m(x: Expr) -> Expr:
    """log(1 - x), accurate for small x without the cost of `log1p`: the second term undoes the rounding."""
    if x.op == "ilogit":
        return -log1p_exp(x.arguments[0])
    rounded = 1 - x
    return log(rounded) + select(x < 0.5, ((1 - rounded) - x) / rounded, 0.0)


def log1m_exp(x: Expr) -> Expr:
    return select(x > -math.log(2), log(-expm1(x)), log1p(-exp(x)))


def log1p_exp(x: Expr) -> Expr:
    return _composite("softplus", x)


def log_add_exp(x: Expr, y: Expr) -> Expr:
    return maximum(x, y) + log1p(exp(-absolute(x - y)))


def log_sum_exp(length: Expr, term: Callable[[Expr], Expr]) -> Expr:
    """Measured from the largest term, so that nothing underflows. That cancels, so it needs no derivative."""
    peak = with_slope_of(maximum(fold("max", length, term), -1e300), literal(0))
    return peak + log(fold("sum", length, lambda k: exp(term(k) - peak)))


def log_rising(x: Expr, count: Expr) -> Expr:
    """lgamma(x + count) - lgamma(x). Where those would cancel, it is the difference of their Stirling series."""
    far = (x - 0.5) * log1p(count / x) + count * (log(x + count) - 1) - count / x / (12 * (x + count))
    return rarely(x > 1e4, far, select(count.equals(0), 0.0, lgamma(x + count) - lgamma(x)), x)


def log_half_rising(x: Expr) -> Expr:
    """The log of gamma(x + 1/2) / (gamma(x) sqrt(x)), by which a t's peak is below a normal's. It tends to 0."""
    return select(x > 1e4, -0.125 / x, lgamma(x + 0.5) - lgamma(x) - 0.5 * log(x))


def log_beta(a: Expr, b: Expr) -> Expr:
    """Accurate where one is vast beside the other."""
    small, large = select(a < b, a, b), select(a < b, b, a)
    return lgamma(small) - log_rising(large, small)


def reduce_array(reduction: str, array: Array, *outer: Expr) -> Expr:
    """Reduce over every element, one loop a dimension."""
    if len(outer) == len(array.shape):
        return array.at(*outer)
    return fold(reduction, array.shape[len(outer)], lambda k: reduce_array(reduction, array, *outer, k))


def least_float(lower: Expr, upper: Expr, holds: Callable[[Expr], Expr]) -> Expr:
    """The least float in a range at which a monotone condition holds: 64 bisections of the floats' order."""
    first, last = (node("to_ordinal", "int", as_float(bound)) for bound in (lower, upper))
    found = search(first, last, lambda k: holds(node("from_ordinal", "float", k)))
    return node("from_ordinal", "float", found)


def _composite(op: str, x: Expr) -> Expr:
    x = as_float(x)
    return COMPOSITES[op](x) if x.op == "literal" else node(op, "float", x)


def _softplus(x: Expr) -> Expr:
    small = exp(-absolute(x))
    return maximum(x, 0.0) + (log(1 + small) + (small - ((1 + small) - 1)) * (1 / (1 + small)))


# These keep their names until they are evaluated, for the sake of `log` and of their derivatives.
COMPOSITES: dict[str, Callable[..., Expr]] = {
    "ilogit": lambda x: select(x < 0, exp(-absolute(x)), 1.0) * (1 / (1 + exp(-absolute(x)))),
    "softplus": _softplus,
    "with_slope_of": lambda value, proxy: value,
}
