"""Findings that apply to the draws of any method."""

from collections.abc import Iterator, Sequence
from typing import Any

from mixwell.sampler.records.findings import Finding
from mixwell.sampler.results.arm_result import ArmResult

NO_DRAWS = Finding(code="no_draws", severity="inconclusive", message="No draws have been kept.")
_JITTER_NOTE = "jitter_explains"


def note_jitter(notes: dict[str, Any], variable: str, draws: int) -> None:
    """Add to a chain's count of draws in which the jitter explains a Gaussian process's data."""
    if draws:
        counts = notes.setdefault(_JITTER_NOTE, {})
        counts[variable] = counts.get(variable, 0) + draws


def jitter_findings(results: Sequence[ArmResult]) -> list[Finding]:
    """One for each variable, from the first arm that has such draws."""
    found: dict[str, Finding] = {}
    for result in results:
        for chain, notes in enumerate(result.notes):
            for name, count in notes.get(_JITTER_NOTE, {}).items():
                message = (
                    f"In {count:,} of the draws of chain {chain}, the jitter explains readings of {name} that the "
                    "process should, because the variance is vast beside their spread. Such draws spoil every figure. "
                    "Give the variance a prior with a light tail, put a large level in the mean and not in the "
                    "covariance, or add cov.noise if the data are noisy."
                )
                finding = Finding(
                    code="jitter_explains_data",
                    severity="inconclusive",
                    message=message,
                    variable=name,
                    arm=result.arm.name,
                )
                found.setdefault(name, finding)
    return list(found.values())


def non_finite(result: ArmResult) -> Iterator[Finding]:
    if names := [name for name, each in result.variables.items() if each.defect == "non_finite"]:
        message = f"{some_are(names)} infinite or NaN in some draws. Look for overflow, or a log of zero."
        yield Finding(code="non_finite", severity="fail", message=message, variable=names[0])


def some_are(names: list[str]) -> str:
    return f"{names[0]} is" if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more are"
