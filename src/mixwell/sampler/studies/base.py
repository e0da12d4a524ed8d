"""What a study is: it expands a job into arms, and judges their draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.options import Options, Schedule
from mixwell.sampler.records.findings import Judgement
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.judging.convergence import convergence_findings, setup_notes


@dataclass(frozen=True)
class Design:
    """One arm: its plan, and how it differs from that."""

    name: str
    plan: Plan
    weights: dict[str, float] = field(default_factory=dict)
    schedule: Schedule | None = None
    wide_starts: bool = False
    inspected: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)


class Study(Options):
    """As it stands: one arm, judged on convergence."""

    defaults: ClassVar[dict[str, Any]] = {}  # For fields that the spec leaves out.
    shares_spec: ClassVar[bool] = True  # Whether all arms have one plan, whose choices the job's spec then shows.
    allows_trials: ClassVar[bool] = False  # A study of the moves themselves must run them all, on all the nodes.
    judges_moves_alone: ClassVar[bool] = False  # Whether its verdict is silent on the chains of the job's own data.

    def expanded(self, spec: BaseSpec) -> tuple[BaseSpec, dict[str, BaseSpec]] | None:
        """For a study whose arms are each a job of its own: the resolved spec, and each arm's by name."""
        return None

    def configured(self, spec: BaseSpec) -> BaseSpec:
        changes = {name: value for name, value in self.defaults.items() if name not in spec.model_fields_set}
        if isinstance(spec.inits, list):
            changes["chains"] = len(spec.inits)
        if not self.allows_trials:
            changes |= {"trials": {}, "sum_out": []}
        return self.adjusted(spec.changed(changes))

    def adjusted(self, spec: BaseSpec) -> BaseSpec:
        return spec

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        """`plan` is that of `spec` as it stands. Raises DoesNotApplyError where the study has no footing."""
        return [Design("main", plan)]

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        return Judgement([*convergence_findings(spec, results[0]), *setup_notes(spec)])


class Convergence(Study):
    """The study of a job that names none."""

    allows_trials: ClassVar[bool] = True
