"""Where a variable's modes part, from the spacing of its sorted draws."""

import numpy as np
import scipy  # which loads `signal` on first use: that would slow every process's start

from mixwell.sampler.analysis.bins import are_whole
from mixwell.sampler.diagnostics.arrays import Floats

MAX_VALLEYS = 20
NARROWEST_WINDOW = 16
STANDARD_ERRORS = 9  # of a window's log width: enough for the extremes of many windows to stay below it
LEAST_DEPTH = 1.5  # the density on both sides, over that in the valley
# A value with this share of the draws is a mode of its own.
ATOM_SHARE = 0.05


def split_at_valleys(ascending: Floats) -> list[Floats]:
    """The draws of each mode. A value that many draws share, such as a spike at zero, is a mode of its own."""
    values, firsts, counts = np.unique(ascending, return_index=True, return_counts=True)
    if are_whole(values):
        # Each value's draws are spread over its unit of width.
        spread = ascending + (np.arange(len(ascending)) - np.repeat(firsts, counts) + 0.5) / np.repeat(counts, counts)
        cuts = ascending.searchsorted(ascending[_valleys(spread)]).tolist()
    else:
        # Repeats are rejected proposals, which say nothing more of where the draws lie.
        atoms = counts >= max(2, ATOM_SHARE * len(ascending))
        cuts = [*firsts[_valleys(values)], *firsts[atoms], *(firsts + counts)[atoms]]
    return [mode for mode in np.split(ascending, sorted(set(cuts))) if mode.size]


def _valleys(points: Floats) -> list[int]:
    """The index of the first point past each valley: a stretch where k neighbours lie much wider than on both sides."""
    depths: dict[int, float] = {}
    window = NARROWEST_WINDOW
    while 4 * window <= len(points):
        starts = np.arange(0, len(points) - window, window // 4)
        widths = np.log(np.maximum(points[starts + window] - points[starts], np.finfo(float).tiny))
        least = max(np.log(LEAST_DEPTH), STANDARD_ERRORS / np.sqrt(window))
        peaks, found = scipy.signal.find_peaks(widths, prominence=least)
        deepest = np.argsort(-found["prominences"])[:MAX_VALLEYS]
        for start, depth in zip(starts[peaks[deepest]], found["prominences"][deepest], strict=True):
            if not any(start < cut <= start + window for cut in depths):
                depths[int(start + np.diff(points[start : start + window + 1]).argmax() + 1)] = depth
        window *= 4
    return sorted(depths, key=lambda cut: -depths[cut])[:MAX_VALLEYS]
