"""Rejection sampling."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import Blocks, ChainContext, Steps, note_finding, note_table
from mixwell.sampler.methods.shared.annealing import PriorMassState
from mixwell.sampler.methods.shared.budget import DEFAULT_TRIES, Tries, is_hopeless
from mixwell.sampler.methods.shared.proposals import PRIOR, Proposal
from mixwell.sampler.methods.shared.reach import ReachState
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.methods.shared.weighing import Proposing, Tally
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec

# The margin is added to the highest log ratio that the search finds, to make the envelope.
_PILOT, _LONGEST_PILOTS, _CLIMBERS, _GENERATIONS, _MARGIN, _ROUNDING = 20_000, 100, 64, 300, 0.02, 1e-9


class Rejection(Method):
    """Exact, independent draws."""

    kind: Literal["rejection"]
    proposal: str = PRIOR
    """Model text such as `p ~ dbeta(2, 5)`. Unknowns that it leaves out are drawn from their priors."""
    log_envelope: float | None = None
    """The log of a bound on prior * likelihood / proposal, each normalised. The default is found by a search."""
    max_proposals: Tries = DEFAULT_TRIES
    """For each chain, which fails as soon as it is clear that they will not do."""

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Rejection":
        return _Rejection(Space(spec), self)


@dataclass
class _EnvelopeSearch:
    """A row of `best` has a proposal's values and its log weight."""

    best: Floats
    tried: int = 0
    generation: int = 0


@dataclass
class _RejectionState:
    prior: Inline[PriorMassState] = field(default_factory=PriorMassState)
    reach: Inline[ReachState] = field(default_factory=ReachState)
    search: _EnvelopeSearch | None = None
    log_envelope: Annotated[float | None, Stored("envelope")] = None
    tally: Inline[Tally | None] = None


class _Rejection(Proposing[_RejectionState]):
    state_type = _RejectionState

    def __init__(self, space: Space, options: Rejection) -> None:
        super().__init__(space, weighted=False)
        self._options, self._proposal = options, Proposal(space, options.proposal)
        self.warnings += self._proposal.warnings

    def run(self, chain: ChainContext, state: _RejectionState) -> Blocks:
        prior = yield from self.prior.find(chain, state.prior)
        if state.log_envelope is None:
            given = self._options.log_envelope
            state.log_envelope = (yield from self._search(chain, state)) if given is None else given
        envelope = state.log_envelope
        tally = state.tally = state.tally or Tally()
        while True:
            values, log_weights = self._proposal.draw(chain, state.reach, self.block_size(tally, self._proposal.rows))
            if log_weights.max() > envelope + _ROUNDING * (1 + abs(envelope)):
                raise self._exceeded(chain, envelope, values[log_weights.argmax()], log_weights.max())
            self.count(chain, tally, log_weights, prior)
            kept = log_weights - envelope > -chain.random.standard_exponential(len(values))
            tally.kept += int(kept.sum())
            found, tried = tally.kept, tally.tried
            row = {"chain": chain.index, "proposals": tried, "accepted": found, "acceptance": found / tried}
            note_table(chain, "acceptance", [row | {"log_envelope": envelope}])
            if is_hopeless(found, tried, self.spec.draws, self._options.max_proposals):
                raise SpecError(
                    f"Only {found:,} of {tried:,} proposals were accepted under a log envelope of {envelope:.6g}, so "
                    "max_proposals will not give the draws. Use a proposal that is closer to the posterior and has "
                    "heavier tails, raise max_proposals, or use smc."
                )
            yield self.space.record(chain, values[kept])

    def _search(self, chain: ChainContext, state: _RejectionState) -> Steps[float]:
        """Differential evolution, from the proposals of highest weight."""
        search = state.search = state.search or _EnvelopeSearch(np.zeros((0, self.space.size + 1)))
        pilot = _PILOT if self.model.definition.counts_work else _PILOT // 20
        while search.tried < (pilot if len(search.best) == _CLIMBERS else _LONGEST_PILOTS * pilot):
            drawn = np.column_stack(self._proposal.draw(chain, state.reach, min(self._proposal.rows, pilot)))
            known = np.concatenate([search.best, drawn[drawn[:, -1] > -math.inf]])
            search.best = known[np.argsort(known[:, -1], kind="stable")[-_CLIMBERS:]]
            search.tried += len(drawn)
            yield
        if not len(search.best):
            raise SpecError(f"None of {search.tried:,} proposals is possible under the model and data. Give others.")
        while search.generation < _GENERATIONS:
            best = search.best
            one, other = best[chain.random.integers(len(best), size=(2, len(best))), :-1]
            trial = best[:, :-1] + chain.random.uniform(0, 1.5, (len(best), 1)) * (one - other)
            # A few climbers span too few directions, so some steps change one unknown by a part of itself.
            lone = chain.random.random(trial.shape) < 0.5 / self.space.size
            shifts = chain.random.standard_normal(trial.shape) * 10 ** chain.random.uniform(-3, 0, trial.shape)
            trial = np.where(lone.any(axis=1, keepdims=True), best[:, :-1] * (1 + lone * shifts), trial)
            trial[:, self.space.is_discrete] = trial[:, self.space.is_discrete].round()
            weights = self._proposal.log_weights(chain, trial)
            search.best = np.where((weights > best[:, -1])[:, None], np.column_stack([trial, weights]), best)
            search.generation += 1
            yield
        state.search = None
        return float(search.best[:, -1].max()) + _MARGIN

    def _exceeded(self, chain: ChainContext, envelope: float, values: Floats, log_weight: float) -> SpecError:
        place = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.space.names[:5], values, strict=False))
        message = (
            f"The envelope was exceeded: at {place}, the log of posterior over proposal is {log_weight:.6g}, above "
            f"{envelope:.6g}. So the draws are not from the posterior. Raise log_envelope, or use a proposal with "
            "heavier tails."
        )
        note_finding(chain, Finding(code="envelope_exceeded", severity="fail", message=message))
        return SpecError(message)
