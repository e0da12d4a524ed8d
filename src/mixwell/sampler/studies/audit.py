"""Every check that applies, in one report. No one study suffices: each misses faults that another finds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal

from mixwell.sampler.errors import DoesNotApplyError
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.moves import move_type
from mixwell.sampler.records.findings import Finding, Judgement, Table, verdict_of
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.geweke import Geweke
from mixwell.sampler.studies.move_check import MoveCheck
from mixwell.sampler.studies.move_mix import MoveMix
from mixwell.sampler.studies.multi_start import MultiStart
from mixwell.sampler.studies.prior_check import PriorCheck
from mixwell.sampler.studies.sbc import Sbc

_PARTS: dict[str, Study] = {
    "multi_start": MultiStart(kind="multi_start"),
    "move_check": MoveCheck(kind="move_check"),
    "move_mix": MoveMix(kind="move_mix"),
    "prior_check": PriorCheck(kind="prior_check"),
    "geweke": Geweke(kind="geweke"),
    "sbc": Sbc(kind="sbc"),
}
_STATISTICAL = ("move_mix", "prior_check", "geweke", "sbc")
_MOST_MIXES, _MOST_REPLICATE_DRAWS = 25, 1000


class Audit(Study):
    """multi_start, move_check, move_mix, prior_check, geweke and sbc."""

    defaults: ClassVar[dict[str, Any]] = {"until": {"ess": 2000, "max_seconds": 300, "max_draws": 100_000}}
    shares_spec: ClassVar[bool] = False

    kind: Literal["audit"]

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        designs, skipped = [], {}
        for kind, study in _PARTS.items():
            own = study.configured(
                spec.model_copy(update={"draws": min(spec.draws, _MOST_REPLICATE_DRAWS)}) if kind == "sbc" else spec
            )
            try:
                parts = study.designs(own, plan)
                if kind == "move_mix" and len(parts) > _MOST_MIXES:
                    raise DoesNotApplyError(f"It would need {len(parts)} arms. Run it alone, with given mixes.")
            except DoesNotApplyError as error:
                skipped[kind] = error.message
                continue
            designs += [
                replace(each, name=f"{kind}/{each.name}", details=each.details | {"study": kind}) for each in parts
            ]
        designs[0].details["skipped"] = skipped
        return designs

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        skipped: dict[str, str] = results[0].arm.details["skipped"]
        parts = {
            kind: study.judge(spec, [result for result in results if result.arm.details["study"] == kind])
            for kind, study in _PARTS.items()
            if kind not in skipped
        }
        # The exact test outranks the statistical ones, whose errors can run low.
        checked = parts["move_check"].tables["moves"] if "move_check" in parts else []
        cleared = {row["move"] for row in checked if row["verdict"] == "pass"}
        doubted = [
            move.name for move in results[0].arm.moves if move_type(move.kind).user_written and move.name not in cleared
        ]
        judgement = Judgement(tables={"studies": _overview(parts, skipped)})
        for kind, part in parts.items():
            findings = [_weighed(finding, kind, doubted) for finding in part.findings]
            judgement.findings += [each.model_copy(update={"study": kind}) for each in findings if each]
            judgement.tables |= {f"{kind}/{name}": table for name, table in part.tables.items()}
        for kind, reason in skipped.items():
            message = f"{kind} does not apply. {reason}"
            judgement.findings.append(Finding(code="not_applicable", severity="note", message=message, study=kind))
        return judgement


def _weighed(finding: Finding, kind: str, doubted: list[str]) -> Finding | None:
    if finding.code == "move_unchecked" or (kind in _STATISTICAL and finding.severity == "note"):
        return None
    if kind not in _STATISTICAL:
        return finding
    if finding.move in doubted or (doubted and finding.move is None):
        # For a move that move_check cannot try, move_mix is the only test on the posterior itself.
        return finding.demoted("note") if finding.severity == "inconclusive" and kind != "move_mix" else finding
    if finding.severity == "inconclusive":
        return None if finding.code == "never_left_out" else finding.demoted("note")
    cleared = finding.demoted("inconclusive", "But the moves concerned are exact, so suspect slow mixing or chance.")
    return cleared.model_copy(update={"move": None})


def _overview(parts: dict[str, Judgement], skipped: dict[str, str]) -> Table:
    return [
        {
            "study": kind,
            "verdict": verdict_of(parts[kind].findings) if kind in parts else "not run",
            "reason": skipped.get(kind),
        }
        for kind in _PARTS
    ]
