"""Carry a population from the prior to its target, raising the score's power as fast as the weights allow."""

import math
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import ChainContext, Steps
from mixwell.sampler.methods.shared.population import Moving, Population, Seeds
from mixwell.sampler.methods.space.particles import PRIOR, SCORE
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats

KEPT_ESS = 0.5
_MOST_STAGES, _PRIOR_PARTICLES, _SCOUTS, _SETTLING_ROUNDS = 5_000, 20_000, 4_000, 3


@dataclass
class Tempered:
    """Points of equal weight from prior * exp(power * score), with the log of its mass and that log's variance.

    A row of `stages` has a power, the effective size, the log mass, and how many `founders` have descendants.
    """

    points: Floats
    founders: NDArray[np.int64]
    log_mass: float
    variance: float = 0.0
    power: float = 0.0
    stages: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    moving: Moving | None = None


@dataclass
class Annealing:
    seeds: Seeds
    tempered: Inline[Tempered | None] = None


def anneal(
    population: Population, chain: ChainContext, state: Annealing, kept_ess: float = KEPT_ESS
) -> Steps[Tempered]:
    """Goes on until the power is 1."""
    share = yield from population.seed(chain, state.seeds)
    if state.tempered is None:
        state.tempered = Tempered(state.seeds.take_points(), np.arange(population.size), share.log)
    tempered = state.tempered
    while tempered.power < 1 or tempered.moving:
        if tempered.moving is None:
            tempered.moving = _reweigh(chain, tempered, share.variance, kept_ess)
        tempered.points = yield from population.move(chain, tempered.moving, power=tempered.power)
        tempered.moving = None
    return tempered


def _reweigh(chain: ChainContext, state: Tempered, seed_variance: float, kept_ess: float) -> Moving:
    if len(state.stages) >= _MOST_STAGES:
        raise SpecError(f"The power is {state.power:.3g} after {_MOST_STAGES:,} stages. Is the posterior improper?")
    scores, size = state.points[:, SCORE], len(state.points)
    rise = _rise(scores, 1 - state.power, kept_ess)
    shares = softmax(rise * (scores - scores.max()))
    state.power = 1.0 if rise == 1 - state.power else state.power + rise
    state.log_mass += float(logsumexp(rise * scores)) - math.log(size)
    families = np.bincount(state.founders, shares)
    row = [state.power, 1 / (shares @ shares), state.log_mass, np.count_nonzero(families)]
    state.stages = np.vstack([state.stages, np.array(row)])
    # The spread of weight between the founders' families gives the variance whether or not the moves mix (Lee and
    # Whiteley, 2018). That estimate is noisy, and perfect mixing would be better, so that is its floor.
    by_family = 1 - (size / (size - 1)) ** len(state.stages) * (1 - families @ families)
    at_best = float((1 / state.stages[:, 1] - 1 / size).sum())
    state.variance = seed_variance + max(float(by_family), at_best)
    parents = chain.random.choice(size, size, p=shares)
    state.founders = state.founders[parents]
    # Powers rise by about the same factor each time.
    left = -math.log(state.power) / math.log(1 + rise / max(state.power - rise, rise))
    chain.progress = max(chain.progress, len(state.stages) / (len(state.stages) + left + 1))
    return Moving.starting(state.points, parents)


def _rise(scores: Floats, most: float, kept_ess: float) -> float:
    def surplus(log_rise: float) -> float:
        weights = np.exp(math.exp(log_rise) * (scores - scores.max()))
        return float(weights.mean() ** 2 / (weights**2).mean()) - kept_ess

    lowest = -math.log(min(np.ptp(scores), 1e300) + 1) - 15
    if surplus(math.log(most)) >= 0:
        return most
    return math.exp(lowest if surplus(lowest) <= 0 else brentq(surplus, lowest, math.log(most), xtol=1e-3))


@dataclass
class PriorMassState:
    """`log_mass` is the search for it, until that ends."""

    log_mass: Annotated[Annealing | float | None, Stored("prior")] = None
    variance: Annotated[float | None, Stored("prior_variance")] = None


class PriorMass:
    """`log_prior` terms need not integrate to 1, and an evidence is divided by what they do integrate to."""

    def __init__(self, space: Space) -> None:
        self.why_unknown = space.why_no_evidence
        is_needed = space.has_terms and not self.why_unknown
        size = int(
            np.clip(_PRIOR_PARTICLES // space.size, 1_000, None if space.model.definition.counts_work else 2_000)
        )
        self._population = Population(space, size, with_likelihood=False) if is_needed else None

    def find(self, chain: ChainContext, state: PriorMassState) -> Steps[tuple[float, float]]:
        """Its log, which is NaN if there is none, and the variance of that."""
        if self._population is None:
            return math.nan if self.why_unknown else 0.0, 0.0
        if state.log_mass is None:
            state.log_mass = Annealing(self._population.no_seeds())
        if isinstance(state.log_mass, Annealing):
            tempered = yield from anneal(self._population, chain, state.log_mass)
            state.log_mass, state.variance = tempered.log_mass, tempered.variance
            chain.progress = 0.0
        assert state.variance is not None
        return state.log_mass, state.variance


@dataclass
class Scouting(Annealing):
    """`settled_rounds` counts the moves at full power, once that is reached."""

    settled_rounds: Annotated[int | None, Stored("settled")] = None


@dataclass
class ScoutState:
    scouting: Annotated[Scouting | None, Stored("scout")] = None


class Scout:
    """Finds where the posterior is, roughly, for a method that then has checks of its own."""

    def __init__(self, space: Space, *, with_likelihood: bool = True) -> None:
        size = max(_SCOUTS // space.size, 1_000, 3 * space.size) if space.model.definition.counts_work else 200
        self._population = Population(space, size, with_likelihood=with_likelihood)

    def find(self, chain: ChainContext, state: ScoutState) -> Steps[Floats]:
        """Points in free coordinates."""
        population = self._population
        scouting = state.scouting = state.scouting or Scouting(population.no_seeds())
        if (tempered := scouting.tempered) is None or scouting.settled_rounds is None:
            tempered = yield from anneal(population, chain, scouting)
            scouting.settled_rounds = 0
        while scouting.settled_rounds < _SETTLING_ROUNDS:
            if tempered.moving is None:
                tempered.moving = Moving.starting(tempered.points, np.arange(population.size))
            tempered.points = yield from population.move(chain, tempered.moving, power=1.0)
            tempered.moving = None
            scouting.settled_rounds += 1
        state.scouting, chain.progress = None, 0.0
        return np.array(tempered.points[:, :PRIOR])
