"""Findings that apply to the draws of any method."""

from collections.abc import Iterator, Sequence

from mixwell.sampler.model.checks.watches import WATCHES
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.results.arm_result import ArmResult

NO_DRAWS = Finding(code="no_draws", severity="inconclusive", message="No draws have been kept.")


def watch_findings(results: Sequence[ArmResult]) -> list[Finding]:
    """One for each watch and variable, from the first chain that has suspect draws."""
    found: dict[tuple[str, str], Finding] = {}
    for result in results:
        for chain, notes in enumerate(result.notes):
            for code, counts in notes.watched.items():
                for name, count in counts.items():
                    message, arm = WATCHES[code].message(name, chain, count), result.arm.name
                    finding = Finding(code=code, severity="inconclusive", message=message, variable=name, arm=arm)
                    found.setdefault((code, name), finding)
    return list(found.values())


def unsolved_findings(result: ArmResult) -> Iterator[Finding]:
    """If the failures cut off the posterior, other findings say so."""
    later, early = sum(each.unsolved for each in result.notes), sum(each.unsolved_in_warmup for each in result.notes)
    if later or early:
        when = f", {early:,} of them in warm-up" * bool(early)
        message = (
            f"The differential equations could not be solved at {early + later:,} proposed points{when}. Those were "
            "rejected. A state may become infinite there, a slope may be undefined, or too many steps may be needed."
        )
        yield Finding(code="equations_unsolved", severity="note", message=message, arm=result.arm.name)


def non_finite(result: ArmResult) -> Iterator[Finding]:
    if names := [name for name, each in result.variables.items() if each.defect == "non_finite"]:
        message = f"{some_are(names)} infinite or NaN in some draws. Look for overflow, or a log of zero."
        yield Finding(code="non_finite", severity="fail", message=message, variable=names[0])


def some_are(names: list[str]) -> str:
    return f"{names[0]} is" if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more are"
