"""What a grid of heights shows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import logsumexp

from mixwell.sampler.diagnostics.figures import QUANTILES
from mixwell.sampler.methods.grid.axes import Axis
from mixwell.sampler.model.evaluation.batches import Floats

Rows = list[dict[str, Any]]
_MOMENTS = {"mean": 1, "mcse_mean": 1, "sd": 2}
_HEAVY_TAIL = "The posterior's tail is so heavy that this may not exist."


class GridFigures:
    def __init__(self, names: Sequence[str], axes: Sequence[Axis], points: int, heights: Floats) -> None:
        self._names, self._axes, self._points, self.heights = names, axes, points, heights
        total = float(logsumexp(heights))
        self.log_mass = total + sum(math.log(axis.step(points)) for axis in axes)
        self.masses = np.exp(heights - total)
        self.marginals = [self._summed(k) for k in range(len(axes))]
        self._values, self._slopes = zip(*(axis.mapped(axis.middles(points)) for axis in axes), strict=True)
        # Where there is no mass, a value may have overflowed.
        finite = [np.where(mass > 0, values, 0) for mass, values in zip(self.marginals, self._values, strict=True)]
        self.means = np.array([mass @ values for mass, values in zip(self.marginals, finite, strict=True)])
        self._centred = [values - mean for values, mean in zip(finite, self.means, strict=True)]
        self.sds = np.sqrt([self._covariance(k, k) for k in range(len(axes))])

    def roughness(self, k: int) -> float:
        """The mean change in log density from a cell to the next along an axis: 0.8 if a cell is a normal's SD."""
        heights, masses = np.moveaxis(self.heights, k, 0), np.moveaxis(self.masses, k, 0)
        changes = np.abs(np.diff(heights, axis=0))
        return float(((masses[1:] + masses[:-1]) * np.where(np.isfinite(changes), changes, 0)).sum() / 2)

    def summaries(self, errors: Floats) -> dict[str, dict[str, Any]]:
        found = {}
        for k, (name, axis) in enumerate(zip(self._names, self._axes, strict=True)):
            cumulative = np.cumsum([0, *self.marginals[k]])
            places = np.interp(list(QUANTILES.values()), cumulative, axis.edges(self._points))
            quantiles = np.ceil(places - 0.5) if axis.is_discrete else axis.values(places)
            figures = {"mean": self.means[k], "sd": self.sds[k], "mcse_mean": errors[k]}
            figures |= dict(zip(QUANTILES, quantiles, strict=True))
            unknown = [key for key, power in _MOMENTS.items() if not self._has_moment(k, power)]
            unknown += [key for key, value in figures.items() if not math.isfinite(value)]
            known = {key: float(value) for key, value in figures.items()}
            found[name] = known | dict.fromkeys(unknown) | {"reasons": dict.fromkeys(unknown, _HEAVY_TAIL)}
        return found

    def tables(self, levels: Sequence[float]) -> dict[str, Rows]:
        names, size = self._names, len(self._axes)
        densities = self.heights - sum(np.ix_(*self._slopes)) - self.log_mass
        peak = np.unravel_index(densities.argmax(), densities.shape)
        ends = [
            axis.values(np.array([axis.start, axis.stop])) + axis.is_discrete * np.array([0.5, -0.5])
            for axis in self._axes
        ]
        return {
            "grid": [
                {
                    "variable": names[k],
                    "from": ends[k][0],
                    "to": ends[k][1],
                    "points": len(values),
                    "map": values[peak[k]],
                }
                for k, values in enumerate(self._values)
            ],
            "hpd": [row for k in range(size) for level in levels for row in self._intervals(k, level)],
            "hpd_regions": list(self._regions(densities, levels)) if size > 1 else [],
            "covariance": [
                {"x": names[j], "y": names[k], "covariance": self._covariance(j, k)}
                for j in range(size)
                for k in range(j, size)
            ],
            "marginals": [
                {"variable": names[k], "value": value, "density": density}
                for k in range(size)
                for value, density in zip(self._values[k], self._density(k), strict=True)
            ],
        }

    def _has_moment(self, k: int, power: int) -> bool:
        """False if cells at the ends that hold almost no mass still count for much of it."""
        masses = self.marginals[k]
        parts, outer = masses * np.abs(self._centred[k]) ** power, max(1, len(masses) // 20)
        ends = (slice(outer), slice(-outer, None))
        return not any(masses[end].sum() < 1e-5 and parts[end].sum() > 0.01 * parts.sum() for end in ends)

    def _summed(self, *kept: int) -> Floats:
        return np.asarray(self.masses.sum(axis=tuple(k for k in range(self.masses.ndim) if k not in kept)))

    def _covariance(self, j: int, k: int) -> float:
        if j == k:
            return float(self.marginals[k] @ self._centred[k] ** 2)
        return float(self._centred[j] @ self._summed(j, k) @ self._centred[k])

    def _density(self, k: int) -> Floats:
        return np.asarray(np.nan_to_num(self.marginals[k] / np.exp(self._slopes[k]) / self._axes[k].step(self._points)))

    def _intervals(self, k: int, level: float) -> Iterator[dict[str, Any]]:
        axis, density = self._axes[k], self._density(k)
        inside = density >= _thresholds(density, self.marginals[k], [level])[0]
        edges = axis.values(axis.edges(self._points))[np.flatnonzero(np.diff(inside, prepend=False, append=False))]
        for lower, upper in edges.reshape(-1, 2) + axis.is_discrete * np.array([0.5, -0.5]):
            yield {"variable": self._names[k], "prob": level, "lower": lower, "upper": upper}

    def _regions(self, log_densities: Floats, levels: Sequence[float]) -> Iterator[dict[str, Any]]:
        """The joint region is where the density is at least a threshold. Each row has its extent on one axis."""
        for level, threshold in zip(levels, _thresholds(log_densities, self.masses, levels), strict=True):
            inside = log_densities >= threshold
            volume = (self.masses[inside] / np.exp(log_densities[inside])).sum()
            for k, (name, values) in enumerate(zip(self._names, self._values, strict=True)):
                reached = values[np.moveaxis(inside, k, 0).reshape(len(values), -1).any(axis=1)]
                region = {"prob": level, "density": np.exp(threshold), "volume": volume}
                yield region | {"variable": name, "lower": reached.min(), "upper": reached.max()}


def _thresholds(densities: Floats, masses: Floats, levels: Sequence[float]) -> Floats:
    densities, masses = densities[masses > 1e-18], masses[masses > 1e-18]
    order = np.argsort(-densities, kind="stable")
    return densities[order[np.minimum(np.searchsorted(np.cumsum(masses[order]), levels), len(order) - 1)]]
