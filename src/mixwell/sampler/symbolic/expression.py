"""Expressions over the rows of a statement. Equal expressions are one object, so shared work is done once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import Any, Literal, TypeAlias
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.symbolic.primitives import MATH, OPERATORS

Kind = Literal["float", "int", "bool"]
Space = Literal["values", "tangents", "adjoints", "scratch", "powers"]
Operand: TypeAlias = "Expr | float"


class Counter:
    """The variable of one loop."""


ROW = Counter()


@dataclass(frozen=True, eq=False)
class Slot:
    """Integers that come from the data, such as addresses and lengths: one a row, or one for all (0-d)."""

    values: NDArray[np.integer[Any]]


@dataclass(frozen=True)
class Origin:
    """What a load reads. `known` cells hold their values before sampling starts, and never change."""

    space: Space = "values"
    known: bool = False
    reference: object = None


@dataclass(frozen=True, eq=False)
class Expr:
    op: str
    kind: Kind
    arguments: "tuple[Expr, ...]"
    detail: Any
    counters: frozenset[Counter]  # The loops that this varies with.
    known: bool  # Whether the data alone fix it.

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value until it runs; use select")

    def __add__(self, other: Operand) -> "Expr":
        return _arithmetic("add", self, other)

    def __radd__(self, other: Operand) -> "Expr":
        return _arithmetic("add", other, self)

    def __sub__(self, other: Operand) -> "Expr":
        return _arithmetic("sub", self, other)

    def __rsub__(self, other: Operand) -> "Expr":
        return _arithmetic("sub", other, self)

    def __mul__(self, other: Operand) -> "Expr":
        return _arithmetic("mul", self, other)

    def __rmul__(self, other: Operand) -> "Expr":
        return _arithmetic("mul", other, self)

    def __truediv__(self, other: Operand) -> "Expr":
        return _arithmetic("div", as_float(self), other)

    def __rtruediv__(self, other: Operand) -> "Expr":
        return _arithmetic("div", other, as_float(self))

    def __neg__(self) -> "Expr":
        return self.arguments[0] if self.op == "neg" else operate("neg", "float", as_float(self))

    def __lt__(self, other: Operand) -> "Expr":
        return operate("lt", "bool", *_alike(self, other))

    def __le__(self, other: Operand) -> "Expr":
        return operate("le", "bool", *_alike(self, other))

    def __gt__(self, other: Operand) -> "Expr":
        return operate("lt", "bool", *_alike(other, self))

    def __ge__(self, other: Operand) -> "Expr":
        return operate("le", "bool", *_alike(other, self))

    def equals(self, other: Operand) -> "Expr":
        return operate("eq", "bool", *_alike(self, other))

    def __and__(self, other: "Expr") -> "Expr":
        if self.is_literal(True) or other.is_literal(True):
            return as_bool(other if self.is_literal(True) else self)
        return operate("and", "bool", as_bool(self), as_bool(other))

    def __or__(self, other: "Expr") -> "Expr":
        return operate("or", "bool", as_bool(self), as_bool(other))

    def __invert__(self) -> "Expr":
        return operate("not", "bool", as_bool(self))

    def is_literal(self, value: float) -> bool:
        return self.op == "literal" and bool(self.detail == value)


@dataclass(frozen=True)
class Array:
    """An array-valued expression: its lengths, and its element at given positions (from 0)."""

    shape: tuple[Expr, ...]
    at: Callable[..., Expr]

    @property
    def any_element(self) -> Expr:
        """Stands for all of them in what it reads, and in whether the data fix it."""
        return self.at(*[position_of(Counter())] * len(self.shape))


_NEVER_KNOWN = ("require", "random", "retry", "routine", "plugin")
_INTERNED: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def node(
    op: str,
    kind: Kind,
    *arguments: Expr,
    detail: Any = None,
    varies_with: Counter | None = None,
    binds: Counter | None = None,
    known: bool = True,
) -> Expr:
    # Literals are keyed by their text, which tells 0.0 from -0.0 and finds NaN again.
    key = (op, kind, tuple(map(id, arguments)), repr(detail) if op == "literal" else detail)
    if (found := _INTERNED.get(key)) is None:
        counters = {counter for argument in arguments for counter in argument.counters if counter is not binds}
        counters |= {varies_with} if varies_with else set()
        known = known and all(argument.known for argument in arguments)
        found = _INTERNED[key] = Expr(op, kind, arguments, detail, frozenset(counters), known)
    return found


def literal(value: Any, kind: Kind = "float") -> Expr:
    return node("literal", kind, detail={"float": float, "int": int, "bool": bool}[kind](value))


def slot(values: NDArray[np.integer[Any]]) -> Expr:
    return node("slot", "int", detail=Slot(values), varies_with=ROW if values.ndim else None)


def position_of(counter: Counter) -> Expr:
    return node("counter", "int", detail=counter, varies_with=counter)


def load(address: Expr, origin: Origin) -> Expr:
    return node("load", "float", address, detail=origin, known=origin.known)


def operate(op: str, kind: Kind, *arguments: Expr) -> Expr:
    """An operator or a function of `MATH`, worked out at once where all its arguments are literals."""
    if all(argument.op == "literal" for argument in arguments):
        function = OPERATORS[op] if op in OPERATORS else MATH[op].numpy
        with np.errstate(all="ignore"):
            return literal(function(*(argument.detail for argument in arguments)), kind)
    return node(op, kind, *arguments)


def as_float(value: Operand) -> Expr:
    if not isinstance(value, Expr):
        return literal(value)
    return value if value.kind == "float" else operate("to_float", "float", value)


def as_bool(value: Expr) -> Expr:
    return value if value.kind == "bool" else ~value.equals(0)


def as_int(value: Expr) -> Expr:
    """The caller makes sure that `value` is finite."""
    return value if value.kind == "int" else operate("to_int", "int", as_float(value))


def _alike(left: Operand, right: Operand) -> tuple[Expr, Expr]:
    """Both as integers where both are, and otherwise as floats."""
    both = (left, right)
    whole = all(side.kind == "int" if isinstance(side, Expr) else isinstance(side, int) for side in both)
    if whole and any(isinstance(side, Expr) for side in both):
        first, second = (side if isinstance(side, Expr) else literal(side, "int") for side in both)
        return first, second
    return as_float(left), as_float(right)


def _arithmetic(op: str, left: Operand, right: Operand) -> Expr:
    left, right = _alike(left, right)
    neutral = 0 if op in ("add", "sub") else 1
    if right.is_literal(neutral):
        return left
    if left.is_literal(neutral) and op in ("add", "mul"):
        return right
    if op == "mul" and left.kind == "float" and (left.is_literal(-1) or right.is_literal(-1)):
        return -(left if right.is_literal(-1) else right)
    return operate(op, left.kind, left, right)


def select(condition: Expr, if_true: Operand, if_false: Operand) -> Expr:
    """Both branches are computed, so neither may read out of bounds."""
    condition = as_bool(condition)
    if_true, if_false = _alike(if_true, if_false)
    if condition.op == "literal":
        return if_true if condition.detail else if_false
    return node("select", if_true.kind, condition, if_true, if_false)


def all_of(*conditions: Expr) -> Expr:
    return reduce(and_, conditions, literal(True, "bool"))


def require(condition: Expr, fault: int, value: Expr) -> Expr:
    """`value`; where the condition is false, the running chain also records a fault against this row."""
    if condition.is_literal(True):
        return value
    return node("require", value.kind, condition, value, detail=fault, varies_with=ROW, known=False)


def fold(reduction: str, length: Expr, body: Callable[[Expr], Expr]) -> Expr:
    """Reduce `body(k)` for k from 0 below `length`, by one of `REDUCTIONS`."""
    counter = Counter()
    element = as_float(body(position_of(counter)))
    return node("fold", "float", length, element, detail=(counter, reduction), binds=counter)


def rarely(condition: Expr, special: Expr, usual: Expr, *given: Expr) -> Expr:
    """Like `select`, but `special` costs nothing where the condition is false, apart from its `given` parts.

    It is the body of a loop of one pass or none. What it reads is made to follow that loop's counter, which is always
    0, so that it is not hoisted out.
    """
    if special.op == "literal" or condition.op == "literal":
        return select(condition, special, usual)

    def within(zero: Expr) -> Expr:
        found = {each: load(each.arguments[0] + zero, each.detail) for each in loads_in(special)}
        return substitute(special, found | {each: each + zero for each in given})

    return select(condition, fold("sum", as_int(condition), within), usual)


def search(first: Expr, last: Expr, holds: Callable[[Expr], Expr]) -> Expr:
    """The least k from `first` below `last` at which `holds(k)`, or else `last`, by bisection."""
    counter = Counter()
    condition = holds(position_of(counter))
    return node("search", "int", first, last, condition, detail=(counter, None), binds=counter)


def subexpressions(*roots: Expr) -> Iterator[Expr]:
    """Each distinct expression once, in an order that the structure fixes."""
    seen: set[Expr] = set()
    pending = list(reversed(roots))
    while pending:
        expression = pending.pop()
        if expression not in seen:
            seen.add(expression)
            yield expression
            pending.extend(reversed(expression.arguments))


def terms(expression: Expr) -> list[Expr]:
    """Expressions whose sum is the given one."""
    if expression.op not in ("add", "sub"):
        return [expression]
    left, right = map(terms, expression.arguments)
    return left + (right if expression.op == "add" else [-term for term in right])


def substitute(expression: Expr, found: dict[Expr, Expr]) -> Expr:
    """With the replacements in `found` made. It also serves as the memory of what has been rebuilt."""
    if expression not in found:
        found[expression] = rebuilt(expression, [substitute(argument, found) for argument in expression.arguments])
    return found[expression]


def rebuilt(expression: Expr, arguments: list[Expr]) -> Expr:
    """The same operation on other arguments."""
    op, detail = expression.op, expression.detail
    if all(new is old for new, old in zip(arguments, expression.arguments, strict=True)):
        return expression
    return node(
        op,
        expression.kind,
        *arguments,
        detail=detail,
        varies_with=ROW if op in ("require", "random") else None,
        binds=detail[0] if op in ("fold", "search") else None,
        known=detail.known if op == "load" else op not in _NEVER_KNOWN,
    )


def loads_in(*roots: Expr) -> list[Expr]:
    return [part for part in subexpressions(*roots) if part.op == "load"]
