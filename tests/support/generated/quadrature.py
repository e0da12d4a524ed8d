"""Adaptive Simpson's rule in log space, nested for two unknowns.

A fixed grid cannot follow a ridge, a funnel or a wall. Here the first unknown gets a grid of its own at each value of
the second, and each grid starts by closing in on its modes.
"""

from dataclasses import dataclass, replace

import numpy as np

_FINE, _COARSE = np.array([1, 4, 2, 4, 1]) / 12, np.array([1, 0, 4, 0, 1]) / 6
_QUARTERS = np.linspace(0, 1, 5)
_MOST_PANELS = 200_000
_DEEPEST_MODE = 2000  # in log density below the highest point so far; deeper ones are rounding noise


class UnresolvedError(Exception):
    """The quadrature cannot vouch for its answer."""


@dataclass(frozen=True)
class Axis:
    lower: float
    upper: float
    landmarks: tuple[float, ...]
    """Where modes may be. The first is the centre of the starting grid."""

    def with_landmarks(self, places):
        return replace(self, landmarks=(*self.landmarks, *places))

    def breaks(self, ratio):
        steps = ratio ** np.arange(-1, 30)
        points = np.concatenate([self.landmarks[0] - steps, self.landmarks[0] + steps, self.landmarks])
        return np.unique(np.clip([self.lower, *points, self.upper], self.lower, self.upper))


def weighted_points(log_density, axes, tolerance, ratio):
    """Points as (axis, point), and weights that sum to 1. The first panels widen by `ratio` away from the centre."""
    breaks = [axis.breaks(ratio) for axis in axes]
    if len(axes) == 1:
        _, x, log_weights, _ = _integrate(lambda _, x: log_density(x), breaks[0], 1, tolerance)
        points = x[None]
    else:
        points, log_weights = _nested(log_density, *breaks, tolerance)
    if not np.isfinite(log_weights.max()):
        raise UnresolvedError("no mass was found")
    weights = np.exp(log_weights - log_weights.max())
    return points[:, weights > 0], weights[weights > 0] / weights.sum()


def _nested(log_density, inner_breaks, outer_breaks, tolerance):
    conditionals = {}

    def log_marginal(_, outer):
        row, x, log_weights, log_totals = _integrate(
            lambda row, x: log_density(x, outer[row]), inner_breaks, len(outer), tolerance
        )
        for index, value in enumerate(outer):
            conditionals[value] = x[row == index], log_weights[row == index] - log_totals[index]
        return log_totals

    _, outer, outer_weights, _ = _integrate(log_marginal, outer_breaks, 1, tolerance)
    kept = np.isfinite(outer_weights)
    if not kept.any():
        raise UnresolvedError("no mass was found")
    inner, inner_weights = zip(*(conditionals[value] for value in outer[kept]), strict=True)
    counts = list(map(len, inner))
    points = np.array([np.concatenate(inner), np.repeat(outer[kept], counts)])
    return points, np.concatenate(inner_weights) + np.repeat(outer_weights[kept], counts)


def _integrate(log_density, breaks, rows, tolerance):
    """Integrate `log_density(row, x)` for each row. Gives each node's row, place and log weight, and the log totals."""

    def evaluate(row, x):
        heights = log_density(np.repeat(row, x.shape[1]), x.ravel()).reshape(x.shape)
        if np.isposinf(heights).any():
            raise UnresolvedError("the density is infinite")
        return np.where(np.isnan(heights), -np.inf, heights)

    def quartered(row, knots, known):
        """A panel between each two neighbouring knots."""
        left, right = knots[:, :-1].reshape(-1, 1), knots[:, 1:].reshape(-1, 1)
        row, inside = np.repeat(row, knots.shape[1] - 1), left + (right - left) * _QUARTERS[1:-1]
        heights = [known[:, :-1].reshape(-1, 1), evaluate(row, inside), known[:, 1:].reshape(-1, 1)]
        return row, np.hstack([left, inside, right]), np.hstack(heights)

    knots = np.tile(breaks, (rows, 1))
    row, x, heights = quartered(np.arange(rows), knots, evaluate(np.arange(rows), knots))
    while len(row) < _MOST_PANELS:
        peaks = np.full(rows, -1e300)
        np.maximum.at(peaks, row, heights.max(axis=1))
        relative, width = heights - peaks[row, None], x[:, -1] - x[:, 0]
        areas = np.exp(relative) * width[:, None]
        totals = np.bincount(row, areas @ _FINE, rows)
        rough = abs(areas @ (_FINE - _COARSE)) > tolerance * totals[row]
        above_rounding = (width > 1e-11 * (1 + abs(x[:, 0]))) & (np.ptp(heights, axis=1) > 1e-9 * abs(peaks[row]))
        split = (rough | _hides_a_mode(relative)) & above_rounding
        if not split.any():
            log_weights = heights + np.log(width[:, None] * _FINE)
            return np.repeat(row, 5), x.ravel(), log_weights.ravel(), peaks + np.log(totals)
        added = quartered(row[split], x[split], heights[split])
        row, x, heights = (
            np.concatenate([old[~split], new]) for old, new in zip((row, x, heights), added, strict=True)
        )
    raise UnresolvedError("the density is too rough")


def _hides_a_mode(heights):
    """A point that stands well above its neighbours may be the foot of a peak of any height."""
    middle, left, right = heights[:, 1:-1], heights[:, :-2], heights[:, 2:]
    stands_out = (middle > np.maximum(left, right)) & (middle > np.minimum(left, right) + 3)
    return (stands_out & np.isfinite(left + right) & (middle > -_DEEPEST_MODE)).any(axis=1)
