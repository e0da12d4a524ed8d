"""Estimate what a kernel costs, and so which of its loops should run on many lanes at once.

Work is counted in rough nanoseconds of one reference machine. It comes from the expressions and never from a clock,
so that whatever is chosen by it is the same in every run.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.native.assembly import LANES
from mixwell.sampler.native.kernel import Kernel, TableLayout, all_effects
from mixwell.sampler.symbolic.adjoint import Addition
from mixwell.sampler.symbolic.expression import ROW, Counter, Expr, subexpressions
from mixwell.sampler.symbolic.maths import COMPOSITES
from mixwell.sampler.symbolic.primitives import MATH

Lanes = frozenset[Counter]

_CALL, _WIDE_CALL, _LOOP, _BASIC, _WIDE_BASIC, _GATHER, _SCATTER, _SPECIAL = 4.0, 10.0, 1.0, 0.15, 0.3, 5.0, 8.0, 100.0
_SINGLE = {"div": 1.2, "sqrt": 2, "exp": 4, "log": 4, "log1p": 8, "pow": 12, "lgamma": 20, "psi": 20, "random": 10}
_SINGLE |= dict.fromkeys(("ndtr", "ndtri", "expm1", "sin", "cos", "tan", "tanh", "atan"), 15)
_SINGLE |= dict.fromkeys(("abs", "floor", "trunc"), _BASIC)
_WIDE = {"div": 2.5, "sqrt": 4, "exp": 8, "log": 11, "log1p": 14, "pow": 24, "abs": 0.3, "floor": 0.3, "trunc": 0.3}
_ONE_LANE_ONLY = {
    "random",
    "retry",
    "search",
    "plugin",
    "routine",
    "to_ordinal",
    "from_ordinal",
    *MATH.keys() - _WIDE.keys(),
}
_LONG_LOOP, _BISECTIONS = 12, 20


@dataclass(frozen=True)
class Way:
    """One way to compile a kernel. With `as_if_wide`, single rows get the very bits that wide rows would."""

    lanes: Lanes
    per_call: float
    per_pass: float
    as_if_wide: bool = False

    def work(self, rows: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.per_call + self.per_pass * np.ceil(rows / (LANES if ROW in self.lanes else 1))


def is_consecutive(index: Expr, table: TableLayout, lanes: Lanes | None = None) -> bool:
    """Whether an integer that differs between lanes goes up by one from each to the next."""
    if index.op == "add" and lanes:
        varying = [part for part in index.arguments if not lanes.isdisjoint(part.counters)]
        return len(varying) == 1 and is_consecutive(varying[0], table, lanes)
    return index.op == "counter" or (index.op == "slot" and index.detail in table.counting)


def _unlisted_expansions(parts: list[Expr]) -> list[Expr]:
    """In the order of the parts: a set's order differs between processes, and with it the last bits of a sum."""
    listed, expansions = set(parts), (COMPOSITES[x.op](*x.arguments) for x in parts if x.op in COMPOSITES)
    return [each for each in expansions if each not in listed]


class Costing:
    """`typical` gives the usual value of a length that the data fix. `target` is the row's own cell."""

    def __init__(self, kernel: Kernel, target: Expr, table: TableLayout, typical: Callable[[Expr], float]) -> None:
        self._kernel, self._target, self._table = kernel, target, table
        self._parts = list(subexpressions(*kernel.expressions))
        while more := _unlisted_expansions(self._parts):
            self._parts = list(subexpressions(*self._parts, *more))
        self._additions = [each for each in all_effects(kernel.effects) if isinstance(each, Addition)]
        loops = [(part.detail[0], part.arguments[0]) for part in self._parts if part.op == "fold"]
        loops += [(x.counter, x.length) for x in all_effects(kernel.effects) if not isinstance(x, Addition)]
        self._lengths = {counter: typical(length) for counter, length in loops if length.counters <= {ROW}}
        # A length that follows an outer loop makes a triangle.
        longest = max(self._lengths.values(), default=2.0)
        self._lengths |= {counter: longest / 2 for counter, _ in loops if counter not in self._lengths}

    def ways(self, *, rows_are_independent: bool) -> list[Way]:
        """Row by row, and then with wide rows if that is possible."""
        long = [
            counter for counter, length in self._lengths.items() if length >= _LONG_LOOP and self._can_widen(counter)
        ]
        ways = [self._way(frozenset(long))]
        if rows_are_independent and ROW in self._target.counters and self._can_widen(ROW):
            # A loop that adds into cells runs inside the rows even if nothing in it varies with them.
            by_row = {counter for part in self._parts if ROW in part.counters for counter in part.counters}
            by_row |= {part.detail[0] for part in self._parts if part.op == "fold" and ROW in part.counters}
            by_row |= {x.counter for x in all_effects(self._kernel.effects) if not isinstance(x, Addition)}
            ways.append(self._way(frozenset({ROW, *set(long) - by_row})))
        return ways

    def ways_like(self, model: Way) -> list[Way]:
        """Those that round as another way does."""
        narrow = [replace(self._way(model.lanes - {ROW}), as_if_wide=True)] if ROW in model.lanes else []
        return [*narrow, self._way(model.lanes)]

    def _can_widen(self, counter: Counter) -> bool:
        inside = [part for part in self._parts if counter in part.counters]
        if counter is not ROW:
            is_sum = all(x.detail[1] == "sum" for x in self._parts if x.op == "fold" and x.detail[0] is counter)
            loops = (x for x in all_effects(self._kernel.effects) if not isinstance(x, Addition))
            has_inner = any(x.counter is counter and not all(isinstance(y, Addition) for y in x.effects) for x in loops)
            if not is_sum or has_inner or any(part.op == "fold" for part in inside):
                return False
        return not any(part.op in _ONE_LANE_ONLY for part in inside)

    def _way(self, lanes: Lanes) -> Way:
        own = [self._target] * len(self._kernel.stores)
        items = [(part.counters, self._price(part, lanes)) for part in self._parts]
        items += [(x.counters, self._access(x, lanes, _SCATTER)) for x in own]
        items += [
            (x.address.counters | x.value.counters, 2 * self._access(x.address, lanes, _SCATTER / 2))
            for x in self._additions
        ]
        totals = [_CALL + _WIDE_CALL * bool(lanes), 0.0]
        for counters, price in items:
            # Sorted, because a product rounds by its order.
            totals[ROW in counters] += price * math.prod(sorted(self._passes(x, lanes) for x in counters - {ROW}))
        return Way(lanes, totals[0], totals[1])

    def _passes(self, counter: Counter, lanes: Lanes) -> float:
        length = self._lengths.get(counter, _BISECTIONS)
        return float(np.ceil(length / LANES)) if counter in lanes else length

    def _price(self, part: Expr, lanes: Lanes) -> float:
        if part.op in ("literal", "counter", *COMPOSITES):
            return 0.0
        if part.op == "load":
            return self._access(part.arguments[0], lanes, _GATHER)
        if part.op == "routine":
            return float(part.detail.work)
        if part.op == "fold":
            return _LOOP + 2 * (part.detail[0] in lanes)
        if lanes.isdisjoint(part.counters):
            return _SINGLE.get(part.op, _SPECIAL if part.op in MATH else _BASIC)
        return _WIDE.get(part.op, _WIDE_BASIC)

    def _access(self, address: Expr, lanes: Lanes, scattered: float) -> float:
        if lanes.isdisjoint(address.counters):
            return 2 * _BASIC
        return 2 * _WIDE_BASIC if is_consecutive(address, self._table, lanes) else scattered
