"""Climb a log density to a peak, and measure its curvature, by differences."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from mixwell.sampler.model.evaluation.batches import Floats

Heights = Callable[[Floats], Floats]  # Rows of points to their log densities.

SETTLED = 1e-4
_STEPS = 4.0 ** np.arange(-17, 3)
_RESTARTS, _DROP, _WALL = 8, 0.002, 1e100


def climb(heights: Heights, start: Floats) -> Floats:
    axes = np.eye(len(start))

    def descent(point: Floats) -> tuple[float, Floats]:
        steps = 1e-6 * np.maximum(np.abs(point), 1)
        found = heights(np.vstack([point, point + axes * steps, point - axes * steps]))
        if not math.isfinite(here := found[0]):
            return -at_start + 1e3 * (1 + np.abs(point - start).sum()), 1e3 * np.sign(point - start)
        sides = found[1:].reshape(2, -1)
        is_open = np.isfinite(sides)
        ahead, behind = np.where(is_open, sides, here)
        return -here, np.clip((behind - ahead) / (steps * np.maximum(is_open.sum(axis=0), 1)), -_WALL, _WALL)

    at_start = heights(start[None])[0]
    end: Floats = minimize(descent, start, jac=True, method="L-BFGS-B", options={"maxiter": 500, "ftol": 1e-13}).x
    return end if heights(end[None])[0] >= at_start else start


def settle(heights: Heights, point: Floats) -> tuple[Floats, Floats | None, bool]:
    """Newton and coordinate steps. The peak, the inverse of its curvature if that is positive, and if it is reached."""
    for _ in range(_RESTARTS):
        covariance, newton = _curvature(heights, point)
        directions = np.vstack([np.diag(np.maximum(np.abs(point), 1)), newton])
        best = max(
            (_best_along(heights, point, direction) for direction in directions), key=lambda candidate: candidate[0]
        )
        if best[0] < heights(point[None])[0] + SETTLED:
            return best[1], covariance, True
        point = climb(heights, best[1])
    return point, None, False


def has_valley_between(heights: Heights, one: Floats, other: Floats) -> bool:
    shares = np.concatenate([np.linspace(0, 1, 21), (near := np.geomspace(1e-3, 0.04, 6)), 1 - near])
    found = heights(one + shares[:, None] * (other - one))
    return bool(found.min() < min(found[0], found[20]) - 10 * SETTLED)


def _best_along(heights: Heights, point: Floats, direction: Floats) -> tuple[float, Floats]:
    trials = point + np.concatenate([[0], _STEPS, -_STEPS])[:, None] * direction
    found = heights(trials)
    return float(found.max()), trials[found.argmax()]


def _curvature(heights: Heights, point: Floats) -> tuple[Floats | None, Floats]:
    """The covariance, and Newton's step. Each difference is over the distance in which the height drops a little."""
    size, here = len(point), heights(point[None])[0]
    steps, slope, second = np.zeros(size), np.zeros(size), np.zeros((size, size))
    for k, axis in enumerate(np.eye(size)):
        trials = _STEPS * max(abs(point[k]), 1)
        ahead, behind = (heights(point + side * trials[:, None] * axis) for side in (1, -1))
        drops = 2 * here - ahead - behind
        chosen = int(np.argmax(drops > _DROP))
        if not _DROP < drops[chosen] < 1e3 * _DROP:
            return None, np.zeros(size)  # It is flat, or a wall is near.
        steps[k], slope[k], second[k, k] = trials[chosen], (ahead[chosen] - behind[chosen]) / 2, drops[chosen]
        moves = np.diag(steps)[:k]
        corners = [heights(point + a * steps[k] * axis + b * moves) for a in (1, -1) for b in (1, -1)]
        second[k, :k] = second[:k, k] = (corners[1] + corners[2] - corners[0] - corners[3]) / 4
    if not np.isfinite(second).all():
        return None, np.zeros(size)
    values, vectors = np.linalg.eigh(second)
    inverse = (vectors / np.maximum(np.abs(values), 1e-12)) @ vectors.T
    return inverse * steps * steps[:, None] if values.min() > 1e-9 * _DROP else None, steps * (inverse @ slope)
