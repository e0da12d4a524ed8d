"""What nested sampling and SMC share: each chain is a whole run, whose draws weigh as much as its evidence."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure, Steps, note_evidence
from mixwell.sampler.methods.shared.annealing import PriorMass, PriorMassState
from mixwell.sampler.methods.shared.population import Cursor, Population, Seeds, in_blocks, systematic
from mixwell.sampler.methods.space.particles import PRIOR
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.sampler.specs.base import BaseSpec


@dataclass(frozen=True)
class Integral:
    """Weighted particles, the log of their mass with that log's variance, and the seeds that they came from."""

    points: Floats
    log_weights: Floats
    log_mass: float
    variance: float
    seeds: Seeds


@dataclass(frozen=True)
class Resampled:
    """The draws in free coordinates, all of one weight."""

    points: Annotated[Floats, Stored("chosen")]
    log_weight: float


@dataclass
class EvidenceState:
    prior: Inline[PriorMassState] = field(default_factory=PriorMassState)
    draws: Inline[Resampled | None] = None
    cursor: Inline[Cursor] = field(default_factory=Cursor)


StateT = TypeVar("StateT", bound=EvidenceState)


class EvidenceRun(Procedure[StateT]):
    nature = "population"
    is_extendable = False

    def __init__(self, spec: BaseSpec, size: int, steps: int | None) -> None:
        space = self._space = Space(spec)
        if reason := space.why_no_evidence:
            raise SpecError(reason, "method.kind")
        super().__init__(space.spec, space.model, [*space.variables, LOG_WEIGHT])
        self._population, self._prior = Population(space, size, steps), PriorMass(space)
        self.details["observed"] = space.fingerprint()

    @abstractmethod
    def integrate(self, chain: ChainContext, state: StateT) -> Steps[Integral]:
        """Keeps its work in a field that it adds to the state, and clears that at the end."""

    def run(self, chain: ChainContext, state: StateT) -> Blocks:
        space = self._space
        prior, prior_variance = yield from self._prior.find(chain, state.prior)
        if state.draws is None:
            integral = yield from self.integrate(chain, state)
            picks = systematic(chain.random, integral.log_weights, self.spec.draws)
            self._population.check_underflow(chain, integral.seeds, integral.log_mass)
            note_evidence(chain, integral.log_mass - prior, integral.variance + prior_variance)
            state.draws = Resampled(integral.points[picks, :PRIOR], integral.log_mass)
        draws = state.draws

        def block(rows: slice) -> Floats:
            return space.record(chain, space.at_free(chain.native, draws.points[rows])[1], draws.log_weight)

        yield from in_blocks(state.cursor, self.spec.draws, space.recorded_rows, block)
