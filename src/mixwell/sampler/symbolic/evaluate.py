"""Evaluate an expression with NumPy, over all rows at once. This serves model building and error messages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.symbolic.expression import ROW, Counter, Expr
from mixwell.sampler.symbolic.maths import COMPOSITES
from mixwell.sampler.symbolic.primitives import MATH, OPERATORS, REDUCTIONS

Points = dict[Counter, NDArray[np.int64]]


def evaluate(expression: Expr, values: NDArray[np.float64], rows: NDArray[np.int64]) -> NDArray[Any]:
    """One value for each of `rows`, or a 0-d array where the expression is the same for all."""
    with np.errstate(all="ignore"):
        return np.asarray(Evaluator(values, {ROW: rows}).value(expression))


class Evaluator:
    """Evaluates at a list of points, each a value for every open loop."""

    def __init__(self, values: NDArray[np.float64], points: Points) -> None:
        self.values = values
        self.points = points
        self.found: dict[Expr, Any] = {}

    def value(self, expression: Expr) -> Any:
        if expression not in self.found:
            self.found[expression] = self._compute(expression)
        return self.found[expression]

    def _compute(self, expression: Expr) -> Any:
        op, detail = expression.op, expression.detail
        match op:
            case "literal":
                return detail
            case "slot":
                return (detail.values[self.points[ROW]] if detail.values.ndim else detail.values).astype(int)
            case "counter":
                return self.points[detail]
            case "plugin" | "routine" | "random" | "retry":
                return np.nan  # Only machine code calls these.
            case "fold":
                return self._fold(expression)
            case "search":
                return self._search(expression)
        if op in COMPOSITES:
            self.value(expression.arguments[0])  # First, or nested ones would recurse many times as deep.
            return self.value(COMPOSITES[op](*expression.arguments))
        arguments = list(map(self.value, expression.arguments))
        if op == "load":
            return self.values[arguments[0]]
        if op == "require":
            return arguments[1]
        return (OPERATORS[op] if op in OPERATORS else MATH[op].numpy)(*arguments)

    def _loop_points(self, loop: Expr) -> tuple[Points, int]:
        points = {counter: self.points[counter] for counter in loop.counters}
        return points, len(next(iter(points.values()))) if points else 1

    def passes(self, loop: Expr, length: Any) -> tuple[NDArray[np.int64], NDArray[np.int64], Points]:
        """At each point, a fold's length and where its passes start; and those passes as points."""
        points, count = self._loop_points(loop)
        lengths = np.broadcast_to(length, count)
        total = int(lengths.sum())
        if total > limits.MAX_CELLS:
            raise SpecError(f"A sum over the data has more than {limits.MAX_CELLS:,} terms in all.", "model")
        starts = np.cumsum(lengths) - lengths
        inner = {outer: np.repeat(positions, lengths) for outer, positions in points.items()}
        inner[loop.detail[0]] = np.arange(total) - np.repeat(starts, lengths)
        return lengths, starts, inner

    def _fold(self, expression: Expr) -> Any:
        (counter, reduction), (length, element) = expression.detail, expression.arguments
        lengths, starts, inner = self.passes(expression, self.value(length))
        function, neutral = REDUCTIONS[reduction]
        result = np.full(len(lengths), neutral)
        if total := len(inner[counter]):
            elements = np.broadcast_to(Evaluator(self.values, inner).value(element), total)
            result[lengths > 0] = function.reduceat(elements, starts[lengths > 0])
        return result if expression.counters else result[0]

    def _search(self, expression: Expr) -> Any:
        points, count = self._loop_points(expression)
        low, high = (np.full(count, self.value(bound)) for bound in expression.arguments[:2])
        while (open_ := np.flatnonzero(low < high)).size:
            middle = (low[open_] & high[open_]) + ((low[open_] ^ high[open_]) >> 1)  # The mean, without overflow.
            inner = {outer: positions[open_] for outer, positions in points.items()}
            inner[expression.detail[0]] = middle
            holds = Evaluator(self.values, inner).value(expression.arguments[2])
            low[open_] = np.where(holds, low[open_], middle + 1)
            high[open_] = np.where(holds, middle, high[open_])
        return low if points else low[0]
