"""Importance sampling."""

from dataclasses import dataclass, field
from typing import Literal, Self

from pydantic import model_validator

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.reweighting import Reweighting, ratio_table
from mixwell.sampler.methods.run import ChainContext, Steps
from mixwell.sampler.methods.shared import student
from mixwell.sampler.methods.shared.annealing import Scout, ScoutState
from mixwell.sampler.methods.shared.proposals import Proposal
from mixwell.sampler.methods.shared.reach import ReachState
from mixwell.sampler.methods.shared.source import JobId, Source
from mixwell.sampler.methods.shared.weighing import Tally, Weighing, WeighingState
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Judgement
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec

_DEGREES = 4.0


class Importance(Method):
    """Weighted draws from a proposal, or from a finished job."""

    kind: Literal["importance"]
    proposal: str | None = None
    """Model text such as `p ~ dbeta(2, 5)`, or `prior`. The default is a Student t fitted to the posterior."""
    job: JobId | None = None
    """Reweight this job's draws to the spec's model and data, which may differ from its own."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.job and self.proposal:
            raise SpecError("Give a proposal or a job, not both.", "proposal")
        return self

    def procedure(self, spec: BaseSpec, source: Source | None) -> "Reweighting | _Fitted | _Given":
        if source:
            return Reweighting(spec, source)
        return _Fitted(Space(spec)) if self.proposal is None else _Given(Space(spec), self.proposal)

    def judge(self, result: ArmResult) -> Judgement:
        return Judgement(tables={"normalising_ratio": ratio_table(result)} if self.job else {})


@dataclass
class _FittedState(WeighingState):
    scout: Inline[ScoutState] = field(default_factory=ScoutState)


class _Fitted(Weighing[_FittedState]):
    state_type = _FittedState

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._scout = Scout(space)

    def prepare(self, chain: ChainContext, state: _FittedState) -> Steps[None]:
        state.mixture = student.fitted((yield from self._scout.find(chain, state.scout)), _DEGREES)


@dataclass
class _GivenState(WeighingState):
    reach: Inline[ReachState] = field(default_factory=ReachState)


class _Given(Weighing[_GivenState]):
    state_type = _GivenState

    def __init__(self, space: Space, text: str) -> None:
        super().__init__(space)
        self._proposal = Proposal(space, text)
        self.warnings += self._proposal.warnings

    def prepare(self, chain: ChainContext, state: _GivenState) -> Steps[None]:
        yield from ()

    def propose(self, chain: ChainContext, state: _GivenState, tally: Tally) -> tuple[Floats, Floats]:
        return self._proposal.draw(chain, state.reach, self.block_size(tally, self._proposal.rows))
