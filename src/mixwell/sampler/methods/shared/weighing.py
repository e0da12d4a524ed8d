"""What methods that weigh independent proposals share."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

import numpy as np
from scipy.special import logsumexp

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure, StateT, Steps, note_evidence
from mixwell.sampler.methods.shared import student
from mixwell.sampler.methods.shared.annealing import PriorMass, PriorMassState
from mixwell.sampler.methods.shared.budget import DEFAULT_TRIES, is_hopeless
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.weights import LOG_WEIGHT

_LEAST_BLOCK = 64


@dataclass
class Tally:
    """Of all the proposals so far: their number, how many became draws, and the sums of their weights and squares."""

    tried: int = 0
    kept: Annotated[int, Stored("found")] = 0
    log_sum: Annotated[float, Stored("weight")] = -math.inf
    log_sum_of_squares: Annotated[float, Stored("square")] = -math.inf


@dataclass
class WeighingState:
    prior: Inline[PriorMassState] = field(default_factory=PriorMassState)
    mixture: Annotated[student.Mixture | None, Stored("student")] = None
    tally: Inline[Tally | None] = None


WeighingStateT = TypeVar("WeighingStateT", bound=WeighingState)


class Proposing(Procedure[StateT]):
    """The mean weight of all the proposals is the evidence."""

    def __init__(self, space: Space, *, weighted: bool) -> None:
        super().__init__(space.spec, space.model, [*space.variables, *[LOG_WEIGHT] * weighted])
        self.space, self.prior = space, PriorMass(space)
        self.details |= {"observed": space.fingerprint(), "no_evidence": self.prior.why_unknown}

    def count(self, chain: ChainContext, tally: Tally, log_weights: Floats, prior: tuple[float, float]) -> None:
        tally.log_sum = float(logsumexp(np.append(log_weights, tally.log_sum)))
        tally.log_sum_of_squares = float(logsumexp(np.append(2 * log_weights, tally.log_sum_of_squares)))
        tried = tally.tried = tally.tried + len(log_weights)
        if tried > 1 and math.isfinite(tally.log_sum):
            variance = (tried * math.exp(tally.log_sum_of_squares - 2 * tally.log_sum) - 1) / (tried - 1)
            note_evidence(chain, tally.log_sum - math.log(tried) - prior[0], variance + prior[1])

    def block_size(self, tally: Tally, most: int) -> int:
        """Enough proposals for the draws that are left, at the rate so far."""
        left = self.spec.draws - tally.kept % self.spec.draws
        wanted = min(left, self.space.recorded_rows) * (tally.tried + 1) // (tally.kept + 1)
        return min(max(wanted, _LEAST_BLOCK), most)


class Weighing(Proposing[WeighingStateT]):
    """Keeps each proposal that is possible, with its weight."""

    def __init__(self, space: Space) -> None:
        super().__init__(space, weighted=True)

    @abstractmethod
    def prepare(self, chain: ChainContext, state: WeighingStateT) -> Steps[None]:
        """Leaves the `mixture` to propose from, in free coordinates."""

    def propose(self, chain: ChainContext, state: WeighingStateT, tally: Tally) -> tuple[Floats, Floats]:
        """Values and log weights."""
        assert state.mixture
        free = student.draw(state.mixture, chain.random, self.block_size(tally, self.space.at_free.rows))
        sums, values = self.space.at_free(chain.native, free)
        return values, sums.sum(axis=1) - student.log_density(state.mixture, free)

    def run(self, chain: ChainContext, state: WeighingStateT) -> Blocks:
        prior = yield from self.prior.find(chain, state.prior)
        if state.mixture is None:
            yield from self.prepare(chain, state)
        tally = state.tally = state.tally or Tally()
        while True:
            values, log_weights = self.propose(chain, state, tally)
            self.count(chain, tally, log_weights, prior)
            kept = log_weights > -math.inf
            tally.kept += int(kept.sum())
            if is_hopeless(tally.kept, tally.tried, self.spec.draws, max(DEFAULT_TRIES, 100 * self.spec.draws)):
                raise SpecError(
                    f"Only {tally.kept:,} of {tally.tried:,} proposals are possible under the model and data. "
                    "Give a proposal that is closer to the posterior."
                )
            yield self.space.record(chain, values[kept], log_weights[kept])
