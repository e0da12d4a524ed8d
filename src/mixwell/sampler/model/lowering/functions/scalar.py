"""The functions and operators of the language."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from mixwell.sampler.model.lowering.functions.of_distributions import distribution_functions
from mixwell.sampler.symbolic.expression import Array, Expr, as_float, literal, search, select
from mixwell.sampler.symbolic.maths import (
    absolute,
    clip,
    exp,
    expm1,
    floor,
    ilogit,
    is_nan,
    lgamma,
    log,
    log1p,
    power,
    primitive,
    reduce_array,
    sqrt,
    square,
    times,
)


@dataclass(frozen=True)
class Function:
    """`takes` has a letter for each argument, and `+` after the last if that may repeat.

    s: a scalar, or an array to apply the function to element by element. a: any array. d: one whose size alone
    matters. e: an array of the same shape as any other. n: likewise, and a vector that is not empty.
    """

    takes: str
    build: Callable[..., Expr]


def _size(array: Array) -> Expr:
    return as_float(reduce(operator.mul, array.shape, literal(1, "int")))


def _mean(array: Array) -> Expr:
    return reduce_array("sum", array) / _size(array)


def _standard_deviation(array: Array) -> Expr:
    mean = _mean(array)
    squares = Array(array.shape, lambda *position: square(array.at(*position) - mean))
    return sqrt(reduce_array("sum", squares) / (_size(array) - 1))


def _over_all(reduction: str, join: Callable[[Expr, Expr], Expr]) -> Function:
    return Function("a+", lambda *arrays: reduce(join, (reduce_array(reduction, array) for array in arrays)))


def _interpolate(x: Expr, knots: Array, heights: Array) -> Expr:
    """Level beyond the first and last knots."""
    last = knots.shape[0] - 1
    right = search(select(last > 0, 1, last), last, lambda k: knots.at(k) > x)
    left = select(right > 0, right - 1, right)
    width = knots.at(right) - knots.at(left)
    share = select(width > 0, clip((x - knots.at(left)) / width, 0.0, 1.0), x >= knots.at(right))
    return heights.at(left) + share * (heights.at(right) - heights.at(left))


_EQUALS_TOLERANCE = 16 * 2.0**-52  # As in JAGS, where only == is exact.
_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": times,
    "/": operator.truediv,
    "^": power,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": Expr.equals,
    "!=": lambda x, y: ~x.equals(y),
    "&&": operator.and_,
    "||": operator.or_,
    "pow": power,
    "equals": lambda x, y: x.equals(y) | (absolute(x - y) <= _EQUALS_TOLERANCE),
}
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY: dict[str, Callable[[Expr], Expr]] = {
    "unary -": operator.neg,
    "unary !": operator.invert,
    **{name: primitive(name) for name in ("abs", "exp", "log", "sqrt", "trunc", *_CIRCULAR)},
    **{prefix + name: primitive(f"a{name}") for name in _CIRCULAR for prefix in ("a", "arc")},
    "logit": lambda p: log(p / (1 - p)),
    "ilogit": ilogit,
    "probit": primitive("ndtri"),
    "phi": primitive("ndtr"),
    "cloglog": lambda p: log(-log1p(-p)),
    "icloglog": lambda x: -expm1(-exp(x)),
    "loggam": lgamma,
    "logfact": lambda x: lgamma(x + 1),
    "round": lambda x: floor(x + 0.5),
    "step": lambda x: x >= 0,
    # NIMBLE has these too.
    "expit": ilogit,
    "iprobit": primitive("ndtr"),
    "lgamma": lgamma,
    "lfactorial": lambda x: lgamma(x + 1),
    "log1p": log1p,
    "cube": lambda x: power(x, 3),
    "floor": floor,
    "ceiling": lambda x: -floor(-x),
}
# These can make a density jump to zero, and so can state a constraint.
STEPPING = {"<", "<=", ">", ">=", "==", "!=", "equals", "step", "ifelse", "round", "trunc", "min", "max", "_plugin"}
STEPPING |= {"floor", "ceiling"}
STEPPING |= {"dinterval", "dround", *(f"{prefix}{name}" for prefix in ("d", "logdensity.") for name in ("unif", "par"))}
FUNCTIONS = {
    **{name: Function(*each) for name, each in distribution_functions().items()},
    **{name: Function("ss", build) for name, build in _BINARY.items()},
    **{name: Function("s", build) for name, build in _UNARY.items()},
    "ifelse": Function("sss", select),
    "sum": _over_all("sum", operator.add),
    "prod": _over_all("prod", operator.mul),
    "max": _over_all("max", lambda x, y: select((x < y) | is_nan(y), y, x)),
    "min": _over_all("min", lambda x, y: select((x > y) | is_nan(y), y, x)),
    "mean": Function("a", _mean),
    "sd": Function("a", _standard_deviation),
    "length": Function("d", _size),
    "inprod": Function("ee", lambda x, y: reduce_array("sum", Array(x.shape, lambda *k: x.at(*k) * y.at(*k)))),
    "dsum": Function("ss+", lambda *terms: reduce(operator.add, terms)),
    "interp.lin": Function("snn", _interpolate),
}
