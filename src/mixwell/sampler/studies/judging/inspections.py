"""What the proposals of a user's move showed, over all chains."""

from collections import Counter
from collections.abc import Sequence

from mixwell.sampler.moves import move_type
from mixwell.sampler.records.arm import MoveInfo
from mixwell.sampler.records.findings import Finding, Severity
from mixwell.sampler.records.notes import Inspection, Notes, RatioExample
from mixwell.sampler.studies.judging.discrepancy import formula

_ENOUGH_COMPARISONS = 30  # With fewer possible proposals, a move counts as not checked.
_OUTCOMES: dict[str, tuple[str, Severity, str]] = {
    "fault": ("move_breaks", "fail", "cannot always be made."),
    "impossible": ("wrong_conditional", "fail", "does not draw from the full conditional."),
    "irreversible": ("reverse_wrong", "fail", "cannot be reversed."),
    "undrawable": ("reverse_undrawable", "fail", "accepts proposals that it could never undo."),
    "no_reverse": ("not_checked", "inconclusive", "states no reverse, so its ratio cannot be derived."),
}


class Inspected:
    def __init__(self, move: MoveInfo, chains: Sequence[Notes]) -> None:
        self._move, self.tallies = move, [notes.inspections.get(move.name, Inspection()) for notes in chains]
        self.examples = [example for tally in self.tallies for example in tally.examples]
        self.counts: Counter[str] = Counter()
        for tally in self.tallies:
            self.counts.update({key: value for key, value in tally if isinstance(value, int)})

    @property
    def differing(self) -> int:
        """Several Gibbs draws in one move are right if they are one joint conditional, or a sweep of single ones."""
        return self.counts["differs"] if self.counts["differs_in_turn"] else 0

    def findings(self) -> list[Finding]:
        move, counts, tallies, examples = self._move, self.counts, self.tallies, self.examples

        def finding(code: str, severity: Severity, claim: str) -> Finding:
            message = f"The move '{move.name}' {claim}"
            return Finding(code=code, severity=severity, message=message, move=move.name, variable=move.on[0])

        cases = {outcome: case for tally in reversed(tallies) for outcome, case in tally.cases.items()}
        findings = [
            finding(code, severity, f"{claim} {cases[outcome]}")
            for outcome, (code, severity, claim) in _OUTCOMES.items()
            if counts[outcome]
        ]
        if self.differing and not counts["no_reverse"]:
            share = f"in {counts['differs']:,} of {counts['compared']:,} proposals"
            if move_type(move.kind).claims_conditional:
                claim = f"does not draw from the full conditional: its log Hastings ratio should be 0, but {share} is"
                size = formula(
                    [each.model_copy(update={"stated": each.derived, "derived": each.stated}) for each in examples]
                )
                findings.append(
                    finding("wrong_conditional", "fail", f"{claim} {size or 'not'}. {_worst(examples, cases)}")
                )
            else:
                size = formula(examples)
                claim = (
                    f"has a wrong log_ratio: it is off{f' by {size}' * bool(size)} {share}. {_worst(examples, cases)}"
                )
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
