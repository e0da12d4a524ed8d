"""Correct moves leave the same target invariant in any proportions. Does the answer change with the mix?"""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mixwell.sampler import limits
from mixwell.sampler.errors import DoesNotApplyError, SpecError, suggestion
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.moves.base import Weight
from mixwell.sampler.options import Label
from mixwell.sampler.records.findings import Judgement
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.judging.mix_verdict import judge_mixes

_EMPHASIS = 4  # An emphasised move weighs this many times all the rest.


class MoveMix(Study):
    """One arm for each mix of the moves, under a random schedule."""

    defaults: ClassVar[dict[str, Any]] = {"until": {"ess": 2000, "max_seconds": 120, "max_draws": 500_000}}

    kind: Literal["move_mix"]
    mixes: Annotated[list[dict[Label, Weight]], Field(min_length=2, max_length=limits.MAX_ARMS)] | None = None
    """Weights by move name; a move left out keeps its own. By default each move is emphasised, and each left out."""

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        own = plan.weights
        if sum(weight > 0 for weight in own.values()) < 2 and (self.mixes is None or len(own) < 2):
            raise DoesNotApplyError(
                f"move_mix needs two or more moves, but this job has {len(own)}. Add a move.", "moves"
            )
        if self.mixes is None:
            mixes = _generated(plan, own)
        else:
            mixes = {f"mix_{k + 1}": _checked(plan, own, mix, f"study.mixes.{k}") for k, mix in enumerate(self.mixes)}
        return [Design(name, plan, weights, "random") for name, weights in mixes.items()]

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        return judge_mixes(spec, results)


def _generated(plan: Plan, own: dict[str, float]) -> dict[str, dict[str, float]]:
    used = [name for name, weight in own.items() if weight]
    mixes = {"as_given": own}
    mixes |= {f"mostly_{name}": own | {name: _EMPHASIS * (sum(own.values()) - own[name])} for name in used}
    # A move with few directions, such as a scaling, touches its nodes but cannot stand in for one that is left out.
    reduced = {f"without_{name}": own | {name: 0.0} for name in used}
    needy = set(plan.unmoved(own, freely=True))
    return mixes | {
        name: mix
        for name, mix in reduced.items()
        if not len(plan.unmoved(mix)) and set(plan.unmoved(mix, freely=True)) == needy and not plan.confined(mix)
    }


def _checked(plan: Plan, own: dict[str, float], mix: dict[str, float], field: str) -> dict[str, float]:
    for name in mix:
        if name not in own:
            raise SpecError(f"No move is named '{name}'.{suggestion(name, own)} The moves are {', '.join(own)}.", field)
    if len(unmoved := plan.unmoved(own | mix)) or not any((own | mix).values()):
        name = plan.model.graph.name(unmoved[0]) if len(unmoved) else "the model"
        raise SpecError(f"This mix leaves {name} without a move.", field)
    return own | mix
