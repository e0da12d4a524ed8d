"""Exact moments of one function of each unknown, chosen so that its sample mean and SD are well behaved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tests.support.generated.quadrature import UnresolvedError, weighted_points
from tests.support.generated.scales import REAL, number, rounded

# Each is a tolerance and a ratio of panel widths. The ratios differ so that no two grids share their blind spots.
_REFINEMENTS = [(1e-3, 11.0), (1e-4, 8.0), (1e-5, 5.0), (1e-6, 3.0), (1e-7, 2.5)]
_AGREEMENT = 2e-3  # in SDs, a tenth of what a run is allowed beyond its Monte Carlo error
_NO_MASS, _SLIGHT_MASS = 1e-6, 1e-3
_LIGHT_TAILS, _HEAVIEST_TAILS = 15, 100  # kurtoses


@dataclass(frozen=True)
class Moments:
    mean: float
    sd: float
    kurtosis: float

    @classmethod
    def of(cls, values, weights):
        mean = weights @ values
        sd = np.sqrt(weights @ (values - mean) ** 2)
        return cls(float(mean), float(sd), float(weights @ np.square(((values - mean) / sd) ** 2)))

    def agrees_with(self, other):
        close = max(abs(self.mean - other.mean), abs(self.sd - other.sd)) < _AGREEMENT * self.sd
        return close and abs(self.kurtosis / other.kurtosis - 1) < 0.2


@dataclass(frozen=True)
class Monitor:
    name: str
    expression: str
    of_free: Callable
    bends: tuple[float, ...]
    """Where the grid must be fine for this function's sake, however level the density is."""


def reference(draft):
    """A monitor for each unknown, with its moments. Raises UnresolvedError."""
    unknowns = draft.unknowns
    axes, coarser = [unknown.axis for unknown in unknowns], None
    for refinement in _REFINEMENTS:
        points, weights = weighted_points(draft.log_density, axes, *refinement)
        chosen = [_choose_monitor(unknown, free, weights) for unknown, free in zip(unknowns, points, strict=True)]
        if coarser and all(_holds_on(*coarser, axis, *each) for axis, each in enumerate(chosen)):
            for unknown, free in zip(unknowns, points, strict=True):
                _check_edges(unknown, free, weights)
            if draft.share_near_limits(points, weights) > _SLIGHT_MASS:
                raise UnresolvedError("mass lies where the density has no digits left")
            if any(not moments.kurtosis < _HEAVIEST_TAILS for _, moments in chosen):
                raise UnresolvedError("no function has light enough tails")
            return dict(chosen)
        axes = [each.axis.with_landmarks(monitor.bends) for each, (monitor, _) in zip(unknowns, chosen, strict=True)]
        coarser = points, weights
    raise UnresolvedError("refining the grid changes the moments")


def _holds_on(points, weights, axis, monitor, moments):
    return moments.agrees_with(Moments.of(monitor.of_free(points[axis]), weights))


def _check_edges(unknown, free, weights):
    for edge in unknown.open_edges:
        if weights[abs(free - edge) < 0.1 * abs(edge - unknown.axis.landmarks[0])].sum() > _NO_MASS:
            raise UnresolvedError("an edge of the grid holds mass")


def _choose_monitor(unknown, free, weights):
    name, scale = unknown.name, unknown.scale
    text = name if scale is REAL else f"{scale.function}({name})"
    representable = weights[abs(free) > scale.representable].sum() < _NO_MASS
    low, centre, high, top = np.quantile(free, [0.1, 0.5, 0.9, 0.999], weights=weights, method="inverted_cdf")
    bends = () if scale is REAL else tuple(top - np.array([1, 2, 4, 7]))  # an exponential's moments lie at the top
    candidates = [Monitor(name, name, scale.natural, bends)]
    if scale is not REAL and representable:
        candidates.append(Monitor(f"{scale.function}.{name}", text, REAL.natural, bends))
    for monitor in candidates:
        if (moments := Moments.of(monitor.of_free(free), weights)).kurtosis < _LIGHT_TAILS:
            return monitor, moments
    width = (high - low) / 4
    if not representable:  # the function must be level wherever a draw would round to the edge
        reach = scale.representable
        centre, width = np.clip(centre, -reach / 3, reach / 3), min(width, reach / 15)
    centre, width = rounded(centre), rounded(width, 2)
    expression = f"ilogit(({text} - ({number(centre)})) / {number(width)})"
    bends = tuple(centre + width * np.array([-9, -4, -2, 0, 2, 4, 9]))
    monitor = Monitor(f"bounded.{name}", expression, lambda w: expit((w - centre) / width), bends)
    return monitor, Moments.of(monitor.of_free(free), weights)
