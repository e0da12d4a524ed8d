"""Carry a population from the prior to its target, raising the score's power as fast as the weights allow."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import Book, ChainContext, Steps
from mixwell.sampler.methods.shared.population import Population
from mixwell.sampler.methods.space.particles import PRIOR, SCORE
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.model.evaluation.batches import Floats

KEPT_ESS = 0.5
_MOST_STAGES, _PRIOR_PARTICLES, _SCOUTS, _SETTLING_ROUNDS = 5_000, 20_000, 4_000, 3


def anneal(population: Population, chain: ChainContext, book: Book, kept_ess: float = KEPT_ESS) -> Steps[None]:
    """Leaves `points` of equal weight, the `log_mass` of prior * exp(score), its `variance`, and a row a stage."""
    seeds, size = book.setdefault("seeds", {}), population.size
    yield from population.seed(chain, seeds)
    if "power" not in book:
        book |= {"points": seeds.pop("points"), "power": 0.0, "log_mass": seeds["share"], "founders": np.arange(size)}
        book["stages"] = np.zeros((0, 4))
        seeds["points"] = book["points"][:0]
    while book["power"] < 1 or "moving" in book:
        if "moving" not in book:
            _reweigh(population, chain, book, kept_ess)
        book["points"] = yield from population.finish_moving(chain, book, power=book["power"])


def _reweigh(population: Population, chain: ChainContext, book: Book, kept_ess: float) -> None:
    if len(book["stages"]) >= _MOST_STAGES:
        raise SpecError(f"The power is {book['power']:.3g} after {_MOST_STAGES:,} stages. Is the posterior improper?")
    scores, size = book["points"][:, SCORE], population.size
    rise = _rise(scores, 1 - book["power"], kept_ess)
    shares = softmax(rise * (scores - scores.max()))
    book["power"] = 1.0 if rise == 1 - book["power"] else book["power"] + rise
    book["log_mass"] += float(logsumexp(rise * scores)) - math.log(size)
    families = np.bincount(book["founders"], shares)
    row = [book["power"], 1 / (shares @ shares), book["log_mass"], np.count_nonzero(families)]
    book["stages"] = np.vstack([book["stages"], row])
    # The spread of weight between the founders' families gives the variance whether or not the moves mix (Lee and
    # Whiteley, 2018). That estimate is noisy, and perfect mixing would be better, so that is its floor.
    by_family = 1 - (size / (size - 1)) ** len(book["stages"]) * (1 - families @ families)
    at_best = float((1 / book["stages"][:, 1] - 1 / size).sum())
    book["variance"] = book["seeds"]["variance"] + max(float(by_family), at_best)
    parents = chain.random.choice(size, size, p=shares)
    book["founders"] = book["founders"][parents]
    population.begin_moving(book, book["points"], parents)
    # Powers rise by about the same factor each time.
    left = -math.log(book["power"]) / math.log(1 + rise / max(book["power"] - rise, rise))
    chain.progress = max(chain.progress, len(book["stages"]) / (len(book["stages"]) + left + 1))


def _rise(scores: Floats, most: float, kept_ess: float) -> float:
    def surplus(log_rise: float) -> float:
        weights = np.exp(math.exp(log_rise) * (scores - scores.max()))
        return float(weights.mean() ** 2 / (weights**2).mean()) - kept_ess

    lowest = -math.log(min(np.ptp(scores), 1e300) + 1) - 15
    if surplus(math.log(most)) >= 0:
        return most
    return math.exp(lowest if surplus(lowest) <= 0 else brentq(surplus, lowest, math.log(most), xtol=1e-3))


class PriorMass:
    """`log_prior` terms need not integrate to 1, and an evidence is divided by what they do integrate to."""

    def __init__(self, space: Space) -> None:
        self.why_unknown = space.why_no_evidence
        is_needed = space.has_terms and not self.why_unknown
        size = int(
            np.clip(_PRIOR_PARTICLES // space.size, 1_000, None if space.model.definition.counts_work else 2_000)
        )
        self._population = Population(space, size, with_likelihood=False) if is_needed else None

    def find(self, chain: ChainContext, book: Book) -> Steps[tuple[float, float]]:
        """Its log, which is NaN if there is none, and the variance of that."""
        if self._population is None:
            return math.nan if self.why_unknown else 0.0, 0.0
        if "prior_variance" not in book:
            yield from anneal(self._population, chain, own := book.setdefault("prior", {}))
            book |= {"prior": own["log_mass"], "prior_variance": own["variance"]}
            chain.progress = 0.0
        return book["prior"], book["prior_variance"]


class Scout:
    """Finds where the posterior is, roughly, for a method that then has checks of its own."""

    def __init__(self, space: Space, *, with_likelihood: bool = True) -> None:
        size = max(_SCOUTS // space.size, 1_000, 3 * space.size) if space.model.definition.counts_work else 200
        self._population = Population(space, size, with_likelihood=with_likelihood)

    def find(self, chain: ChainContext, book: Book) -> Steps[Floats]:
        """Points in free coordinates."""
        population, own = self._population, book.setdefault("scout", {})
        if "settled" not in own:
            yield from anneal(population, chain, own)
        while own.setdefault("settled", 0) < _SETTLING_ROUNDS:
            if "moving" not in own:
                population.begin_moving(own, own["points"], np.arange(population.size))
            own["points"] = yield from population.finish_moving(chain, own, power=1.0)
            own["settled"] += 1
        chain.progress = 0.0
        return np.array(book.pop("scout")["points"][:, :PRIOR])
