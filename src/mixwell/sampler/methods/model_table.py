"""One table of rival models, by every criterion of prediction that they have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.methods.comparison import CLEAR_LEAD, DATA_DIFFER, unlike_data
from mixwell.sampler.methods.loo import POINTWISE, total_error
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Finding, Table, Verdict, verdict_of
from mixwell.sampler.specs.base import BaseSpec

# By criterion: its title, and the headings of its value and of its effective number of parameters.
_CRITERIA = {
    "cv": ("Cross-validation", "elpd", None),
    "loo": ("LOO", "elpd", "p_loo"),
    "waic": ("WAIC", "elpd", "p_waic"),
    "dic": ("DIC", "DIC", "pD"),
}
_RANKING = ("cv", "loo")


@dataclass(frozen=True)
class Scored:
    """What a job that scored a fit has to say. `details` are those of its first arm."""

    details: Mapping[str, Any]
    tables: Mapping[str, Table]
    findings: Sequence[Finding]

    def column(self, name: str) -> Floats:
        return np.array([row[name] for row in self.tables.get(POINTWISE, ())], float)


@dataclass(frozen=True)
class Rival:
    """`scored` has, under `loo`, `refit`, `dic` and `cv`, the outcome of that job or the reason why there is none."""

    job: str
    name: str
    spec: BaseSpec
    verdict: Verdict
    scored: Mapping[str, Scored | str] = field(default_factory=dict)


class Score(BaseModel):
    value: float = Field(description="The expected log predictive density, of which more is better; or DIC, less.")
    se: float | None = Field(description="From the finite data. Null with one observation.")
    parameters: float | None = Field(description="Their effective number. For DIC it is pD, as JAGS works it out.")
    difference: float | None = Field(default=None, description="From the first model. Null if they are not comparable.")
    difference_se: float | None = Field(default=None, description="From the paired units.")


class Row(BaseModel):
    job: str
    name: str
    rank: int | None = Field(description="From 1. Null if the models cannot be ranked.")
    scores: dict[str, Score] = Field(description="By criterion, for those that it has.")


class Section(BaseModel):
    criterion: str
    title: str
    headings: dict[str, str] = Field(description="The fields of a score that are to be shown, and their headings.")


class ModelTable(BaseModel):
    waiting_for: list[str] = Field(default=[], description="Jobs that must stop first. Wait for them, and ask again.")
    ranked_by: str | None = Field(default=None, description="`cv` or `loo`; null if the models cannot be ranked.")
    sections: list[Section] = Field(default=[], description="The criteria that any model has, in order.")
    models: list[Row] = Field(default=[], description="The best first, or as they were given if they have no ranking.")
    verdict: Verdict | None = Field(default=None, description="Whether the ranking can be trusted. Null while waiting.")
    findings: list[Finding] = []


@dataclass(frozen=True)
class _Pointwise:
    values: Floats
    parameters: float | None
    observed: str
    units: tuple[object, ...]  # Scores can be paired only where these are equal.


def model_table(rivals: Sequence[Rival]) -> ModelTable:
    found = [_criteria(each) for each in rivals]
    have = {name: [own[name] for own in found if name in own] for name in _CRITERIA}
    findings = list(unlike_data([each.spec for each in rivals]))
    if any(len({each.observed for each in own}) > 1 for own in have.values()):
        findings = [DATA_DIFFER]
    paired = [name for name, own in have.items() if len({each.units for each in own}) == 1 and not findings]
    by = next((name for name in _RANKING if name in paired and len(have[name]) == len(rivals)), None)
    order = sorted(range(len(rivals)), key=lambda k: -found[k][by].values.sum() if by else k)
    rows = []
    for place, k in enumerate(order, 1):
        first = {name: each for name, each in found[order[0]].items() if name in paired}
        scores = {name: _score(each, first.get(name)) for name, each in found[k].items()}
        rows.append(Row(job=rivals[k].job, name=rivals[k].name, rank=place if by else None, scores=scores))
    findings += _on_ranking(rows, by) if not findings else []
    findings += (finding for each in rivals for finding in _doubts(each, by))
    if source := next((x for each in rivals if isinstance(x := each.scored.get(by or "loo"), Scored)), None):
        findings += [each for each in source.findings if each.code == "unit"]
    findings.sort(key=lambda each: each.severity == "note")
    sections = [_section(name) for name, own in have.items() if own]
    return ModelTable(ranked_by=by, sections=sections, models=rows, verdict=verdict_of(findings), findings=findings)


def _criteria(rival: Rival) -> dict[str, _Pointwise]:
    scored = {name: each for name, each in rival.scored.items() if isinstance(each, Scored)}
    found: dict[str, _Pointwise] = {}

    def add(name: str, source: Scored, values: Floats, parameters: Floats | None, *kind: object) -> None:
        if len(values) and np.isfinite(values).all():
            count = None if parameters is None else float(parameters.sum())
            units = (source.details["units"], len(values), *kind)
            found[name] = _Pointwise(values, count, source.details["observed"], units)

    if (cv := scored.get("cv")) and "elpd" in cv.tables:
        add("cv", cv, cv.column("elpd"), None, cv.tables["elpd"][0]["criterion"])
    if loo := scored.get("loo"):
        fits, waic = loo.column("lpd"), loo.column("elpd_waic")
        values = scored["refit"].column("elpd") if "refit" in scored else loo.column("elpd_loo")
        add("loo", loo, values, fits - values)
        add("waic", loo, waic, fits - waic)
    if dic := scored.get("dic"):
        add("dic", dic, dic.column("deviance") + dic.column("pD"), dic.column("pD"))
    return found


def _score(own: _Pointwise, first: _Pointwise | None) -> Score:
    def error(values: Floats) -> float | None:
        return total_error(values) if len(values) > 1 else None

    score = Score(value=own.values.sum(), se=error(own.values), parameters=own.parameters)
    if first is None:
        return score
    gaps = own.values - first.values
    return score.model_copy(update={"difference": float(gaps.sum()), "difference_se": error(gaps)})


def _section(criterion: str) -> Section:
    title, value, parameters = _CRITERIA[criterion]
    headings = {"value": value, "se": "SE", "parameters": parameters, "difference": "difference"}
    shown = {key: heading for key, heading in headings.items() if heading} | {"difference_se": "SE of difference"}
    return Section(criterion=criterion, title=title, headings=shown)


def _on_ranking(rows: list[Row], by: str | None) -> list[Finding]:
    if by is None:
        message = (
            "The models have no ranking, since they do not all have LOO, or one kind of cross-validation, for the "
            "same units. Set unit, or run the study cross_validation on each."
        )
        return [Finding(code="not_ranked", severity="inconclusive", message=message)]
    second = rows[1].scores[by]
    if -(second.difference or 0) > CLEAR_LEAD * (second.difference_se or 0):
        return []
    message = f"{rows[0].name} leads {rows[1].name} by less than {CLEAR_LEAD:g} standard errors."
    return [Finding(code="too_close", severity="note", message=message)]


def _doubts(rival: Rival, by: str | None) -> list[Finding]:
    """Only the fit itself, and the criterion that ranks, can withhold the pass."""
    findings = []
    if rival.verdict != "pass":
        message = f"The verdict on {rival.name} is {rival.verdict}: see the report of {rival.job}."
        findings.append(Finding(code="source_untrusted", severity=rival.verdict, message=message))
    for name, outcome in rival.scored.items():
        criterion = "loo" if name == "refit" else name
        if isinstance(outcome, str):
            what = "refits" if name == "refit" else _CRITERIA[name][0]
            findings.append(
                Finding(code="not_scored", severity="note", message=f"{rival.name} has no {what}. {outcome}")
            )
        elif name != "cv":  # Its findings are those of the rival's own job.
            is_mended = name == "loo" and isinstance(rival.scored.get("refit"), Scored)
            for each in outcome.findings:
                is_known = each.code == "source_untrusted" and rival.verdict != "pass"
                is_doubt = each.severity != "note" and not (is_known or is_mended)
                if is_doubt or each.code == "waic_unreliable":
                    severity = each.severity if criterion == by else "note"
                    changes = {"message": f"In {rival.name}: {each.message}", "severity": severity, "arm": None}
                    findings.append(each.model_copy(update=changes))
    return findings
