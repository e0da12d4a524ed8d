"""The verdict on a job, and its reasons."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.job.meanings import meaning
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.judging import judge_method
from mixwell.sampler.records.findings import Finding, Judgement, Severity, Table, Verdict, verdict_of
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.results.soundness import unsolved_findings, watch_findings
from mixwell.sampler.studies.base import Convergence
from mixwell.sampler.studies.judging.convergence import convergence_findings
from mixwell.sampler.studies.judging.evidence import evidence_tables
from mixwell.sampler.studies.judging.move_findings import move_tables

_LISTED_FAILURES = 3


class Report(BaseModel):
    verdict: Verdict
    meaning: str = Field(default="", description="What that verdict says of a job of this kind, in plain words.")
    findings: list[Finding] = Field(description="The gravest first.")
    tables: dict[str, Table] = Field(description="The study's tables, each a list of rows.")


@np.errstate(all="ignore")
def build_report(spec: Spec, results: Sequence[ArmResult], *, finished: bool) -> Report:
    if spec.study is None and isinstance(spec.method, Method):
        judgement = judge_method(spec, spec.method, results[0])
    else:
        judgement = (spec.study or Convergence()).judge(spec, results)
    judgement.findings[:0] = [finding for result in results for finding in _failures(result)]
    judgement.findings += watch_findings(results)
    judgement.findings += [finding for result in results for finding in unsolved_findings(result)]
    judgement.findings += {each.message: each for result in results for each in result.arm.warnings}.values()
    for name, rows in (table for result in results for table in move_tables(result).items()):
        judgement.tables.setdefault(name, []).extend(rows)
    judgement.tables = evidence_tables(results, judgement.findings) | judgement.tables
    if not finished:
        message = "The job has not run to its end, so this report is on the draws so far."
        judgement.findings.append(Finding(code="unfinished", severity="inconclusive", message=message))
    return _report(spec, judgement, finished=finished)


def judge_draws(result: ArmResult) -> Report:
    """For draws made elsewhere, where there is no spec."""
    return _report(None, Judgement(convergence_findings(None, result)), finished=True)


def _failures(result: ArmResult) -> list[Finding]:
    # The runs of a method all fail in the same way.
    failed = [(chain, error) for chain, error in enumerate(result.errors) if error]
    del failed[_LISTED_FAILURES if result.arm.is_mcmc else 1 :]
    # A check on simulated data can overflow in states that the real posterior never comes near.
    severity: Severity = "fail" if result.arm.regime is Regime.POSTERIOR else "inconclusive"
    return [
        Finding(code="chain_failed", severity=severity, message=f"Chain {chain} failed. {error}", arm=result.arm.name)
        for chain, error in failed
    ]


def _report(spec: Spec | None, judgement: Judgement, *, finished: bool) -> Report:
    findings = sorted(judgement.findings, key=lambda finding: get_args(Severity).index(finding.severity))
    verdict = verdict_of(findings)
    return Report(
        verdict=verdict, meaning=meaning(spec, verdict, finished=finished), findings=findings, tables=judgement.tables
    )
