"""Rank finished jobs on the same data, by Bayes factor or by predictive accuracy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, get_args

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import softmax

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import Term
from mixwell.sampler.methods.loo import pointwise, total_error, unreliable
from mixwell.sampler.plugins.registry import is_plugin
from mixwell.sampler.records.findings import Finding, Verdict, verdict_of
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec

Criterion = Literal["evidence", "loo", "waic"]
MAX_JOBS = 50
_FIELD, _CLEAR = "job", 2.0


@dataclass(frozen=True)
class Entrant:
    job: str
    spec: BaseSpec | None
    result: ArmResult
    verdict: Verdict

    @property
    def name(self) -> str | None:
        return self.spec.name if self.spec else None


class Ranked(BaseModel):
    job: str
    name: str | None
    value: float = Field(description="The log evidence, or the expected log predictive density.")
    se: float = Field(description="For the evidence, the method's error; otherwise that from the finite data.")
    difference: float = Field(description="From the best. For the evidence, this is the log Bayes factor.")
    difference_se: float
    probability: float | None = Field(description="Of the model, if all were equally likely. Only by evidence.")


class Comparison(BaseModel):
    by: Criterion
    jobs: list[Ranked] = Field(description="The best first.")
    verdict: Verdict = Field(description="Whether the figures can be trusted.")
    findings: list[Finding]


def compare_jobs(entrants: Sequence[Entrant], by: Criterion) -> Comparison:
    if by not in get_args(Criterion):
        raise SpecError(f"Compare by one of {', '.join(get_args(Criterion))}.", "by")
    if not 2 <= len({each.job for each in entrants}) == len(entrants) <= MAX_JOBS:
        raise SpecError(f"Name from 2 to {MAX_JOBS} different jobs.", _FIELD)
    ranked, findings = _by_evidence(entrants) if by == "evidence" else _by_prediction(entrants, by)
    ranked.sort(key=lambda each: -each.value)
    if len({each.result.arm.details["observed"] for each in entrants}) > 1:
        message = "The jobs' observed values differ, and only models of the very same data can be compared."
        findings.append(Finding(code="data_differ", severity="inconclusive", message=message))
    elif name := _possible_observation_that_differs([each.spec for each in entrants if each.spec]):
        message = (
            f"The data '{name}' differ between the jobs, and a log_lik term or plug-in may read them as observations. "
            "If they are only a setting of the model, write them into its text or name them differently in each job."
        )
        findings.append(Finding(code="data_differ", severity="inconclusive", message=message))
    for each in entrants:
        if each.verdict != "pass":
            message = f"The verdict on {each.job} is {each.verdict}: see its report."
            findings.append(Finding(code="source_untrusted", severity=each.verdict, message=message))
    if -ranked[1].difference < _CLEAR * ranked[1].difference_se:
        message = f"{ranked[0].job} leads {ranked[1].job} by less than {_CLEAR:g} standard errors."
        findings.append(Finding(code="too_close", severity="note", message=message))
    return Comparison(by=by, jobs=ranked, verdict=verdict_of(findings), findings=findings)


def _possible_observation_that_differs(specs: Sequence[BaseSpec]) -> str | None:
    """Only observed nodes say which data are observations. A likelihood written by hand does not."""
    pairs = combinations([spec.data for spec in specs if _writes_likelihood(spec)], 2)
    return next((name for one, other in pairs for name in one if name in other and one[name] != other[name]), None)


def _writes_likelihood(spec: BaseSpec) -> bool:
    if is_plugin(spec.model):
        return True
    relations = parse_model(spec.model, spec.dialect).relations
    return any(isinstance(each, Term) and each.target.name == "log_lik" for each in relations)


def _by_evidence(entrants: Sequence[Entrant]) -> tuple[list[Ranked], list[Finding]]:
    evidences = []
    for each in entrants:
        if (evidence := each.result.log_evidence) is None:
            raise SpecError(f"{each.job} has no evidence. {each.result.why_no_evidence}", _FIELD)
        evidences.append(evidence)
    best = max(evidences, key=lambda each: each.value)
    ranked = [
        Ranked(
            job=each.job,
            name=each.name,
            value=own.value,
            se=own.se,
            difference=own.value - best.value,
            difference_se=0 if own is best else math.hypot(own.se, best.se),
            probability=probability,
        )
        for each, own, probability in zip(entrants, evidences, softmax([x.value for x in evidences]), strict=True)
    ]
    return ranked, []


def _by_prediction(entrants: Sequence[Entrant], by: Criterion) -> tuple[list[Ranked], list[Finding]]:
    tables = [pointwise(each.result) for each in entrants]
    for each, rows in zip(entrants, tables, strict=True):
        if not rows:
            raise SpecError(
                f"{each.job} is not a finished job of the method loo. Run that on it, and name the result.", _FIELD
            )
        if len(rows) != len(tables[0]):
            raise SpecError(
                f"{each.job} has {len(rows):,} observations, and {entrants[0].job} has {len(tables[0]):,}.", _FIELD
            )
    scores = np.array([[row[f"elpd_{by}"] for row in rows] for rows in tables])
    best = scores[scores.sum(axis=1).argmax()]
    ranked = [
        Ranked(
            job=each.job,
            name=each.name,
            value=own.sum(),
            se=total_error(own),
            difference=(own - best).sum(),
            difference_se=total_error(own - best),
            probability=None,
        )
        for each, own in zip(entrants, scores, strict=True)
    ]
    doubts = (
        (each.job, finding) for each, rows in zip(entrants, tables, strict=True) for finding in unreliable(rows, by)
    )
    return ranked, [finding.model_copy(update={"message": f"In {job}: {finding.message}"}) for job, finding in doubts]
