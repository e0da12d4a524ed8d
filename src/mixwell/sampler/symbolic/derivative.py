"""The rules of differentiation, and forward-mode derivatives of expressions."""

import math
from collections.abc import Callable

from mixwell.sampler.symbolic.expression import Expr, Operand, as_float, literal, node, select
from mixwell.sampler.symbolic.maths import (
    absolute,
    exp,
    ilogit,
    lgamma,
    log,
    log1m,
    log1p,
    log_half_rising,
    maximum,
    power,
    primitive,
    sqrt,
    square,
    times,
)

# The tangent of a load, or None where it is zero.
Seed = Callable[[Expr], Expr | None]
_RELATIVE_STEP = 1e-3


def _normal_density(x: Expr) -> Expr:
    return exp(-square(x) / 2) / math.sqrt(2 * math.pi)


def _gamma_density(shape: Expr, x: Expr) -> Expr:
    return exp(times(shape - 1, log(x)) - x - lgamma(shape))


def _beta_density(a: Expr, b: Expr, x: Expr) -> Expr:
    return exp(times(a - 1, log(x)) + times(b - 1, log1m(x)) + lgamma(a + b) - lgamma(a) - lgamma(b))


def _t_density(degrees: Expr, x: Expr) -> Expr:
    return exp(log_half_rising(degrees / 2) - (degrees + 1) / 2 * log1p(square(x) / degrees)) / math.sqrt(2 * math.pi)


def _by_differences(f: Expr, position: int, *, positive: bool = True) -> Expr:
    """For shape parameters, whose partials have no closed form. The five-point rule gives about ten digits."""
    arguments = list(f.arguments)
    x = arguments[position]
    # A shape matters on the scale of its root, or of itself when it is small.
    step = _RELATIVE_STEP * (x / sqrt(1 + x) if positive else sqrt(maximum(absolute(x), 1.0)))

    def at(steps: int) -> Expr:
        return primitive(f.op)(*arguments[:position], x + steps * step, *arguments[position + 1 :])

    return (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step)


# An operation's partial derivative in each argument, given its result `f` and the arguments.
_PARTIALS: dict[str, Callable[..., tuple[Operand, ...]]] = {
    "add": lambda f, x, y: (1, 1),
    "sub": lambda f, x, y: (1, -1),
    "neg": lambda f, x: (-1,),
    "mul": lambda f, x, y: (y, x),
    "times": lambda f, x, y: (y, x),
    "div": lambda f, x, y: (1 / y, -f / y),
    "abs": lambda f, x: (select(x < 0, -1.0, 1.0),),
    "floor": lambda f, x: (0,),
    "trunc": lambda f, x: (0,),
    "sqrt": lambda f, x: (0.5 / f,),
    "pow": lambda f, x, y: (y * power(x, y - 1), times(f, log(x))),
    "exp": lambda f, x: (f,),
    "expm1": lambda f, x: (exp(x),),
    "log": lambda f, x: (1 / x,),
    "log1p": lambda f, x: (1 / (1 + x),),
    "lgamma": lambda f, x: (primitive("psi")(x),),
    "sin": lambda f, x: (primitive("cos")(x),),
    "cos": lambda f, x: (-primitive("sin")(x),),
    "tan": lambda f, x: (1 + square(f),),
    "asin": lambda f, x: (1 / sqrt(1 - square(x)),),
    "acos": lambda f, x: (-1 / sqrt(1 - square(x)),),
    "atan": lambda f, x: (1 / (1 + square(x)),),
    "sinh": lambda f, x: (primitive("cosh")(x),),
    "cosh": lambda f, x: (primitive("sinh")(x),),
    "tanh": lambda f, x: (1 / square(primitive("cosh")(x)),),
    "asinh": lambda f, x: (1 / sqrt(square(x) + 1),),
    "acosh": lambda f, x: (1 / sqrt(square(x) - 1),),
    "atanh": lambda f, x: (1 / (1 - square(x)),),
    "log_ndtr": lambda f, x: (exp(-square(x) / 2 - f) / math.sqrt(2 * math.pi),),
    "ndtr": lambda f, x: (_normal_density(x),),
    "ndtri": lambda f, x: (1 / _normal_density(f),),
    "ilogit": lambda f, x: (f * ilogit(-x),),
    "softplus": lambda f, x: (ilogit(x),),
    "gammainc": lambda f, a, x: (_by_differences(f, 0), _gamma_density(a, x)),
    "gammaincc": lambda f, a, x: (_by_differences(f, 0), -_gamma_density(a, x)),
    "betainc": lambda f, a, b, x: (_by_differences(f, 0), _by_differences(f, 1), _beta_density(a, b, x)),
    "betaincc": lambda f, a, b, x: (_by_differences(f, 0), _by_differences(f, 1), -_beta_density(a, b, x)),
    "stdtr": lambda f, degrees, x: (_by_differences(f, 0), _t_density(degrees, x)),
    "ive": lambda f, order, x: (
        _by_differences(f, 0, positive=False),
        primitive("ive")(order + 1, x) + f * (order / x - 1),
    ),
    "chndtr": lambda f, *_: tuple(_by_differences(f, k) for k in range(3)),
    "nctdtr": lambda f, *_: tuple(_by_differences(f, k, positive=k == 0) for k in range(3)),
    "require": lambda f, condition, x: (0, 1),
    "with_slope_of": lambda f, value, proxy: (0, 1),
}


def partials(expression: Expr) -> list[Expr]:
    return [as_float(each) for each in _PARTIALS[expression.op](expression, *expression.arguments)]


def carries_slope(expression: Expr) -> list[Expr]:
    """The arguments through which a derivative can pass."""
    is_smooth = expression.kind == "float" and expression.op not in ("load", "floor", "trunc", "plugin")
    return [argument for argument in expression.arguments if is_smooth and argument.kind == "float"]


def element_partial(whole: Expr) -> Expr:
    """The partial derivative of a fold in the element of each pass."""
    (counter, reduction), (length, element) = whole.detail, whole.arguments

    def over_elements(reduction: str, body: Expr) -> Expr:
        return node("fold", "float", length, as_float(body), detail=(counter, reduction), binds=counter)

    if reduction == "sum":
        return literal(1)
    if reduction == "prod":
        # Dividing an element out fails at a zero, so zeros are counted and set aside.
        is_zero = element.equals(0)
        nonzero = select(is_zero, 1.0, element)
        return select(over_elements("sum", is_zero).equals(is_zero), over_elements("prod", nonzero) / nonzero, 0.0)
    return select(element.equals(whole), 1 / over_elements("sum", element.equals(whole)), 0.0)


def tangent(expression: Expr, seed: Seed) -> Expr:
    found = _Differentiator(seed).of(expression)
    return literal(0) if found is None else found


class _Differentiator:
    def __init__(self, seed: Seed) -> None:
        self._seed = seed
        self._found: dict[Expr, Expr | None] = {}

    def of(self, expression: Expr) -> Expr | None:
        if expression not in self._found:
            self._found[expression] = self._derive(expression)
        return self._found[expression]

    def _derive(self, expression: Expr) -> Expr | None:
        if expression.op == "load":
            return self._seed(expression)
        arguments = expression.arguments
        slopes = {part: slope for part in carries_slope(expression) if (slope := self.of(part)) is not None}
        if not slopes:
            return None
        if expression.op == "select":
            return select(arguments[0], slopes.get(arguments[1], 0.0), slopes.get(arguments[2], 0.0))
        # A zero tangent must stay zero where the partial is infinite, as for sqrt at 0.
        if expression.op == "fold":
            counter, body = expression.detail[0], times(slopes[arguments[1]], element_partial(expression))
            return node("fold", "float", arguments[0], body, detail=(counter, "sum"), binds=counter)
        pairs = zip(arguments, partials(expression), strict=True)
        return sum((times(slopes[part], partial) for part, partial in pairs if part in slopes), literal(0))
