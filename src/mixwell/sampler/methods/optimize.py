"""Find the posterior's modes, and the Laplace approximation at each.

That approximation can be poor with nothing to show it. So the draws come from a heavy-tailed form of it, in free
coordinates, and carry the weights that correct it and that tell when it cannot be corrected.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods import peaks
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import ChainContext, Steps, note_finding, note_table
from mixwell.sampler.methods.shared import student
from mixwell.sampler.methods.shared.population import dispersed
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.methods.shared.weighing import Weighing, WeighingState
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Stored
from mixwell.sampler.model.evaluation.batches import Batch, Floats
from mixwell.sampler.model.evaluation.starts import USUAL_SPREAD, Starter
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec

MAX_UNKNOWNS = 500
_FAR = 30.0
_MOST_MODES, _LISTED_MODES, _MIXED_MODES, _MOST_SCREENED, _DEGREES, _COVARIANCES = 200, 20, 10, 4096, 6.0, 30


class Optimize(Method):
    """The MAP and other modes, with Laplace approximations. The spec's `inits` are further starts."""

    runs_once: ClassVar[bool] = True
    uses_inits: ClassVar[bool] = True

    kind: Literal["optimize"]
    starts: Annotated[int, Field(ge=1, le=100_000)] = 100

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Optimize":
        return _Optimize(Space(spec, noncentred=False), self.starts)


@dataclass
class _OptimizeState(WeighingState):
    """A row of `modes` has a peak's coordinates, its height, how many starts reached it, and whether they settled."""

    modes: Floats | None = None
    starts_done: Annotated[int, Stored("started", omit_default=True)] = 0


class _Optimize(Weighing[_OptimizeState]):
    state_type = _OptimizeState

    def __init__(self, space: Space, starts: int) -> None:
        super().__init__(space)
        if space.is_discrete.any():
            message = (
                f"Optimising needs continuous unknowns, but {space.names[space.is_discrete.argmax()]} is discrete."
            )
            raise SpecError(f"{message} Sum it out, or use grid, nested or mcmc.", "method.kind")
        if space.size > MAX_UNKNOWNS:
            raise SpecError(f"The model has {space.size:,} unknowns, and the limit is {MAX_UNKNOWNS}.", "method.kind")
        self._is_bounded, inits = np.isfinite(space.bounds).any(axis=0), self.spec.inits
        self._inits = [self.spec.inits_for(k) for k in range(len(inits) if isinstance(inits, list) else bool(inits))]
        self._starts, self._starter = starts + len(self._inits), Starter(space.model)
        if not space.model.definition.runs_python:
            for inits, field in self._inits:
                self._starter.start(space.model.new_state(), inits, field, USUAL_SPREAD)

    def prepare(self, chain: ChainContext, state: _OptimizeState) -> Steps[None]:
        prior_mass, _ = yield from self.prior.find(chain, state.prior)
        if state.modes is None:
            state.modes = np.zeros((0, self.space.size + 3))
        while (done := state.starts_done) < self._starts:
            state.modes = self._with_peak(chain, state.modes, self._start(chain, done))
            state.starts_done, chain.progress = done + 1, (done + 1) / self._starts
            yield
        modes, state.modes = state.modes, None
        self._report(chain, modes, prior_mass)
        state.mixture = self._proposal(chain, modes[:_MIXED_MODES, :-3])

    def _heights(self, chain: ChainContext, evaluate: Batch) -> peaks.Heights:
        return lambda points: np.asarray(evaluate(chain.native, points)[0].sum(axis=1))

    def _start(self, chain: ChainContext, index: int) -> Floats:
        """Starts are the best of ever more tries: the first find the wide basins, and the last the high ones."""
        space, share = self.space, (index - len(self._inits)) / max(self._starts - len(self._inits) - 1, 1)
        if index >= len(self._inits):
            count = math.ceil(min(_MOST_SCREENED, space.starting.rows) ** share)
            is_drawn = index % 2 and not space.why_not_drawn
            free = space.to_free(
                chain, (space.drawing()(chain.native, count) if is_drawn else dispersed(space, chain, count))[1]
            )
            if math.isfinite((found := self._heights(chain, space.at_free)(free)).max()):
                return np.array(free[found.argmax()])
        native = space.model.new_state()
        native.share_stream(chain.native)
        self._starter.start(native, *(self._inits[index] if index < len(self._inits) else ({}, "inits")), USUAL_SPREAD)
        return np.array(space.to_free(chain, native.values[space.cells][None])[0])

    def _with_peak(self, chain: ChainContext, modes: Floats, start: Floats) -> Floats:
        heights = self._heights(chain, self.space.at_free_without_jacobian)

        def known(point: Floats, height: float) -> int | None:
            near = np.flatnonzero(np.abs(modes[:, -3] - height) < 0.01)
            return next((int(k) for k in near if not peaks.has_valley_between(heights, modes[k, :-3], point)), None)

        point, is_settled = peaks.climb(heights, start), True
        if (same := known(point, heights(point[None])[0])) is None:
            point, _, is_settled = peaks.settle(heights, point)
            same = known(point, heights(point[None])[0])
        if same is None:
            # Where floats run out next to a bound, a density that rises for ever seems to stop.
            inward = np.where(self._is_bounded & (np.abs(point) > _FAR), point - 5 * np.sign(point), point)
            is_settled &= bool(np.ptp(heights(np.array([point, inward]))) < 0.01)
            modes = np.vstack([modes, [*point, heights(point[None])[0], 1, is_settled]])
        else:
            modes[same, -2] += 1
        return modes[np.argsort(-modes[:, -3], kind="stable")[:_MOST_MODES]]

    def _report(self, chain: ChainContext, modes: Floats, prior_mass: float) -> None:
        space, rows, estimates = self.space, [], list[dict[str, Any]]()
        listed = modes[(modes[:, -1] > 0) | (np.arange(len(modes)) == 0)][:_LISTED_MODES]
        for number, (*free, height, starts, _) in enumerate(listed, 1):
            values, covariance = self._laplace(chain, np.array(free))
            volume = np.linalg.slogdet(2 * np.pi * covariance)[1] / 2
            rows.append(
                {
                    "mode": number,
                    "log_density": height,
                    "starts": int(starts),
                    "log_evidence": height + volume - prior_mass,
                }
            )
            estimates += [
                {"mode": number, "variable": name, "value": value, "sd": sd}
                for name, value, sd in zip(space.names, values, np.sqrt(np.diag(covariance)), strict=True)
            ]
            if number == 1:
                names = space.names[:_COVARIANCES]
                pairs = [(j, k) for j in range(len(names)) for k in range(j, len(names))]
                note_table(
                    chain,
                    "covariance",
                    [{"x": names[j], "y": names[k], "covariance": covariance[j, k]} for j, k in pairs],
                )
                for finding in _doubts(modes, has_curvature=math.isfinite(volume)):
                    note_finding(chain, finding)
        note_table(chain, "modes", rows)
        note_table(chain, "laplace", estimates)

    def _laplace(self, chain: ChainContext, point: Floats) -> tuple[Floats, Floats]:
        """A peak's values and covariance, in the nodes' own terms. That is NaN at a bound or on a ridge."""
        evaluate = self.space.at_free_without_jacobian
        point, covariance, _ = peaks.settle(self._heights(chain, evaluate), point)
        values = evaluate(chain.native, point[None])[1][0]
        if covariance is None or (np.diag(covariance) > 100)[self._is_bounded].any():
            return values, np.full((len(point), len(point)), np.nan)
        steps = np.diag(1e-3 * np.sqrt(np.diag(covariance)))
        slopes = (evaluate(chain.native, point + steps)[1] - evaluate(chain.native, point - steps)[1]).T / (
            2 * np.diag(steps)
        )
        return values, slopes @ covariance @ slopes.T

    def _proposal(self, chain: ChainContext, modes: Floats) -> student.Mixture:
        heights, parts = self._heights(chain, self.space.at_free), list[tuple[Floats, Floats, float]]()
        for mode in modes:
            start = np.where(self._is_bounded, np.clip(mode, -_FAR, _FAR), mode)
            point, covariance, _ = peaks.settle(heights, peaks.climb(heights, start))
            if all(peaks.has_valley_between(heights, point, part[0]) for part in parts):
                covariance = np.eye(len(point)) if covariance is None else covariance
                mass = heights(point[None])[0] + np.linalg.slogdet(covariance)[1] / 2
                parts += [(point, covariance, mass)] * math.isfinite(mass)
        if not parts:
            raise SpecError("No start reached a finite peak. Is the posterior improper? Try mcmc.")
        centres, scales, masses = zip(*parts, strict=True)
        return student.mixture(centres, scales, masses, _DEGREES)


def _doubts(modes: Floats, *, has_curvature: bool) -> list[Finding]:
    findings, (starts, is_settled) = [], modes[0, -2:]
    if not is_settled:
        message = "The density was still rising at the best point found, so it may have no maximum. Use mcmc."
        findings.append(Finding(code="no_peak", severity="inconclusive", message=message))
    elif not has_curvature:
        message = "The best point is at a bound or on a flat ridge, so it has no Laplace approximation."
        findings.append(Finding(code="no_curvature", severity="note", message=message))
    if is_settled and starts == 1 and len(modes) > 1:
        message = "Only one start reached the best mode, so others as good may have been missed. Raise starts."
        findings.append(Finding(code="mode_found_once", severity="inconclusive", message=message))
    if (count := int(modes[:, -1].sum())) > 1:
        message = f"The starts reached {count} distinct modes: see the tables modes and laplace."
        findings.append(Finding(code="several_modes", severity="note", message=message))
    return findings
