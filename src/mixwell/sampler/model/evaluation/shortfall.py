"""How far an impossible node is from being possible, as an expression that a search can drive to zero."""

from collections.abc import Sequence

from mixwell.sampler.distributions.observable import Observable
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.structure.expansion import Expansion
from mixwell.sampler.symbolic.expression import (
    ROW,
    Expr,
    as_bool,
    as_float,
    literal,
    node,
    select,
    subexpressions,
    terms,
)
from mixwell.sampler.symbolic.maths import absolute, is_finite, log1p, minimum

_DEEPEST = 4
_SATURATED = {"exp": 100.0, "ilogit": 30.0, "ndtr": 7.0}  # With an argument beyond this, the link may be the cause.


def shortfall(graph: Graph, statement: Statement) -> Expr:
    """Zero for a possible row, and otherwise above 1."""
    measure, x = _Measure(Expansion(graph, statement)), statement.own_value
    density = statement.distribution.log_density(x) if statement.is_random else statement.expression
    parts = [measure.of_term(term) for term in terms(density)]
    if statement.is_random:
        distribution = statement.distribution
        parts += map(measure.of_condition, distribution.valid())
        is_observable = isinstance(distribution, Observable)
        parts += map(measure.of_condition, [] if is_observable else distribution.supports(x))
        parts += [distribution.distance(x)] if isinstance(distribution, Observable) else []
    known = (select(is_finite(part), part, 0.0) for part in parts)
    total = sum(known, literal(1)) + measure.saturation(statement.operands)
    return select(is_finite(kernels.log_density(statement)), 0.0, total)


class _Measure:
    """Each figure is zero where what it measures holds, and otherwise falls as that comes nearer."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion

    def of_terms(self, total: Expr) -> Expr:
        return sum((self.of_term(each) for each in terms(total)), literal(0))

    def of_term(self, term: Expr) -> Expr:
        """A term is finite if the argument of its logarithm is positive, or if its multiple is zero."""
        match term.op, term.arguments:
            case "log", (x,):
                return self._positive(x)
            case "times", (count, logarithm):
                return absolute(count) * self.of_terms(logarithm)
            case "select", (condition, one, other):
                return select(condition, self.of_terms(one), self.of_terms(other))
        return literal(0)

    def of_condition(self, condition: Expr, wanted: bool = True, depth: int = 0) -> Expr:
        match condition.op, condition.arguments:
            case "not", (inner,):
                return self.of_condition(inner, not wanted, depth)
            case (("and" | "or"), (one, other)):
                first, second = (self.of_condition(each, wanted, depth) for each in (one, other))
                return first + second if (condition.op == "and") == wanted else minimum(first, second)
            case (("lt" | "le"), (left, right)):
                gap = as_float(left) - right if wanted else as_float(right) - left
                return select(condition.equals(wanted), 0.0, _failed(gap))
            case "eq", (left, right) if right.is_literal(0) and left.op == "fold" and wanted:
                return self._all_false(left, depth)
            case "eq", (left, right) if wanted:
                return select(condition, 0.0, _failed(as_float(left) - right))
            case "eq", (left, right) if right.is_literal(0):
                return self._positive(as_float(left), depth)
        return select(condition.equals(wanted), 0.0, 1.0)

    def saturation(self, operands: Sequence[Expr], depth: int = 0) -> Expr:
        total = literal(0)
        for part in (each for each in subexpressions(*operands) if each.counters <= {ROW} and not each.known):
            if part.op in _SATURATED:
                excess = absolute(part.arguments[0]) - _SATURATED[part.op]
                total += select(excess > 0, log1p(excess), 0.0)
            elif (opened := self._opened(part, depth)) is not part:
                total += self.saturation([opened], depth + _DEEPEST // 2)
        return total

    def _all_false(self, count: Expr, depth: int) -> Expr:
        length, element = count.arguments
        if element.op != "to_float" or element.arguments[0].kind != "bool":
            return absolute(count)
        each = self.of_condition(element.arguments[0], False, depth)
        return node("fold", "float", length, each, detail=count.detail, binds=count.detail[0])

    def _positive(self, x: Expr, depth: int = 0) -> Expr:
        if (opened := self._opened(x, depth)) is not x:
            return self._positive(opened, depth + 1)
        match x.op, x.arguments:
            case "to_float", (condition,) if condition.kind == "bool":
                return self.of_condition(condition, True, depth)
            case "select", (condition, one, other):
                own = select(condition, self._positive(one, depth), self._positive(other, depth))
                return own + select(x > 0, 0.0, self.of_condition(condition) + self.of_condition(condition, False))
            case (("mul" | "times"), (one, other)):
                return select(x > 0, 0.0, self._positive(one, depth) + self._positive(other, depth))
            case "sub", (one, other) if one.is_literal(1) and self._opened(other, depth).op == "to_float":
                return self.of_condition(as_bool(self._opened(other, depth).arguments[0]), False, depth + 1)
        return select(x > 0, 0.0, _failed(x))

    def _opened(self, x: Expr, depth: int) -> Expr:
        expanded = self._expansion.of(x) if x.op == "load" and depth < _DEEPEST else None
        return x if expanded is None else expanded


def _failed(gap: Expr) -> Expr:
    """A tie that fails a strict comparison counts too."""
    return select(is_finite(gap), absolute(gap), 0.0) + 1e-3
