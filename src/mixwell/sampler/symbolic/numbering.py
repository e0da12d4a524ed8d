"""Value numbering: find the rows in which an expression is a constant, and those in which it is the same function.

Equal numbers mean equal values in every state. They are 64-bit hashes of an expression's form and of what it reads.
"""

import zlib
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from mixwell.sampler.symbolic.evaluate import Evaluator, Points
from mixwell.sampler.symbolic.expression import ROW, Expr
from mixwell.sampler.symbolic.primitives import MATH, OPERATORS, REDUCTIONS

Hashes = NDArray[np.uint64]

_ROWS_AT_ONCE = 16_384
_FUNCTIONS: dict[str, Any] = {
    **OPERATORS,
    **{name: primitive.numpy for name, primitive in MATH.items()},
    "ilogit": expit,
    "softplus": lambda x: np.logaddexp(0, x),
    "to_int": np.trunc,
}
# An operation has this result wherever the argument at one of these positions has this value, whatever the other is.
_ABSORBING = {
    "times": ((0, 1), 0.0, 0.0),
    "and": ((0, 1), 0.0, 0.0),
    "or": ((0, 1), 1.0, 1.0),
    "add": ((0, 1), -np.inf, -np.inf),
    "sub": ((0,), -np.inf, -np.inf),
    "pow": ((1,), 0.0, 1.0),
}


@dataclass(frozen=True)
class Numbers:
    """`constants` is NaN where the value depends on an unknown."""

    constants: NDArray[np.float64]
    hashes: Hashes

    @staticmethod
    def of_cells(values: NDArray[np.float64]) -> "Numbers":
        """Each unknown cell differs from every other."""
        return _numbers(values.copy(), _hashed("cell", np.arange(len(values), dtype=np.uint64)))


def number_rows(expression: Expr, size: int, values: NDArray[np.float64], cells: Numbers) -> Numbers:
    """`values` is the memory, and `cells` numbers those of its cells that are not known."""
    found = Numbers(np.empty(size), np.empty(size, np.uint64))
    with np.errstate(all="ignore"):
        for first in range(0, size, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, size))
            own = _Numberer(values, {ROW: rows}, cells).number(expression)
            found.constants[rows], found.hashes[rows] = own.constants, own.hashes
    return found


def first_of_each(hashes: Hashes) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first position of each distinct hash, in order, and for every position which of those it equals."""
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return firsts[order], ranks[kinds]


def _scrambled(x: Hashes) -> Hashes:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(x ^ (x >> np.uint64(31)))


def _hashed(label: str, *parts: Hashes) -> Hashes:
    start = np.asarray(zlib.crc32(label.encode()) * 0x9E3779B97F4A7C15 % 2**64, np.uint64)
    return reduce(lambda found, part: _scrambled(found * np.uint64(3) + part), parts, start)


def _bits(constants: NDArray[np.float64]) -> Hashes:
    return np.asarray(constants + 0.0).view(np.uint64)


def _numbers(constants: NDArray[np.float64], hashes: Hashes) -> Numbers:
    return Numbers(constants, np.where(np.isnan(constants), hashes, _bits(constants)))


class _Numberer(Evaluator):
    def __init__(self, values: NDArray[np.float64], points: Points, cells: Numbers) -> None:
        super().__init__(values, points)
        self._cells = cells
        self._numbered: dict[Expr, Numbers] = {}

    def number(self, expression: Expr) -> Numbers:
        if expression not in self._numbered:
            self._numbered[expression] = self._number(expression)
        return self._numbered[expression]

    def _number(self, expression: Expr) -> Numbers:
        op, arguments = expression.op, expression.arguments
        if expression.known:
            constants = np.asarray(self.value(expression), float)
            return Numbers(constants, _bits(constants))
        match op:
            case "load":
                return self._load(self.number(arguments[0]))
            case "require":
                return self.number(arguments[1])
            case "with_slope_of":
                return self.number(arguments[0])
            case "select":
                return self._select(*map(self.number, arguments))
            case "fold":
                return self._reduce(expression)
        if op not in _FUNCTIONS or "ordinal" in op:  # Nothing is assumed of it, so each row stands alone.
            return Numbers(np.asarray(np.nan), _hashed(str(id(expression)), self.points[ROW].astype(np.uint64)))
        parts = list(map(self.number, arguments))
        is_unknown = reduce(np.logical_or, (np.isnan(part.constants) for part in parts))
        hashes = _hashed(op, *(part.hashes for part in parts))
        if op not in _ABSORBING and is_unknown.all():
            return Numbers(np.asarray(np.nan), hashes)
        constants = np.where(is_unknown, np.nan, _FUNCTIONS[op](*(part.constants for part in parts)))
        positions, absorbing, result = _ABSORBING.get(op, ((), 0.0, 0.0))
        for position in positions:
            constants = np.where(parts[position].constants == absorbing, result, constants)
        return _numbers(constants, hashes)

    def _load(self, address: Numbers) -> Numbers:
        is_fixed = ~np.isnan(address.constants)
        cells = np.where(is_fixed, address.constants, 0).astype(np.int64)
        constants, hashes = self._cells.constants[cells], self._cells.hashes[cells]
        if is_fixed.all():
            return Numbers(constants, hashes)
        return Numbers(np.where(is_fixed, constants, np.nan), np.where(is_fixed, hashes, _hashed("at", address.hashes)))

    @staticmethod
    def _select(condition: Numbers, one: Numbers, other: Numbers) -> Numbers:
        is_one, is_other = (condition.constants == 1) | (one.hashes == other.hashes), condition.constants == 0
        open_hashes = _hashed("select", condition.hashes, one.hashes, other.hashes)
        return Numbers(
            np.where(is_one, one.constants, np.where(is_other, other.constants, np.nan)),
            np.where(is_one, one.hashes, np.where(is_other, other.hashes, open_hashes)),
        )

    def _reduce(self, expression: Expr) -> Numbers:
        """A length that the data do not fix is that of `rarely`, which has at most one pass."""
        (counter, reduction), (length, element) = expression.detail, expression.arguments
        passes, (function, neutral) = self.number(length), REDUCTIONS[reduction]
        lengths, starts, inner = self.passes(expression, np.nan_to_num(passes.constants, nan=1).astype(np.int64))
        constants, hashes = np.full(len(lengths), neutral), np.zeros(len(lengths), np.uint64)
        if total := len(inner[counter]):
            own = _Numberer(self.values, {ROW: np.zeros(total, np.int64)} | inner, self._cells).number(element)
            constants[lengths > 0] = function.reduceat(np.broadcast_to(own.constants, total), starts[lengths > 0])
            scrambled = np.broadcast_to(_hashed("element", own.hashes), total)
            hashes[lengths > 0] = np.add.reduceat(scrambled, starts[lengths > 0])
        if not expression.counters:
            constants, hashes = constants[0], hashes[0]
        constants = np.where(np.isnan(passes.constants), np.nan, constants)
        return _numbers(constants, _hashed(reduction, passes.hashes, hashes))
