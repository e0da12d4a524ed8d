"""Learn the shape of a block's posterior in warm-up, as a Cholesky factor of its covariance.

Each window forgets the ones before it, since early draws show the way in and not the posterior. Its draws are
doubted only relative to the last shape, so a ridge of any narrowness is learnt over a few windows.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.moves.base import Arrays
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.pointers import Floats, Record, floats

# `factor` and `scatter` keep `band` entries of each row, from the diagonal leftwards: all, or the diagonal alone.
COVARIANCE = "band factor mean centre scatter window"
FIRST_FIT = 0.2
_WINDOW_ENDS = (0.02, 0.04, 0.07, 0.1, 0.14, FIRST_FIT, 0.3, 0.5, 0.9, math.inf)
# A larger block learns only its variances.
_LARGEST_DENSE = 200
_DRAWS, _NUMBER, _FITTED = range(3)


def band_for(size: int) -> int:
    return size if size <= _LARGEST_DENSE else 1


def covariance_state(scales: NDArray[np.float64], band: int) -> Arrays:
    factor = np.zeros((len(scales), band))
    factor[:, 0] = scales
    sums = {"centre": 0 * scales, "scatter": 0 * factor, "window": np.zeros(3)}
    return {"factor": factor, "mean": 0 * scales, **sums}


@helper
def is_fitted(move: Record) -> bool:
    return bool(floats(move.window)[_FITTED])


@helper
def entry(move: Record, row: int, column: int) -> int:
    return int(row * move.band + row - column)


@helper
def first_column(move: Record, row: int) -> int:
    return int(max(0, row - move.band + 1))


@helper
def learn_covariance(context: Record, move: Record, point: Floats, draws_per_effective: float) -> bool:
    """Count a point, which is overwritten, and say whether that ended a window with a new factor."""
    centre, scatter, window, deviation = floats(move.centre), floats(move.scatter), floats(move.window), point
    window[_DRAWS] += 1
    count = window[_DRAWS]
    for row in range(move.size):
        deviation[row] -= centre[row]
        centre[row] += deviation[row] / count
        for column in range(first_column(move, row), row + 1):
            scatter[entry(move, row, column)] += deviation[row] * (count - 1) / count * deviation[column]
    if context.iteration + 1 < _WINDOW_ENDS[int(window[_NUMBER])] * context.warmup:
        return False
    # The short windows before the first full fit are for small blocks.
    is_full = _WINDOW_ENDS[int(window[_NUMBER])] >= FIRST_FIT
    fitted = window[_NUMBER] > 0 and count >= 10 and (is_full or count >= draws_per_effective * 5 * move.size)
    fitted = fitted and _fit(move, point, count, count / draws_per_effective)
    for row in range(move.size):
        centre[row] = 0
        for column in range(first_column(move, row), row + 1):
            scatter[entry(move, row, column)] = 0
    window[_DRAWS] = 0
    window[_NUMBER] += 1
    return bool(fitted)


@helper
def _variances_along_factor(move: Record, row_of_inverse: Floats, found: Floats) -> None:
    """Of the window's scatter, in the coordinates that the present factor whitens."""
    scatter, factor = floats(move.scatter), floats(move.factor)
    for row in range(move.size):
        first, total = first_column(move, row), 0.0
        for column in range(row, first - 1, -1):
            rest = 1.0 if column == row else 0.0
            for later in range(column + 1, row + 1):
                rest -= row_of_inverse[later] * factor[entry(move, later, column)]
            row_of_inverse[column] = own = rest / factor[entry(move, column, column)]
            for later in range(column, row + 1):
                total += (1 + (later > column)) * own * row_of_inverse[later] * scatter[entry(move, later, column)]
        found[row] = total


@helper
def _fit(move: Record, spare: Floats, count: float, effective: float) -> bool:
    """Factorise in place, with correlations shrunk to the last factor's as far as the draws are too few."""
    scatter, factor, variances = floats(move.scatter), floats(move.factor), floats(move.centre)
    kept = 1 - max((move.size / (move.size + effective)) ** 2, 1e-10)
    for row in range(move.size):
        floats(move.mean)[row] = floats(move.centre)[row]
    _variances_along_factor(move, spare, variances)
    for row in range(move.size):
        for column in range(first_column(move, row), row + 1):
            earlier = 0.0
            for inner in range(first_column(move, row), column + 1):
                earlier += factor[entry(move, row, inner)] * variances[inner] * factor[entry(move, column, inner)]
            rest = (kept * scatter[entry(move, row, column)] + (1 - kept) * earlier) / (count - 1)
            for inner in range(first_column(move, row), column):
                rest -= scatter[entry(move, row, inner)] * scatter[entry(move, column, inner)]
            if row == column and not 0 < rest < math.inf:
                return False
            pivot = math.sqrt(rest) if row == column else scatter[entry(move, column, column)]
            scatter[entry(move, row, column)] = rest / pivot
    for position in range(move.size * move.band):
        factor[position] = scatter[position]
    floats(move.window)[_FITTED] = 1
    return True
