"""An axis of a grid: equal cells in a coordinate of its own, and the map from that to a node's values."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from mixwell.sampler.model.evaluation.batches import Floats

_REACH = 50.0


@dataclass(frozen=True)
class Axis:
    """With no `scale` the coordinate is the value, and a discrete axis has a cell for each whole number.

    Otherwise bounds are sent to infinity, and cells grow towards the tails, where the midpoint rule converges fast.
    """

    start: float
    stop: float
    is_discrete: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    centre: float = 0.0
    scale: float = 0.0

    @classmethod
    def around(cls, values: Floats, lower: float, upper: float, *, is_discrete: bool) -> Self:
        if is_discrete:
            return cls(values.min() - 0.5, values.max() + 0.5, True, lower, upper)
        free = np.zeros(len(values)) if math.isfinite(lower) or math.isfinite(upper) else values
        for bound, side in ((lower, 1), (upper, -1)):
            if math.isfinite(bound):
                free += side * np.log(np.maximum(side * (values - bound), 1e-300))
        low, centre, high = np.quantile(free, [0.25, 0.5, 0.75])
        scale = max(2 * (high - low), 1e-12 * abs(centre), 1e-300)
        start, stop = np.arcsinh((np.array([free.min(), free.max()]) - centre) / scale)
        return cls(start - 0.3, stop + 0.3, False, lower, upper, centre, scale)

    def count(self, points: int) -> int:
        return round(self.stop - self.start) if self.is_discrete else points

    def edges(self, points: int) -> Floats:
        return np.linspace(self.start, self.stop, self.count(points) + 1)

    def middles(self, points: int) -> Floats:
        edges = self.edges(points)
        middles = (edges[1:] + edges[:-1]) / 2
        return middles.round() if self.is_discrete else middles

    def step(self, points: int) -> float:
        return (self.stop - self.start) / self.count(points)

    def values(self, places: Floats) -> Floats:
        return self.mapped(places)[0]

    def mapped(self, places: Floats) -> tuple[Floats, Floats]:
        """The values, and the log of their slope."""
        if not self.scale:
            return places, np.zeros(len(places))
        places = np.clip(places, -_REACH, _REACH)
        free, slope = self.centre + self.scale * np.sinh(places), np.log(self.scale * np.cosh(places))
        if math.isfinite(width := self.upper - self.lower):
            return self.lower + width * expit(free), slope + math.log(width) - np.logaddexp(0, free) - np.logaddexp(
                0, -free
            )
        if math.isfinite(self.lower):
            return self.lower + np.exp(free), slope + free
        return (self.upper - np.exp(-free), slope - free) if math.isfinite(self.upper) else (free, slope)

    def is_out_of_floats(self, place: float) -> bool:
        """Whether values near here can no longer be told from a bound."""
        value = self.values(np.array([place]))[0]
        bounds = filter(math.isfinite, (self.lower, self.upper))
        return bool(self.scale) and any(abs(value - bound) <= max(1e-13 * abs(bound), 1e-290) for bound in bounds)
