"""Quadrature on a grid, by the midpoint rule."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.grid.axes import Axis
from mixwell.sampler.methods.grid.figures import GridFigures
from mixwell.sampler.methods.grid.state import FitState, GridState, PriorGridState
from mixwell.sampler.methods.grid.surface import MAX_CELLS, MAX_POINTS, Surface, marginal
from mixwell.sampler.methods.run import (
    Blocks,
    ChainContext,
    Procedure,
    Steps,
    note_evidence,
    note_finding,
    note_table,
)
from mixwell.sampler.methods.shared.annealing import Scout
from mixwell.sampler.methods.shared.population import Cursor, in_blocks
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.options import Label
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec

MAX_AXES = 4
_POINTS = (1000, 400, 100, 40)  # by the number of axes
# A second grid with a share of the points checks the first. A grid is too coarse past `_ROUGH` or `_TOLERANCE`.
_COARSER, _EDGE, _OUTSIDE, _ROUGH, _TOLERANCE = 0.62, math.log(1e-4), 0.01, 1.0, 0.01
_LEAST_BATCH, _MOST_BATCH = 1 << 14, 1 << 20


class Grid(Method):
    """For up to four unknowns. Gives the evidence, and independent draws."""

    runs_once: ClassVar[bool] = True

    kind: Literal["grid"]
    ranges: dict[Label, tuple[float, float]] = Field(default_factory=dict)
    """By unknown, the ends of an evenly spaced axis. Other axes are fitted to the posterior."""
    points: Annotated[int, Field(ge=3, le=MAX_POINTS)] | None = None
    """On each continuous axis. The default is 1000, 400, 100 or 40, for one to four unknowns."""
    levels: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(max_length=20)] = Field(default=[0.5, 0.95])
    """The probabilities of the HPD regions."""

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Grid":
        return _Grid(Space(spec), self)


class _Grid(Procedure[GridState]):
    state_type = GridState

    def __init__(self, space: Space, options: Grid) -> None:
        super().__init__(space.spec, space.model, space.variables)
        if space.size > MAX_AXES:
            message = (
                f"A grid has at most {MAX_AXES} axes, and the data bear on {space.size:,} unknowns "
                f"({', '.join(space.names[:5])}, ...). Give some as data, or use nested, smc or mcmc."
            )
            raise SpecError(message, "method.kind")
        self._space, self._levels, self._points = space, options.levels, options.points or _POINTS[space.size - 1]
        self._given = dict(self._axis(name, *ends) for name, ends in options.ranges.items())
        if self._points ** int((~space.is_discrete).sum()) > MAX_CELLS:
            most = int(MAX_CELLS ** (1 / (~space.is_discrete).sum()))
            raise SpecError(f"A grid has at most {MAX_CELLS:,} cells, which here is {most:,} points.", "method.points")
        reason = space.why_no_evidence
        self._scout = Scout(space)
        self._prior_scout = Scout(space, with_likelihood=False) if space.has_terms and not reason else None
        self.details |= {"observed": space.fingerprint(), "no_evidence": reason}

    def run(self, chain: ChainContext, state: GridState) -> Blocks:
        surface, points = Surface(self._space, chain), self._points
        if state.prior_mass is None:
            state.prior_grid = state.prior_grid or PriorGridState()
            state.prior_mass = yield from self._prior_mass(chain, state.prior_grid)
            state.prior_grid = None
        axes = yield from self._fit(chain, state, surface, self._scout, self._given)
        if state.rough_figures is None:
            chain.progress = 0.3
            rough = yield from self._figures(state, surface, axes, max(2, round(_COARSER * points)))
            state.rough_figures, chain.progress = np.array([rough.log_mass, *rough.means, *rough.sds]), 0.5
        while True:
            # The grid is too large to keep, so a job that is extended far works it out again.
            if state.draws is None:
                figures = yield from self._figures(state, surface, axes, points)
                self._report(chain, state, surface, axes, figures)
                state.draws = self._draw(chain, surface, axes, figures.masses)
            yield from self._recorded(chain, state.cursor, state.draws)
            state.draws, state.cursor = None, Cursor()

    def _recorded(self, chain: ChainContext, cursor: Cursor, draws: Floats) -> Blocks:
        space = self._space
        return in_blocks(cursor, len(draws), space.recorded_rows, lambda rows: space.record(chain, draws[rows]))

    def _axis(self, name: str, start: float, stop: float) -> tuple[int, Axis]:
        space, field = self._space, f"method.ranges.{name}"
        if (plain := "".join(name.split())) not in space.names:
            raise SpecError(f"The axes are {', '.join(space.names)}.{suggestion(plain, space.names)}", field)
        k = space.names.index(plain)
        start, stop = max(start, space.bounds[0][k]), min(stop, space.bounds[1][k])
        if space.is_discrete[k]:
            start, stop = math.ceil(start) - 0.5, math.floor(stop) + 0.5
        if not 0 < stop - start < (MAX_POINTS if space.is_discrete[k] else math.inf):
            raise SpecError(
                "Give a lower and then an upper end, with some values between that the prior allows.", field
            )
        return k, Axis(start, stop, bool(space.is_discrete[k]))

    def _fit(
        self, chain: ChainContext, state: FitState, surface: Surface, scout: Scout, given: dict[int, Axis]
    ) -> Steps[list[Axis]]:
        if state.cloud is None:
            try:
                state.cloud = self._space.at_free(chain.native, (yield from scout.find(chain, state.scout)))[1]
            except SpecError:
                if len(given) < self._space.size:
                    raise
                state.cloud = np.zeros((0, self._space.size))
        return (yield from surface.fit(state.surface, state.cloud, given))

    def _figures(self, state: FitState, surface: Surface, axes: list[Axis], points: int) -> Steps[GridFigures]:
        heights = yield from surface.heights(state.surface, axes, [axis.middles(points) for axis in axes])
        if heights.max() == -math.inf:
            raise SpecError(
                "The model and data are impossible at every point of the grid. Change its ranges or points."
            )
        return GridFigures(self._space.names, axes, points, heights)

    def _prior_mass(self, chain: ChainContext, state: PriorGridState) -> Steps[Floats]:
        """The log of what the prior with its terms integrates to, and its error."""
        if self._prior_scout is None:
            return np.array([math.nan if self.details["no_evidence"] else 0.0, 0.0])
        surface, points = Surface(self._space, chain, with_likelihood=False), _POINTS[self._space.size - 1]
        axes = yield from self._fit(chain, state, surface, self._prior_scout, {})
        if state.rough_log_mass is None:
            state.rough_log_mass = (yield from self._figures(state, surface, axes, round(_COARSER * points))).log_mass
        fine = (yield from self._figures(state, surface, axes, points)).log_mass
        return np.array([fine, abs(fine - state.rough_log_mass)])

    def _report(
        self, chain: ChainContext, state: GridState, surface: Surface, axes: list[Axis], figures: GridFigures
    ) -> None:
        """An error is the change from a coarser grid, and so most often too large."""
        assert state.prior_mass is not None
        assert state.rough_figures is not None
        assert state.cloud is not None
        size, (prior, prior_error) = len(axes), state.prior_mass
        errors = np.abs(np.array([figures.log_mass, *figures.means, *figures.sds]) - state.rough_figures)
        note_evidence(chain, figures.log_mass - prior, max(errors[0] + prior_error, 1e-6) ** 2)
        chain.notes.exact = figures.summaries(np.maximum(errors[1 : 1 + size], 1e-6 * figures.sds))
        for name, rows in figures.tables(self._levels).items():
            note_table(chain, name, rows)
        for k, (name, axis) in enumerate(zip(self._space.names, axes, strict=True)):
            change = max(errors[0], *(errors[1 + k :: size] / max(figures.sds[k], 1e-300)))
            if not axis.is_discrete and (figures.roughness(k) > _ROUGH or not change < _TOLERANCE):
                message = f"The grid is too coarse for {name}, so it is unreliable. Raise points, or narrow ranges."
                note_finding(
                    chain, Finding(code="grid_coarse", severity="inconclusive", message=message, variable=name)
                )
            if self._loses_mass(surface, axes, k, figures, state.cloud[:, k]):
                message = (
                    f"Some of the posterior lies beyond the grid's edge for {name}, and is left out. Widen its range. "
                    "If you gave none, the posterior may be improper."
                )
                note_finding(chain, Finding(code="grid_edge", severity="inconclusive", message=message, variable=name))

    def _loses_mass(self, surface: Surface, axes: list[Axis], k: int, figures: GridFigures, cloud: Floats) -> bool:
        """Just beyond an end, or in some other mode that the scouts found."""
        axis, half, masses = axes[k], axes[k].step(self._points) / 2, marginal(figures.heights, k)
        for place, last in ((axis.start - half, masses[0]), (axis.stop + half, masses[-1])):
            beyond = last if axis.is_out_of_floats(place) else surface.slab(axes, self._points, k, place)
            if beyond > masses.max() + _EDGE:
                return True
        lower, upper = axis.values(np.array([axis.start, axis.stop]))
        return bool(((cloud < lower) | (cloud > upper)).sum() > _OUTSIDE * len(cloud))

    def _draw(self, chain: ChainContext, surface: Surface, axes: list[Axis], masses: Floats) -> Floats:
        """By inverse transform: a cell, and then a place in it, unless that place is impossible."""
        count, cumulative = int(np.clip(self.spec.draws, _LEAST_BATCH, _MOST_BATCH)), np.cumsum(masses)
        cells = np.unravel_index(np.searchsorted(cumulative, chain.random.random(count) * cumulative[-1]), masses.shape)
        middles, spread = [], []
        for axis, index in zip(axes, cells, strict=True):
            places = axis.middles(self._points)[index]
            shifts = 0 if axis.is_discrete else axis.step(self._points) * (chain.random.random(count) - 0.5)
            middles.append(axis.values(places))
            spread.append(axis.values(places + shifts))
        values = np.column_stack(spread)
        return np.where(np.isfinite(surface.at(values))[:, None], values, np.column_stack(middles))
