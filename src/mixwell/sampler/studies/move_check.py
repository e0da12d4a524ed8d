"""Is each stated ratio the right one, and each claimed conditional the true one? The test is exact."""

from collections import Counter
from collections.abc import Sequence
from typing import ClassVar, Literal

from mixwell.sampler.errors import DoesNotApplyError
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.moves import move_type
from mixwell.sampler.moves.custom.move_text import MoveText
from mixwell.sampler.records.arm import MoveInfo
from mixwell.sampler.records.findings import Finding, Judgement, Severity, Table, verdict_of
from mixwell.sampler.records.notes import Inspection, RatioExample
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.judging.discrepancy import formula

# With fewer possible proposals than are enough, a move counts as not checked.
_ENOUGH_COMPARISONS, _TABULATED_EXAMPLES = 30, 100
_OUTCOMES: dict[str, tuple[str, Severity, str]] = {
    "fault": ("move_breaks", "fail", "cannot always be made."),
    "impossible": ("wrong_conditional", "fail", "does not draw from the full conditional."),
    "irreversible": ("reverse_wrong", "fail", "cannot be reversed."),
    "undrawable": ("reverse_undrawable", "fail", "accepts proposals that it could never undo."),
    "no_reverse": ("not_checked", "inconclusive", "states no reverse, so its ratio cannot be derived."),
}


class MoveCheck(Study):
    """Tries each custom move at states from the prior, and from the posterior as Mixwell's own moves sample it."""

    shares_spec: ClassVar[bool] = False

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
            tallies = [notes.inspections.get(move.name, Inspection()) for notes in result.notes]
            counts: Counter[str] = Counter()
            for tally in tallies:
                counts.update({key: value for key, value in tally if isinstance(value, int)})
            examples = [example for tally in tallies for example in tally.examples]
            findings = _findings(move, counts, tallies, examples)
            judgement.findings += findings
            judgement.tables["moves"].append(
                {
                    "move": move.name,
                    "verdict": verdict_of(findings),
                    "compared": counts["compared"],
                    "differing": _differing(counts),
                    "largest_difference": max(tally.largest for tally in tallies),
                }
            )
            judgement.tables["ratios"] += _ratio_rows(move, examples)
        return judgement


def _differing(counts: Counter[str]) -> int:
    """Several Gibbs draws in one move are right if they are one joint conditional, or a sweep of single ones."""
    return counts["differs"] if counts["differs_in_turn"] else 0


def _findings(
    move: MoveInfo, counts: Counter[str], tallies: list[Inspection], examples: list[RatioExample]
) -> list[Finding]:
    def finding(code: str, severity: Severity, claim: str) -> Finding:
        message = f"The move '{move.name}' {claim}"
        return Finding(code=code, severity=severity, message=message, move=move.name, variable=move.on[0])

    cases = {outcome: case for tally in reversed(tallies) for outcome, case in tally.cases.items()}
    findings = [
        finding(code, severity, f"{claim} {cases[outcome]}")
        for outcome, (code, severity, claim) in _OUTCOMES.items()
        if counts[outcome]
    ]
    if _differing(counts) and not counts["no_reverse"]:
        share = f"in {counts['differs']:,} of {counts['compared']:,} proposals"
        if move_type(move.kind).claims_conditional:
            claim = f"does not draw from the full conditional: its log Hastings ratio should be 0, but {share} is"
            size = formula(
                [each.model_copy(update={"stated": each.derived, "derived": each.stated}) for each in examples]
            )
            findings.append(finding("wrong_conditional", "fail", f"{claim} {size or 'not'}. {_worst(examples, cases)}"))
        else:
            size = formula(examples)
            claim = f"has a wrong log_ratio: it is off{f' by {size}' * bool(size)} {share}. {_worst(examples, cases)}"
            findings.append(finding("wrong_ratio", "fail", f"{claim} Leave log_ratio out to have it derived."))
    if not findings and counts["compared"] < _ENOUGH_COMPARISONS:
        claim = f"made only {counts['compared']} possible proposals, too few to vouch for it. Try a smaller step."
        findings.append(finding("not_checked", "inconclusive", claim))
    return findings


def _worst(examples: list[RatioExample], cases: dict[str, str]) -> str:
    """The example nearest to the posterior that shows the fault clearly."""
    wrong = [each for each in examples if abs(each.stated - each.derived) > 1e-5]
    if not wrong:
        return cases.get("not_finite", "")
    worst = max(wrong, key=lambda each: (each.source == "posterior", abs(each.stated - each.derived)))
    old, new = (
        ", ".join(f"{name} = {value:.5g}" for name, value in list(each.items())[:3]) for each in (worst.old, worst.new)
    )
    return f"From {old} to {new} it implies a log ratio of {worst.stated:.5g}, where {worst.derived:.5g} is right."


def _ratio_rows(move: MoveInfo, examples: list[RatioExample]) -> Table:
    return [
        {"move": move.name, "state": each.source, "stated": each.stated, "derived": each.derived}
        for each in examples[:_TABULATED_EXAMPLES]
    ]
