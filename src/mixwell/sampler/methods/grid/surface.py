"""The log density on a grid, and the search for a grid that holds all of its mass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy.special import logsumexp

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.grid.axes import Axis
from mixwell.sampler.methods.run import ChainContext, Steps
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats

MAX_CELLS, MAX_POINTS = 10_000_000, 10_000
_TRIAL_POINTS = (200, 60, 30, 16)  # by the number of axes
_ROUNDS, _NEGLIGIBLE, _BISECTIONS = 8, math.log(1e-9), 30


@dataclass
class Sweep:
    """The heights of a grid's cells, of which the first so many are `done`."""

    heights: Floats
    done: int = 0


@dataclass
class AxisSearch:
    axes: list[Axis]
    rounds_left: Annotated[int, Stored("rounds")]


@dataclass
class SurfaceState:
    search: Inline[AxisSearch | None] = None
    sweep: Annotated[Sweep | None, Stored("surface")] = None


class Surface:
    """Its heights are log densities in the axes' own coordinates."""

    def __init__(self, space: Space, chain: ChainContext, *, with_likelihood: bool = True) -> None:
        self._space, self._chain, self._parts = space, chain, 2 + with_likelihood

    def at(self, values: Floats) -> Floats:
        """The log density of the values themselves."""
        return np.asarray(self._space.at_values(self._chain.native, values)[0][:, : self._parts].sum(axis=1))

    def heights(self, state: SurfaceState, axes: Sequence[Axis], places: Sequence[Floats]) -> Steps[Floats]:
        """At all combinations of some places on each axis."""
        shape, mapped = tuple(map(len, places)), [axis.mapped(each) for axis, each in zip(axes, places, strict=True)]
        if (size := math.prod(shape)) > MAX_CELLS or max(shape) > MAX_POINTS:
            raise SpecError(
                f"The grid would be {' x '.join(map(str, shape))}, and the limits are {MAX_POINTS:,} points an axis "
                f"and {MAX_CELLS:,} in all. Lower points, give ranges, or use nested."
            )
        sweep = state.sweep = state.sweep or Sweep(np.zeros(size))
        while sweep.done < size:
            cells = np.arange(sweep.done, min(sweep.done + self._space.at_values.rows, size))
            sweep.heights[cells], sweep.done = self._cells(mapped, cells), int(cells[-1]) + 1
            yield
        state.sweep = None
        return sweep.heights.reshape(shape)

    def slab(self, axes: Sequence[Axis], points: int, k: int, place: float) -> float:
        """The log of the summed heights where axis `k` is at one place."""
        mapped = [axis.mapped(np.array([place]) if j == k else axis.middles(points)) for j, axis in enumerate(axes)]
        return float(logsumexp(self._cells(mapped, np.arange(math.prod(len(values) for values, _ in mapped)))))

    def fit(self, state: SurfaceState, cloud: Floats, given: dict[int, Axis]) -> Steps[list[Axis]]:
        """From points of the distribution, grow each axis that is not given until its ends hold nothing."""
        space, points = self._space, _TRIAL_POINTS[self._space.size - 1]
        if state.search is None:
            axes = [
                given.get(k) or Axis.around(cloud[:, k], lower, upper, is_discrete=space.is_discrete[k])
                for k, (lower, upper) in enumerate(zip(*space.bounds, strict=True))
            ]
            state.search = AxisSearch(axes, _ROUNDS * (len(given) < space.size))
        search = state.search
        while search.rounds_left:
            axes = search.axes
            heights = yield from self.heights(state, axes, [axis.middles(points) for axis in axes])
            grown = [
                x if k in given else self._grown(axes, k, points, marginal(heights, k)) for k, x in enumerate(axes)
            ]
            if grown == axes:
                trimmed = [
                    x if k in given else self._trimmed(axes, k, points, marginal(heights, k))
                    for k, x in enumerate(axes)
                ]
                search.axes, search.rounds_left = trimmed, 0
            else:
                search.axes, search.rounds_left = grown, search.rounds_left - 1
        return search.axes

    def _grown(self, axes: Sequence[Axis], k: int, points: int, masses: Floats) -> Axis:
        axis = axes[k]
        more = max(2, axis.count(points) // 2) if axis.is_discrete else 0.7
        start, stop = (
            end + more * side * (mass > masses.max() + _NEGLIGIBLE)
            for end, side, mass in ((axis.start, -1, masses[0]), (axis.stop, 1, masses[-1]))
        )
        if axis.is_discrete:
            start, stop = max(start, axis.lower - 0.5), min(stop, axis.upper + 0.5)
        return replace(axis, start=start, stop=stop)

    def _trimmed(self, axes: Sequence[Axis], k: int, points: int, masses: Floats) -> Axis:
        """To a cell beyond the mass or, where the density drops to zero at once, to that very place."""
        axis, held = axes[k], np.flatnonzero(masses > masses.max() + _NEGLIGIBLE)
        if not len(held):
            return axis
        middles, ends = axis.middles(points), []
        for last, side in ((held[0], -1), (held[-1], 1)):
            inside, outside = middles[last], middles[last] + side * axis.step(points)
            if axis.is_discrete or not 0 <= last + side < len(masses) or masses[last + side] > -math.inf:
                ends.append(inside + side * axis.step(points) * (0.5 if axis.is_discrete else 1.5))
                continue
            for _ in range(_BISECTIONS):
                middle = (inside + outside) / 2
                inside, outside = (
                    (middle, outside) if self.slab(axes, points, k, middle) > -math.inf else (inside, middle)
                )
            ends.append(outside)
        return replace(axis, start=ends[0], stop=ends[1])

    def _cells(self, mapped: Sequence[tuple[Floats, Floats]], cells: np.ndarray) -> Floats:
        indices = np.unravel_index(cells, [len(values) for values, _ in mapped])
        points = np.column_stack([values[index] for (values, _), index in zip(mapped, indices, strict=True)])
        heights = self.at(points) + sum(slopes[index] for (_, slopes), index in zip(mapped, indices, strict=True))
        return np.where(np.isfinite(heights), heights, -np.inf)


def marginal(heights: Floats, k: int) -> Floats:
    return np.asarray(logsumexp(np.moveaxis(heights, k, 0).reshape(heights.shape[k], -1), axis=1))
