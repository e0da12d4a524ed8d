"""Turn expressions of one state into steps that evaluate many draws at once.

The steps read one flat array: the model's cells, then for each the address of its row, and then a table with a row for
each input and each step, and a column for each draw. A cell that varies by draw holds NaN.
"""

import math
from dataclasses import replace

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import ROW, Expr, Origin, as_int, literal, load, select, slot, subexpressions
from mixwell.sampler.symbolic.maths import is_nan

VALUES_AT_ONCE = 1 << 16


class Program:
    def __init__(self, expressions: list[Expr], cells: Floats, inputs: list[int], longest_loop: int) -> None:
        """`inputs` are the cells whose draws `run` is given, in order."""
        self.width = max(1, VALUES_AT_ONCE // max(len(inputs), longest_loop, len(expressions) // 16, 1))
        self._draw = slot(np.arange(self.width))
        self._constants, self._table_start, self._inputs = cells, 2 * len(cells), len(inputs)
        self._steps: list[Expr] = []
        self._rewritten: dict[Expr, Expr] = {}
        results, self._outputs = list(map(self._rewrite, expressions)), len(expressions)
        self._steps += results
        # The last row stays NaN, for cells that are not monitored.
        rows = self._inputs + len(self._steps) + 1
        addresses = np.full(len(cells), self._address(rows - 1))
        addresses[inputs] = [self._address(row) for row in range(self._inputs)]
        self._values = np.concatenate([cells, addresses, np.full(rows * self.width, np.nan)])

    def run(self, draws: Floats) -> Floats:
        """Map (input, draw), for at most `width` draws, to (expression, draw)."""
        count = draws.shape[1]
        table = self._values[self._table_start :].reshape(-1, self.width)[:, :count]
        table[: self._inputs] = draws
        for row, step in enumerate(self._steps, self._inputs):
            table[row] = evaluate(step, self._values, np.arange(count))
        return np.array(table[-1 - self._outputs : -1])

    def _address(self, row: int) -> int:
        return self._table_start + row * self.width

    def _rewrite(self, expression: Expr) -> Expr:
        if expression.known and not expression.counters and expression.kind == "float":
            return literal(evaluate(expression, self._constants, np.zeros(1, np.int64)).item())
        if expression not in self._rewritten:
            arguments = tuple(map(self._rewrite, expression.arguments))
            by_draw = {ROW} if any(ROW in argument.counters for argument in arguments) else set()
            copy = replace(expression, arguments=arguments, counters=expression.counters | by_draw)
            self._rewritten[expression] = copy if expression.known else self._for_many_draws(copy)
        return self._rewritten[expression]

    def _for_many_draws(self, expression: Expr) -> Expr:
        match expression.op:
            case "load":
                address = load(expression.arguments[0] + len(self._constants), Origin())
                value = select(is_nan(expression), load(as_int(address) + self._draw, Origin()), expression)
                for part in subexpressions(*expression.arguments):
                    if part.op == "require" and part.kind == "int":  # an index that is itself drawn
                        value = select(part.arguments[0], value, math.nan)
                return value
            case "to_int":
                return as_int(select(is_nan(expression.arguments[0]), 0.0, expression.arguments[0]))
            case "to_float" | "select" if expression.kind == "float" and expression.arguments[0].kind == "bool":
                return select(_is_undecided(expression.arguments[0]), math.nan, expression)
            case "fold" if expression.counters <= {ROW}:
                # As a step of its own, a sum within a sum is worked out once a draw and not once a term.
                self._steps.append(expression)
                return load(self._draw + self._address(self._inputs + len(self._steps) - 1), Origin())
        return expression


def _is_undecided(condition: Expr) -> Expr:
    """Whether a condition rests on a NaN. It would otherwise count as false, and give a wrong probability."""
    if condition.op == "literal":
        return literal(False, "bool")
    if condition.op == "not":
        return _is_undecided(condition.arguments[0])
    left, right = condition.arguments
    if condition.op not in ("and", "or"):
        return is_nan(left) | is_nan(right)
    # One side can settle it alone, as in `x > 0 && log(x) < 1`.
    settled = [~_is_undecided(side) & (side if condition.op == "or" else ~side) for side in (left, right)]
    return (_is_undecided(left) | _is_undecided(right)) & ~(settled[0] | settled[1])
