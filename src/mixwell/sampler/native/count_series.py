"""Sum over a count N that is Poisson or negative binomial, and of which binomial shares are observed.

The ratio of each term to the one before is `rate * (N + size) / (N + 1)`, without the size for a Poisson, times
`(N + 1) / (N + 1 - y)` for each observed y. That falls towards a limit, so a geometric series bounds what is left out.
Sums are relative to the first possible term, where N is the greatest y.
"""

import math

import numpy as np

from mixwell.sampler.native import stream
from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.pointers import Record, floats

POISSON = -1.0  # In place of a size.
_LEFT_OUT = 1e-13  # The greatest share of the sum.
# A peak further out than this is found first. The sum then starts so many SDs before it, since the log of the terms is
# more sharply curved there. Over a bell this wide, every so many terms give the sum to rounding.
_FAR, _REACH, _WIDE = 150.0, 9.0, 40.0
# Beyond these the result is NaN, which rejects the state: the terms have lost their digits, or hardly fall at all.
_GREATEST_PEAK, _MOST_TERMS = 1e12, 50_000
_HUGE = 1e200


@helper
def _ratio(seen: int, count: int, rate: float, size: float, n: float) -> float:
    top, bottom, following = rate if size == POISSON else rate * (n + size), n + 1, n + 1
    for j in range(count):
        top, bottom = top * following, bottom * (following - floats(seen)[j])
        if bottom > _HUGE or top > _HUGE:
            top, bottom = top / bottom, 1.0
    return top / bottom


@routine
def _log_term(seen: int, count: int, log_rate: float, size: float, n: float) -> float:
    """Up to a constant."""
    found = n * log_rate + (count - 1) * math.lgamma(n + 1) + (0.0 if size == POISSON else math.lgamma(n + size))
    for j in range(count):
        found -= math.lgamma(n + 1 - floats(seen)[j])
    return found


@helper
def _lowest(seen: int, count: int) -> float:
    """The observed numbers are those above zero, in order."""
    return float(floats(seen)[count - 1]) if count else 0.0


@routine
def _peak(seen: int, count: int, rate: float, size: float) -> tuple[float, float]:
    """Its place and SD where it is far out, and otherwise the first term's place and 0."""
    least = _lowest(seen, count)
    low, high = least + _FAR, least + 2 * _FAR
    if not _ratio(seen, count, rate, size, low) > 1:
        return least, 0.0
    while _ratio(seen, count, rate, size, high) > 1:
        low, high = high, 2 * high
        if low > _GREATEST_PEAK:
            return math.nan, 0.0
    while high - low > 1:
        middle = np.floor((low + high) / 2)
        low, high = (middle, high) if _ratio(seen, count, rate, size, middle) > 1 else (low, middle)
    curvature = (count - 1) / -(high + 1) - (0.0 if size == POISSON else 1 / (high + size))
    for j in range(count):
        curvature += 1 / (high + 1 - floats(seen)[j])
    return high, 1 / math.sqrt(curvature)


@helper
def _digamma_gap(low: float, high: float) -> float:
    """psi(high) - psi(low), by recurrence to 20 and then by Stirling's series."""
    gap = 0.0
    while low < 20 and low < high - 0.5:
        gap, low = gap + 1 / low, low + 1
    a, b = 1 / low**2, 1 / high**2
    return gap + math.log(high / low) + (1 / low - 1 / high) / 2 + (a - b) / 12 - (a * a - b * b) / 120


@routine
def series(context: Record, seen: int, count: int, log_rate: float, size: float) -> tuple[float, float, float]:
    """The log of the sum, and its derivatives in the log rate and in the size."""
    rate, least = math.exp(log_rate), _lowest(seen, count)
    if size == POISSON and count <= 1:
        return rate if rate < _GREATEST_PEAK else math.nan, rate, 0.0
    peak, spread = _peak(seen, count, rate, size)
    if not (peak >= least and rate >= 0):
        return math.nan, 0.0, 0.0
    n, level, start, harmonic = max(least, np.floor(peak - _REACH * spread)), 0.0, 0.0, 0.0
    stride = np.floor(spread / 2) if n > least and spread > _WIDE else 1.0
    if n > least:
        start = _log_term(seen, count, log_rate, size, n)
        level = start - _log_term(seen, count, log_rate, size, least)
        harmonic = 0.0 if size == POISSON else _digamma_gap(least + size, n + size)
    term, total, moment, by_size = 1.0, 0.0, 0.0, 0.0
    for steps in range(_MOST_TERMS):
        total, moment, by_size = total + term, moment + term * (n - least), by_size + term * harmonic
        ratio = _ratio(seen, count, rate, size, n)
        bound = ratio if size == POISSON else max(ratio, rate)
        if term * bound <= _LEFT_OUT * total * (1 - bound):
            context.work += steps * (1.5 + 0.4 * count + (stride > 1) * 20 * (count + 2))
            return level + math.log(total * stride), moment / total, by_size / total
        if size != POISSON:
            harmonic += _digamma_gap(n + size, n + stride + size) if stride > 1 else 1 / (n + size)
        n += stride
        term = math.exp(_log_term(seen, count, log_rate, size, n) - start) if stride > 1 else term * ratio
        if term > 1e100:
            level, start = level + math.log(term), start + math.log(term)
            total, moment, by_size, term = total / term, moment / term, by_size / term, 1.0
    context.work += _MOST_TERMS
    return math.nan, 0.0, 0.0


@routine
def draw_count(
    context: Record, seen: int, count: int, log_rate: float, size: float, log_sum: float
) -> tuple[float, float]:
    """A count, and its log probability. `log_sum` is what `series` gave."""
    rate, least = math.exp(log_rate), _lowest(seen, count)
    peak, spread = _peak(seen, count, rate, size)
    n, log_chance = max(least, np.floor(peak - _REACH * spread)), -log_sum
    if n > least:
        log_chance += _log_term(seen, count, log_rate, size, n) - _log_term(seen, count, log_rate, size, least)
    if n > least and spread > _WIDE:  # By rejection, under a flat roof over the whole bell.
        first, top = _log_term(seen, count, log_rate, size, n), _log_term(seen, count, log_rate, size, peak)
        for _ in range(_MOST_TERMS):
            tried = n + np.floor(3 * _REACH * spread * stream.uniform(context.stream))
            height = _log_term(seen, count, log_rate, size, tried)
            if height - top > -stream.exponential(context.stream):
                return tried, log_chance + height - first
    while log_chance < -200 and _ratio(seen, count, rate, size, n) > 1:
        n, log_chance = n + 1, log_chance + math.log(_ratio(seen, count, rate, size, n))
    chance, left = math.exp(log_chance), stream.uniform(context.stream) * (1 - 1e-10)
    for _ in range(_MOST_TERMS):
        left -= chance
        ratio = _ratio(seen, count, rate, size, n)
        if left <= 0 or (ratio < 1 and chance * ratio < 1e-3 * _LEFT_OUT):
            break
        n, chance = n + 1, chance * ratio
    return n, math.log(chance)
