"""The joint-distribution test (Geweke, 2004).

Drawing the data given the parameters, and then moving the parameters given the data, keeps their joint distribution
if the moves are right. That distribution can also be simulated directly.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.records.findings import Judgement
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.known_target import (
    UNTIL,
    checked_variables,
    judge_against_simulation,
    refuse_unless_data_can_be_drawn,
    simulated_design,
    tested_designs,
)


class Geweke(Study):
    """Alternates the moves with fresh data, and compares with forward simulation of parameters and data together."""

    defaults: ClassVar[dict[str, Any]] = {"until": UNTIL}
    shares_spec: ClassVar[bool] = False
    judges_moves_alone: ClassVar[bool] = True

    kind: Literal["geweke"]

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        refuse_unless_data_can_be_drawn(plan)
        monitor = checked_variables(plan)
        reference = simulated_design(Regime.JOINT_SIMULATED, spec, monitor)
        written = [move for move in plan.moves if move.options.user_written and move.options.weight]
        return [reference, *tested_designs(Regime.JOINT, spec, plan, written, monitor)]

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        return judge_against_simulation(results, "joint_not_kept", "the joint distribution of parameters and data")
