"""Is each stated ratio the right one, and each claimed conditional the true one? The test is exact."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from mixwell.sampler.errors import DoesNotApplyError
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.moves.custom.move_text import MoveText
from mixwell.sampler.records.findings import Judgement, verdict_of
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.judging.evidence import ratio_rows
from mixwell.sampler.studies.judging.inspections import Inspected


class MoveCheck(Study):
    """Tries each custom move at states from the prior, and from the posterior as Mixwell's own moves sample it."""

    shares_spec: ClassVar[bool] = False
    judges_moves_alone: ClassVar[bool] = True

    kind: Literal["move_check"]

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        # A wrong move must not choose the states at which it is tested.
        written = [
            move.options.model_copy(update={"weight": 0}) for move in plan.moves if isinstance(move.footprint, MoveText)
        ]
        if not written:
            raise DoesNotApplyError("move_check needs a custom or custom_gibbs move.")
        trusted = Plan(spec.model_copy(update={"moves": written, "until": None, "schedule": "cycle"}))
        return [Design("main", trusted, inspected=[str(move.name) for move in written])]

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        result, judgement = results[0], Judgement(tables={"moves": [], "ratios": []})
        for move in (move for move in result.arm.moves if move.name in result.arm.inspected):
            inspected = Inspected(move, result.notes)
            findings = inspected.findings()
            judgement.findings += findings
            judgement.tables["moves"].append(
                {
                    "move": move.name,
                    "verdict": verdict_of(findings),
                    "compared": inspected.counts["compared"],
                    "differing": inspected.differing,
                    "largest_difference": max(tally.largest for tally in inspected.tallies),
                }
            )
            judgement.tables["ratios"] += ratio_rows(move.name, inspected.examples)
        return judgement
