"""Keep the tails of probabilities that come from links, however many statements they pass through.

`ilogit(x)` is 1 in floating point from x = 37, and `phi(x)` from 8.3, so the log of its complement would wall the
posterior in. Wherever such a value is nearly 0 or 1, each logarithm that depends on it is instead worked out from x.
Elsewhere that costs one comparison.
"""

import math
from dataclasses import replace
from functools import reduce
from operator import or_

from mixwell.sampler.model.structure.expansion import Expansion
from mixwell.sampler.symbolic.expression import ROW, Expr, literal, rarely, select, subexpressions, substitute
from mixwell.sampler.symbolic.maths import (
    absolute,
    ilogit,
    is_nan,
    log,
    log1m_exp,
    log1p_exp,
    log_add_exp,
    log_ndtr,
    times,
)
from mixwell.sampler.target.base import Target

_NEAR, _UNDERFLOW = 1e-8, 1e-290
_LOG_OF_LEAST = -700.0  # About that of the reciprocal of the greatest float.
_DEEPEST, _MOST_LINKS = 6, 12


def keep_tails(target: Target) -> Target:
    graph, changed = target.graph, {}
    if not any(_is_link(part) for each in graph.statements for part in subexpressions(*each.operands)):
        return target
    for k, statement in enumerate(graph.statements):
        whole = statement.distribution.log_density(statement.own_value) if statement.is_random else statement.expression
        expansion = Expansion(graph, statement)
        conditions = statement.distribution.valid() if statement.is_random else [whole] * bool(statement.joint)
        if found := _refinements(whole, expansion) | _underflows(conditions, expansion):
            is_random = statement.is_random
            changed[k] = (
                replace(statement, refined=found) if is_random else replace(statement, body=substitute(whole, found))
            )
    return target.rewritten(changed)


def _refinements(whole: Expr, expansion: Expansion) -> dict[Expr, Expr]:
    found: dict[Expr, Expr] = {}
    for plain in subexpressions(whole):
        if plain.op == "log" and not plain.known and plain.counters <= {ROW}:
            logarithm = _Logarithm(expansion)
            exact = logarithm.of(plain.arguments[0])
            if logarithm.saturations and exact is not plain:
                is_saturated = reduce(or_, logarithm.saturations)
                found[plain] = rarely(is_saturated, select(is_nan(exact), plain, exact), plain)
    return found


def _underflows(conditions: list[Expr], expansion: Expansion) -> dict[Expr, Expr]:
    """A parameter that has underflowed is still positive. If only a part of it has, its other uses would be wrong."""
    found: dict[Expr, Expr] = {}
    for test in subexpressions(*conditions):
        if test.op == "lt" and test.arguments[0].is_literal(0) and not test.known and test.counters <= {ROW}:
            logarithm, x = _Logarithm(expansion), test.arguments[1]
            exact = logarithm.of(x)
            if logarithm.saturations:
                logged = rarely(x.equals(0), exact, literal(-math.inf))
                found[test] = test | ((logged > -math.inf) & (logged < _LOG_OF_LEAST))
    return found


def _is_link(x: Expr) -> bool:
    return (x.op in ("ilogit", "ndtr", "exp", "expm1") or _is_share(x)) and not x.known


def _is_share(x: Expr) -> bool:
    """Such as r / (r + mu), which rounds to 1 when a negative binomial's size is vast."""
    return x.op == "div" and x.arguments[1].op == "add" and x.arguments[0] in x.arguments[1].arguments


class _Logarithm:
    """Logs that are accurate relative to their size, so that those of numbers near 1 give the complement too.

    `saturations` gathers the conditions under which a link's stored value has lost that accuracy.
    """

    def __init__(self, expansion: Expansion) -> None:
        self._expansion, self._is_divisor = expansion, False  # An exponential that divides may overflow too.
        self.saturations: dict[Expr, None] = {}

    def of(self, x: Expr, depth: int = 0, *, is_subtracted: bool = False) -> Expr:
        before, opened = len(self.saturations), self._opened(x, depth)
        if x.known or before >= _MOST_LINKS:
            return log(x)
        if tails := _tails(opened):
            is_probability = opened.op != "exp"
            low = x < (_NEAR if is_probability and is_subtracted else _UNDERFLOW)
            low = low if is_probability or not self._is_divisor else low | (x > 1 / _UNDERFLOW)
            self.saturations[low | (absolute(1 - x) < _NEAR) if is_subtracted else low] = None
            return tails[0]
        found = self._combined(opened, depth + (opened is not x), is_subtracted)
        if opened is not x and len(self.saturations) > before and self._blends_probabilities(opened, x, depth):
            # Its stored value then shows any loss by itself, which saves working out each link a second time.
            own = (x < _NEAR) | (1 - x < _NEAR) if is_subtracted else x < _NEAR
            self.saturations = dict.fromkeys([*list(self.saturations)[:before], own])
        return found if found is not None and (self.saturations or before) else log(x)

    def _blends_probabilities(self, x: Expr, stored: Expr, depth: int) -> bool:
        """Whether it only adds, subtracts and picks links' probabilities, and so has the error of numbers near 1."""
        match x.op, x.arguments:
            case (("ilogit" | "ndtr"), _):
                return True
            case "exp", (logarithm,):
                return _is_log_probability(logarithm)
            case "literal", _:
                return not abs(x.detail) > 1
            case ("select", (_, one, other)) | (("add" | "sub"), (one, other)):
                return all(self._blends_probabilities(each, stored, depth) for each in (one, other))
            case "load", _ if x is not stored:
                opened = self._opened(x, depth + 1)
                return opened is not x and self._blends_probabilities(opened, x, depth + 1)
        return x is stored

    def _opened(self, x: Expr, depth: int) -> Expr:
        expanded = self._expansion.of(x) if x.op == "load" and depth < _DEEPEST else None
        return x if expanded is None else expanded

    def _combined(self, x: Expr, depth: int, is_subtracted: bool) -> Expr | None:
        def of(part: Expr, subtracted: bool = is_subtracted) -> Expr:
            return self.of(part, depth, is_subtracted=subtracted)

        match x.op, x.arguments:
            case "load", _ if depth < _DEEPEST and self._expansion.of(x) is not None:
                return of(x)
            case "select", (condition, one, other):
                return select(condition, of(one), of(other))
            case (("mul" | "times"), (one, other)):
                return of(one) + of(other)
            case "div", (one, other):
                top, self._is_divisor = of(one), True
                return top - of(other)
            case "pow", (base, exponent):
                return times(exponent, of(base))
            case "add", (one, other):
                return log_add_exp(of(one), of(other))
            case "sub", (one, other):
                larger, smaller = of(one, True), of(other, True)
                tails = _tails(self._opened(other, depth)) if one.is_literal(1) else None
                return tails[1] if tails else larger + log1m_exp(smaller - larger)
        return None


def _is_log_probability(x: Expr) -> bool:
    if x.op == "select":
        return all(map(_is_log_probability, x.arguments[1:]))
    return x.op == "log_ndtr" or (x.op == "literal" and x.detail <= 0)


def _tails(x: Expr) -> tuple[Expr, Expr] | None:
    """For the inverse of a link, however it is written: its log, and that of its complement."""
    match x.op, x.arguments:
        case "ilogit", (odds,):
            return -log1p_exp(-odds), -log1p_exp(odds)
        case "ndtr", (z,):
            return log_ndtr(z), log_ndtr(-z)
        case "exp", (logarithm,):
            return logarithm, log1m_exp(logarithm)
        case "neg", (inner,) if inner.op == "expm1":
            hazard = -inner.arguments[0]
            return select(hazard < 1e-20, log(hazard), log1m_exp(-hazard)), -hazard
        case "div", (top, bottom) if _is_share(x):
            rest = bottom.arguments[bottom.arguments[0] is top]
            return _tails(ilogit(log(top) - log(rest)))
    return None
