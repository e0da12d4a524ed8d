"""Run a grid of specs, to tune a sampler or to see how much the answer depends on a choice."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.mcmc.preflight import check_plan
from mixwell.sampler.records.findings import Judgement
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.grid import Grid, points, refuse_unused_data, spec_at
from mixwell.sampler.studies.judging.sweep_verdict import judge_sweep


class Sweep(Study):
    """One arm for each combination of the given values."""

    shares_spec: ClassVar[bool] = False
    allows_trials: ClassVar[bool] = True

    kind: Literal["sweep"]
    over: Annotated[Grid, Field(min_length=1)]
    """Values by path in the spec, such as `thin`, `model`, `moves`, `data.sigma` or `moves.walk.step`."""

    def adjusted(self, spec: BaseSpec) -> BaseSpec:
        """The job's own spec is that of the first arm, so it need not be complete without the grid."""
        data = spec_at(spec, next(points(self.over))[1], Study()).data
        return spec.model_copy(update={"data": data | spec.data})

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        designs: list[Design] = []
        for name, point in points(self.over):
            try:
                own = Plan(spec_at(spec, point, Study()))
                check_plan(own)
            except SpecError as error:
                raise SpecError(f"In the arm {name}: {error}", "study.over") from None
            same = (k for k, each in enumerate(designs) if _target(each.plan) == _target(own))
            designs.append(Design(name, own, details={"target": next(same, len(designs))}))
        refuse_unused_data(self.over, {name for design in designs for name in design.plan.model.scope.variables})
        return designs

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        return judge_sweep(spec, results)


def _target(plan: Plan) -> tuple[str, dict[str, Any], list[str] | None]:
    return plan.spec.dialect + plan.spec.model, plan.spec.data, plan.spec.monitor
