"""Integrate the slope of log Z along the coupling, with the errors of the draws and of the quadrature.

That slope is minus the mean of the disagreements, and its own slope is their variance. So each panel of three points
has two rules of fourth order, Simpson's and the corrected trapezoid rule, which err in opposite ways where the path
is smooth. Their blend is of sixth order. Its error is put at their distance, plus a second misfit, because across a
phase transition the two rules can agree by chance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.ess import mean_mcse


@dataclass
class Point:
    """`draws` are the disagreements at one coupling, as (chain, draw)."""

    coupling: float
    draws: Floats

    @cached_property
    def mean(self) -> float:
        return float(self.draws.mean())

    @cached_property
    def variance(self) -> float:
        return float(self.draws.var())

    @cached_property
    def mean_error(self) -> float:
        return self.error(1.0, 0.0)

    @cached_property
    def variance_error(self) -> float:
        return self.error(0.0, 1.0)

    def error(self, of_mean: float, of_variance: float) -> float:
        """Of a weighted sum of the two."""
        found = float(mean_mcse(of_mean * self.draws + of_variance * (self.draws - self.mean) ** 2))
        if math.isfinite(found):
            return found
        # Chains that never move show no error, yet may differ, or have just missed a rare flip of a pixel.
        return abs(of_mean) * max(math.sqrt(self.variance), 8 / self.draws.size)


@dataclass(frozen=True)
class Integral:
    value: float
    monte_carlo: float
    quadrature: float
    noise: float  # About what noise in the variances would make `quadrature` on a path that is straight.

    @property
    def error(self) -> float:
        return math.hypot(self.monte_carlo, self.quadrature)


def quadrature(step: float, means: Floats, variances: Floats) -> tuple[float, float]:
    """The change in log Z over an odd number of evenly spaced points, and the error of the rule."""
    left, middle, right = -means[:-2:2], -means[1::2], -means[2::2]
    simpson = step / 3 * (left + 4 * middle + right)
    corrected = step / 2 * (left + 2 * middle + right) - step**2 / 12 * np.diff(variances[::2])
    # The variances, too, must integrate to the change in the slope.
    misfit = right - left - step / 3 * (variances[:-2:2] + 4 * variances[1::2] + variances[2::2])
    errors = np.abs(simpson - corrected) + np.abs(step * misfit) / 4
    return float((simpson + 4 * corrected).sum() / 5), float(errors.sum())


def integrate(points: Sequence[Point]) -> Integral:
    step = (points[-1].coupling - points[0].coupling) / (len(points) - 1)
    value, error = quadrature(step, *np.array([(each.mean, each.variance) for each in points]).T)
    # The blend's weights, in fifteenths of a step. Those of the variances cancel but at the ends.
    errors = [(16 if k % 2 else 14) * each.mean_error for k, each in enumerate(points[1:-1], 1)]
    errors += [points[0].error(7, -step), points[-1].error(7, step)]
    noise = step**2 / 3 * sum(each.variance_error for each in points[1::2])
    return Integral(value, abs(step) / 15 * math.hypot(*errors), error, noise)
