"""Coded reasons behind a verdict."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, Field

Verdict = Literal["pass", "fail", "inconclusive"]
Severity = Literal["fail", "inconclusive", "note"]
Table = list[dict[str, str | int | float | bool | list[int] | None]]


class Finding(BaseModel):
    code: str
    severity: Severity = Field(description="The best verdict that it allows.")
    message: str
    variable: str | None = None
    move: str | None = None
    arm: str | None = None
    study: str | None = Field(default=None, description="In an audit, the study that found it.")

    def demoted(self, severity: Severity, comment: str = "") -> "Finding":
        return self.model_copy(update={"severity": severity, "message": f"{self.message} {comment}".strip()})


@dataclass
class Judgement:
    findings: list[Finding] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    severities = {finding.severity for finding in findings}
    return "fail" if "fail" in severities else "inconclusive" if "inconclusive" in severities else "pass"
