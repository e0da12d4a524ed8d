"""Nested sampling (Skilling, 2006).

Each round lets the worst part of the live points die one by one, and then replaces them all. Points that tie die in
the same round, which keeps the volumes right on a plateau (Fowlie, Handley and Su, 2021).
"""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import softmax

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import ChainContext, Steps, note_finding, note_table
from mixwell.sampler.methods.shared.evidence_run import EvidenceRun, EvidenceState, Integral
from mixwell.sampler.methods.shared.population import Moving, Particles, Seeds, StepCount
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.methods.space.particles import SCORE
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec

_DYING_SHARE, _NEGLIGIBLE, _SMALLEST_VOLUME, _LEAST_SURVIVORS, _STICKY = 0.2, 25.0, -20_000.0, 3, 0.3


class Nested(Method):
    """Gives the evidence. Each chain is a run of its own."""

    kind: Literal["nested"]
    live_points: Particles = 1000
    steps: StepCount | None = None
    """Moves that make each new point. The default is 10, plus 6 for each unknown."""
    tolerance: Annotated[float, Field(ge=1e-100, le=1)] = 0.01
    """Stop when the live points could add no more than this share to the evidence."""

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Nested":
        return _Nested(spec, self)


@dataclass
class _Shrinking:
    """The live points, which score above `floor`, and those of the dead whose mass is not negligible.

    Each row of `deaths` has the number alive before it, and the log of the mass that it takes along.
    `summed_correlation` is between the scores of new points and of their parents, over all the `rounds`.
    """

    live: Floats
    dead: Floats
    log_volume: Annotated[float, Stored("volume")]
    log_mass: float = -math.inf
    floor: float = -math.inf
    deaths: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    rounds: int = 0
    summed_correlation: Annotated[float, Stored("memory")] = 0.0
    moving: Moving | None = None


@dataclass
class _Nesting:
    seeds: Seeds
    shrinking: Inline[_Shrinking | None] = None


@dataclass
class _NestedState(EvidenceState):
    nesting: Annotated[_Nesting | None, Stored("run")] = None


class _Nested(EvidenceRun[_NestedState]):
    state_type = _NestedState

    def __init__(self, spec: BaseSpec, options: Nested) -> None:
        super().__init__(spec, options.live_points, options.steps)
        self._log_tolerance = math.log(options.tolerance)

    def integrate(self, chain: ChainContext, state: _NestedState) -> Steps[Integral]:
        nesting = state.nesting = state.nesting or _Nesting(self._population.no_seeds())
        share = yield from self._population.seed(chain, nesting.seeds)
        if nesting.shrinking is None:
            live = nesting.seeds.take_points()
            nesting.shrinking = _Shrinking(live, dead=live[:0], log_volume=share.log)
        shrinking = nesting.shrinking
        yield from self._shrink(chain, shrinking)
        state.nesting = None
        log_weights = shrinking.deaths[-len(shrinking.dead) :, 1]
        self._report(chain, shrinking, softmax(log_weights))
        variance = share.variance + _log_mass_variance(shrinking)
        return Integral(shrinking.dead, log_weights, shrinking.log_mass, variance, nesting.seeds)

    def _shrink(self, chain: ChainContext, state: _Shrinking) -> Steps[None]:
        while len(state.live):
            if state.moving is None:
                self._cull(chain, state)
                continue
            before = state.moving.pool[state.moving.parents, SCORE]
            born = yield from self._population.move(chain, state.moving, power=0.0, floor=state.floor)
            state.summed_correlation += _rank_correlation(before, born[:, SCORE])
            state.live, state.moving = np.concatenate([state.live, born]), None

    def _cull(self, chain: ChainContext, state: _Shrinking) -> None:
        live = state.live[np.argsort(state.live[:, SCORE], kind="stable")]
        scores, size = live[:, SCORE], len(live)
        gap = state.log_volume + scores[-1] - state.log_mass - self._log_tolerance
        floor = scores[int(_DYING_SHARE * size) - 1]
        count = int(np.searchsorted(scores, floor, "left" if floor == scores[-1] else "right"))
        if gap < 0 or not count:
            count = size
        elif state.log_volume < _SMALLEST_VOLUME:
            raise SpecError("The likelihood keeps rising as the volume shrinks. Is the posterior improper?")
        alive = size - np.arange(count)
        volumes = state.log_volume + np.log(alive / size)  # before each death; unbiased (Walter, 2017)
        deaths = np.column_stack([alive, volumes - np.log(alive) + scores[:count]])
        state.log_mass = float(np.logaddexp.reduce(deaths[:, 1], initial=state.log_mass))
        state.deaths, dead = np.concatenate([state.deaths, deaths]), np.concatenate([state.dead, live[:count]])
        state.dead = dead[np.argmax(state.deaths[-len(dead) :, 1] > state.log_mass - _NEGLIGIBLE) :]
        state.live = live[count:]
        if count < size:
            state.log_volume += math.log(1 - count / size)
            state.floor, state.rounds = float(scores[count - 1]), state.rounds + 1
            # A few survivors span too few directions.
            pool = live if size - count < max(_LEAST_SURVIVORS, _DYING_SHARE * size) else live[count:]
            state.moving = Moving.starting(pool, len(pool) - 1 - chain.random.integers(size - count, size=count))
            left = min(gap, self._space.size / 2 * math.log1p(gap) - self._log_tolerance)
            chain.progress = max(chain.progress, -state.log_volume / (left - state.log_volume))

    def _report(self, chain: ChainContext, state: _Shrinking, shares: Floats) -> None:
        chain.notes.population = float(1 / (shares @ shares))
        memory = state.summed_correlation / max(state.rounds, 1)
        row = {"chain": chain.index, "deaths": len(state.deaths), "rounds": state.rounds, "memory": memory}
        note_table(chain, "nested", [row | {"information": shares @ state.dead[:, SCORE] - state.log_mass}])
        if memory > _STICKY:
            message = (
                f"New points stay close to those that they start from (their likelihoods correlate by {memory:.2f}), "
                "so the evidence may be off by more than its error. Raise steps."
            )
            note_finding(chain, Finding(code="points_correlated", severity="inconclusive", message=message))


def _log_mass_variance(state: _Shrinking) -> float:
    """By the delta method: each death shrinks the log volume by an amount whose variance is 1 / alive^2."""
    alive, masses = state.deaths[:, 0], np.exp(state.deaths[:, 1] - state.log_mass)
    later = np.cumsum(masses[::-1])[::-1] - masses
    return float((((later - masses * (alive - 1)) / alive) ** 2).sum())


def _rank_correlation(before: Floats, after: Floats) -> float:
    old, new = (np.searchsorted(np.sort(each), each) for each in (before, after))
    return float(np.nan_to_num(np.corrcoef(old, new)[0, 1])) if len(before) > 2 else 0.0
