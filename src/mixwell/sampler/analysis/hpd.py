"""Highest-density sets: the shortest unions of intervals, one a mode, that hold a given share of the draws."""

import math

import numpy as np

from mixwell.sampler.analysis.bins import are_whole
from mixwell.sampler.analysis.valleys import split_at_valleys
from mixwell.sampler.diagnostics.arrays import Floats

Interval = tuple[float, float]

# With up to this many distinct values, the HPD set is the commonest values.
MAX_COUNTED_VALUES = 30
DRAWS_PER_COUNTED_VALUE = 10
SHARING_STEPS = 200
LEAST_PIECE = 0.01  # of the draws in the set: any few draws lie close together by chance
LEAST_GAP = 0.02  # of the set's length


def hpd_set(ascending: Floats, prob: float) -> list[Interval]:
    """Closed intervals in order, with draws at their ends, that hold at least `prob` of the sorted draws."""
    needed = max(1, math.ceil(round(prob * len(ascending), 6)))
    values, counts = np.unique(ascending, return_counts=True)
    is_whole = are_whole(values)
    if len(values) <= MAX_COUNTED_VALUES and (is_whole or len(ascending) >= DRAWS_PER_COUNTED_VALUE * len(values)):
        commonest = np.argsort(-counts, kind="stable")
        chosen = np.sort(values[commonest[: np.cumsum(counts[commonest]).searchsorted(needed) + 1]])
        return _joined([(value, value) for value in chosen.tolist()], 1 if is_whole else 0)
    modes = split_at_valleys(ascending)
    kept = [needed] if len(modes) == 1 else _share_out(modes, needed)
    pieces = [_shortest(mode, count) for mode, count in zip(modes, kept, strict=True) if count]
    return _joined(pieces, max(is_whole, LEAST_GAP * sum(upper - lower for lower, upper in pieces)))


def _shortest(ascending: Floats, count: int) -> Interval:
    first = int((ascending[count - 1 :] - ascending[: len(ascending) - count + 1]).argmin())
    return float(ascending[first]), float(ascending[first + count - 1])


def _share_out(modes: list[Floats], needed: int) -> list[int]:
    """How many draws each mode keeps. Those that can be spared are dealt out in steps, by dynamic programming."""
    spare = sum(map(len, modes)) - needed
    step = max(1, spare // SHARING_STEPS)
    steps = np.arange(spare // step + 1)
    left_for_others = steps[:, None] - steps
    least_length, choices = np.zeros(len(steps)), []
    for mode in modes:
        own = np.array([_length(mode, len(mode) - given * step, needed) for given in range(len(steps))])
        totals = np.where(left_for_others >= 0, least_length[left_for_others] + own, np.inf)
        least_length = totals.min(axis=1)
        choices.append(totals.argmin(axis=1))
    kept, left = [], len(steps) - 1
    for mode, choice in zip(reversed(modes), reversed(choices), strict=True):
        kept.append(max(0, len(mode) - int(choice[left]) * step))
        left -= choice[left]
    return kept[::-1]


def _length(mode: Floats, count: int, needed: int) -> float:
    if count <= 0:
        return 0.0
    if count < min(len(mode), LEAST_PIECE * needed):
        return math.inf
    lower, upper = _shortest(mode, count)
    return upper - lower


def _joined(pieces: list[Interval], gap: float) -> list[Interval]:
    joined = pieces[:1]
    for lower, upper in pieces[1:]:
        if lower - joined[-1][1] <= gap:
            joined[-1] = (joined[-1][0], upper)
        else:
            joined.append((lower, upper))
    return joined
