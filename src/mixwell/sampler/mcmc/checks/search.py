"""Look for better regions than a chain's own, by short runs from wide starts early in warm-up.

A region is scored by its mean log density plus the entropy that the run's steps show. That is a rough log of its mass,
which keeps a narrow spike or the neck of a funnel from winning by height alone.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.mcmc.checks.climb import climb
from mixwell.sampler.mcmc.checks.scales import bounds_of, unconstrained
from mixwell.sampler.mcmc.checks.terms import has_fixed_prior
from mixwell.sampler.mcmc.replica import Replica
from mixwell.sampler.model.evaluation.starts import USUAL_SPREAD
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.moves.base import Arrays
from mixwell.sampler.moves.choice.candidates import trial_weights
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.notes import Region, SearchNotes

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.chain import Sampler

LEAST_WARMUP, MARK = 200, 0.1  # The search is made at this share of warm-up.
_MOST_STARTS, _SETTLING, _KEPT = 10, 30, 12  # Each run adapts for some iterations, and is then scored on some more.
_CLIMBS, _CLIMB_EVERY, _CAUTION = 6, 3, 1e-3  # Further starts, which first climb to the nearest peak.
_SHARE, _ALLOWANCE = 0.025, 3e6  # Its work is at most this share of warm-up's, plus an allowance.
_NEEDLE = 0.01  # Of the width of the chain's own draws.
_WIDEST = 1000.0  # Times the usual spread.
# The chain moves to a region that leads by this much, plus some for each node that changes, since the score is rough.
_CLEAR_LEAD, _LEAD_PER_NODE = 8.0, 0.5
# With few enough continuous nodes for the score to be trusted, a region that trails by less than this is reported.
_MOST_TRUSTED_NODES, _NEGLIGIBLE, _REPORTED_VARIABLES = 30, 5.0, 50


@dataclass(frozen=True)
class _Run:
    score: float
    noise: float
    changing: Mask
    widths: NDArray[np.float64]  # Of the unknowns' coordinates.
    shown: NDArray[np.float64]  # As (draw, variable).
    arrays: Arrays  # The replica's, when it had settled.
    is_central: bool = False  # Such a run may stall far out on the chain's own ridge, so it counts only as a peak.


class Search:
    def __init__(self, sampler: "Sampler", chain: Replica, seed: np.random.SeedSequence) -> None:
        self._plan, self._chain, graph = sampler.plan, chain, sampler.plan.target.graph
        nodes = np.flatnonzero(self._plan.target.unknowns)
        self._is_continuous, self._bounds = ~graph.is_discrete[nodes], bounds_of(sampler.model, nodes)
        self._has_components = bool((self._plan.target.is_summed & graph.is_discrete).any())
        # With latent nodes, a climb may end in the neck of a funnel, where the density has no peak and little mass.
        self._may_climb = 0 < len(self._plan.balance.nodes) == len(nodes) == has_fixed_prior(self._plan.target).sum()
        self._shown = len(shown := self._plan.monitored[:_REPORTED_VARIABLES])
        self._scout = scout = Replica(sampler, sampler.model.new_state(seed), replaced=chain.replaced)
        sets = trial_weights(sampler.spec.trials or {}, dict.fromkeys(self._plan.weights, 1.0))
        self._weights = next(iter(sets.values()))
        scout.weigh(self._weights)
        scout.record(np.append(shown, graph.cells[nodes]), self._plan.forward, [(self._plan.density, 1.0)])
        self._fresh = _copied(scout.snapshot())

    def run(self, *, may_move: bool) -> SearchNotes:
        chain, scout, notes = self._chain, self._scout, SearchNotes()
        iteration, warmup = chain.state.context["iteration"], chain.state.context["warmup"]
        rate = chain.state.context["work"] / iteration
        most_starts = _MOST_STARTS + _CLIMBS * self._may_climb
        budget = _SHARE * self._plan.model.check_effort * warmup * rate + _ALLOWANCE * most_starts / _MOST_STARTS
        random = np.random.Generator(scout.state.stream)
        scout.restore(Checkpoint({"iterations": iteration}, chain.snapshot()))
        own, others = self._scored(), list[_Run]()
        while notes.starts < most_starts and scout.state.context["work"] + (_SETTLING + _KEPT) * rate <= budget:
            scout.restore(Checkpoint({"iterations": 0}, self._fresh))
            if not self._start(notes.starts, random):
                break
            notes.starts += 1
            if self._advance(_SETTLING, budget):
                others.append(replace(self._scored(), is_central=self._may_climb and notes.starts == 1))
        best = max([own, *others], key=lambda run: run.score)
        if may_move and best.score - own.score > _margin(own, best):
            chain.restore(Checkpoint({"iterations": iteration}, best.arrays))
            own, notes.has_moved = best, True
        others = [run for run in others if np.isfinite(run.shown).all()]
        apart = [run for run in others if self._is_worth_reporting(own, self._region(run))]
        notes.regions = [each for each in map(self._settled, apart) if self._differs(each, own)]
        return notes

    def _start(self, index: int, random: np.random.Generator) -> bool:
        # A needle is found from a narrow start, if at all.
        spread, caution = USUAL_SPREAD * _WIDEST ** (random.random() ** (6 if self._has_components else 2)), 1.0
        if self._may_climb and index == 0:  # From the priors' centres, where large covariates have yet to run wild.
            spread, caution = USUAL_SPREAD * _CAUTION, _CAUTION
        is_found = self._plan.starter.try_start(self._scout.state, spread)
        if is_found and self._may_climb and index % _CLIMB_EVERY == 0:
            climb(self._plan.balance, self._scout.state, caution)
        return is_found

    def review(self, notes: SearchNotes) -> None:
        """At the end of warm-up, since the chain may still have been climbing. It is scored just as the others were."""
        self._scout.restore(Checkpoint({"iterations": 0}, self._fresh))
        self._scout.state.values[:] = self._chain.state.values
        if self._advance(_SETTLING):
            own = self._scored()
            notes.regions = [each for each in notes.regions if self._is_worth_reporting(own, each)]

    def _is_worth_reporting(self, own: _Run, region: Region) -> bool:
        is_trusted = self._is_continuous.sum() <= _MOST_TRUSTED_NODES
        floor = own.score + (-_NEGLIGIBLE if is_trusted else _margin(own, own))
        return region.score > floor and self._differs(region, own)

    def _differs(self, region: Region, own: _Run) -> bool:
        """A mixture's component under a vague prior is either empty, and anywhere, or fits some data in a needle."""
        if region.widths:
            region.is_peak = _is_peak(region, own)
            return region.is_peak
        region.is_needle = self._has_components and bool(is_narrow(region, np.ptp(own.shown, axis=0)).any())
        is_plateau = bool(is_wide(region, np.ptp(own.shown, axis=0)).any())
        return region.is_needle or is_plateau or _is_apart(region, own.shown)

    def _settled(self, run: _Run) -> Region:
        """The first set of moves may be slow to leave a place that holds little mass, where a collapsed move is not."""
        if not (collapsed := {move.name: 1.0 for move in self._plan.moves if move.options.collapses}):
            return self._region(run)
        self._scout.restore(Checkpoint({"iterations": _SETTLING}, run.arrays))
        self._scout.weigh(self._weights | collapsed)
        again = self._scored() if self._advance(_SETTLING) else run
        self._scout.weigh(self._weights)
        return self._region(replace(run, shown=again.shown) if np.isfinite(again.shown).all() else run)

    def _region(self, run: _Run) -> Region:
        low, high = run.shown.min(axis=0).tolist(), run.shown.max(axis=0).tolist()
        widths = np.nan_to_num(run.widths).tolist() if run.is_central else []
        return Region(score=run.score, low=low, high=high, widths=widths)

    def _advance(self, count: int, budget: float = math.inf) -> bool:
        """False at a fault, which in so wild a state says nothing of the chain, or when the budget is spent."""
        context = self._scout.state.context
        last = context["iteration"] + count
        while context["iteration"] < last and context["work"] <= budget and not context["fault"]:
            self._scout.iterate(min(last - context["iteration"], _KEPT))
        return not self._scout.state.take_fault() and context["iteration"] == last

    def _scored(self) -> _Run:
        scout, draws = self._scout, np.zeros((_KEPT, self._shown + len(self._is_continuous) + 1))
        arrays = _copied(scout.snapshot())
        scout.loop["output"], scout.loop["kept"] = draws, 0
        scout.state.context["iteration"] = scout.state.context["warmup"]
        is_sound = self._advance(_KEPT)
        places, log_jacobians = unconstrained(draws[:, self._shown : -1], *self._bounds)
        steps, heights = np.abs(np.diff(places, axis=0)), draws[:, -1] + log_jacobians
        counts = (steps > 0).sum(axis=0)
        entropy = (np.log(np.where(steps > 0, steps, 1)).sum(axis=0) / counts)[self._is_continuous].sum()
        score = heights.mean() + entropy
        noise = np.nan_to_num(heights.std(), posinf=0)
        if not (is_sound and math.isfinite(score)):
            score, noise = -math.inf, 0.0
        return _Run(float(score), float(noise), counts > 0, np.ptp(places, axis=0), draws[:, : self._shown], arrays)


def _copied(arrays: Arrays) -> Arrays:
    return {name: array.copy() for name, array in arrays.items()}


def _margin(own: _Run, other: _Run) -> float:
    return _CLEAR_LEAD + _LEAD_PER_NODE * int((own.changing | other.changing).sum()) + 2 * own.noise


def is_narrow(region: Region, widths: NDArray[np.float64]) -> Mask:
    """By variable. One that did not change at all is discrete, or stuck."""
    own = np.subtract(region.high, region.low)
    return np.asarray((own > 0) & (own < _NEEDLE * widths))


def is_wide(region: Region, widths: NDArray[np.float64]) -> Mask:
    """By variable: whether draws of these widths are a needle beside it."""
    return np.asarray((widths > 0) & (widths < _NEEDLE * np.subtract(region.high, region.low)))


def _is_apart(region: Region, draws: NDArray[np.float64]) -> bool:
    """By more than half the draws' own range, in some variable or in its logarithm."""
    limits = np.array([draws.min(axis=0), draws.max(axis=0), region.low, region.high])
    low, high, other_low, other_high = np.hstack([limits, np.log(limits[:, (limits > 0).all(axis=0)])])
    return bool((np.maximum(other_low - high, low - other_high) > (high - low) / 2).any())


def _is_peak(region: Region, own: _Run) -> bool:
    """Whether the chain's own region is a plateau beside it, in every unknown."""
    widths = np.array(region.widths)
    return bool(((widths > 0) & (widths < _NEEDLE * own.widths)).all())
