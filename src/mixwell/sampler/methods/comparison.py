"""Rank finished jobs on the same data, by Bayes factor or by predictive accuracy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, get_args

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import softmax

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import Assignment, Number, Relation, Sampling, Term
from mixwell.sampler.methods.loo import pointwise, total_error, unreliable
from mixwell.sampler.model.graph.data import to_array
from mixwell.sampler.plugins.registry import is_plugin
from mixwell.sampler.records.findings import Finding, Verdict, verdict_of
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec

Criterion = Literal["evidence", "loo", "waic"]
MAX_JOBS = 50
_FIELD, CLEAR_LEAD = "job", 2.0
DATA_DIFFER = Finding(
    code="data_differ",
    severity="inconclusive",
    message="The jobs' observed values differ, and only models of the very same data can be compared.",
)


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
    details = [each.result.arm.details for each in entrants]
    if len({each["observed"] for each in details}) > 1:
        findings.append(DATA_DIFFER)
    else:
        findings += unlike_data([each.spec for each in entrants if each.spec])
    if by != "evidence" and len({each["units"] for each in details if "units" in each}) > 1:
        raise SpecError("The jobs leave out different units. Run loo on each with the same unit.", _FIELD)
    for each in entrants:
        if each.verdict != "pass":
            message = f"The verdict on {each.job} is {each.verdict}: see its report."
            findings.append(Finding(code="source_untrusted", severity=each.verdict, message=message))
    if -ranked[1].difference < CLEAR_LEAD * ranked[1].difference_se:
        message = f"{ranked[0].job} leads {ranked[1].job} by less than {CLEAR_LEAD:g} standard errors."
        findings.append(Finding(code="too_close", severity="note", message=message))
    return Comparison(by=by, jobs=ranked, verdict=verdict_of(findings), findings=findings)


def unlike_data(specs: Sequence[BaseSpec]) -> Iterator[Finding]:
    """Only observed nodes say which data are observations. A likelihood written by hand does not."""
    pairs = combinations([spec.data for spec in specs if _writes_likelihood(spec)], 2)
    if name := next((name for one, other in pairs for name in one if name in other and one[name] != other[name]), None):
        message = (
            f"The data '{name}' differ between the jobs, and a log_lik term, a zeros or ones trick or a plug-in may "
            "read them as observations. If they are only a setting of the model, write them into its text or name "
            "them differently in each job."
        )
        yield Finding(code="data_differ", severity="inconclusive", message=message)


def _writes_likelihood(spec: BaseSpec) -> bool:
    if is_plugin(spec.model):
        return True
    text = parse_model(spec.model, spec.dialect)
    # A trick's zeros or ones are all alike, and may be written in the text.
    written = {each.target.name for each in (*text.data_relations, *text.relations) if _is_literal(each)}
    for each in text.relations:
        name = each.target.name
        if isinstance(each, Term) and name == "log_lik":
            return True
        may_be_trick = isinstance(each, Sampling) and each.distribution.name in ("dpois", "dbern")
        if may_be_trick and (name in written or set(np.unique(to_array(spec.data.get(name), name))) in ({0}, {1})):
            return True
    return False


def _is_literal(relation: Relation) -> bool:
    return isinstance(relation, Assignment) and isinstance(relation.value, Number)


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
