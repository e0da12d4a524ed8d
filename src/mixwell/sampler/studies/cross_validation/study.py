"""Predict each part of the data from a fit to the rest (Vehtari, Gelman and Gabry, 2017; Bürkner et al., 2020)."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.methods.loo import POINTWISE, Loo, pointwise, total_error
from mixwell.sampler.methods.shared.likelihoods import Likelihoods
from mixwell.sampler.methods.shared.source import JobId, Source, Sources
from mixwell.sampler.methods.shared.units import Units
from mixwell.sampler.model.structure.monitors import default_monitor
from mixwell.sampler.model.structure.selection import patterns_for
from mixwell.sampler.options import Label
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.findings import Finding, Judgement, verdict_of
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.cross_validation import scoring
from mixwell.sampler.studies.cross_validation.folds import (
    Fold,
    future_folds,
    random_folds,
    remaining_data,
    single_folds,
)
from mixwell.sampler.studies.judging.convergence import convergence_findings
from mixwell.sampler.studies.refitting import AnySampler, Compile, Refitting, without_study

MAX_REFITS = limits.MAX_ARMS - 1
_USUAL_FOLDS = 10
_LARGEST_ERROR = 0.3  # Of one unit's score. Beyond this a few draws make up its mean, and the error is itself unsure.


class CrossValidation(Refitting):
    """The first arm is the fit to all the data, and each of the others goes without some."""

    kind: Literal["cross_validation"]
    unit: Label | None = None
    """What is left out together, as for the method loo. With `future`, it gives the times."""
    folds: Annotated[int, Field(ge=2, le=MAX_REFITS)] | Literal["each"] | None = None
    """How many parts the units are dealt into, 10 by default. `each` leaves out one unit at a time."""
    future: Annotated[int, Field(ge=2, le=MAX_REFITS)] | None = None
    """Predict each of so many last times from all that came before it."""
    job: JobId | None = None
    """A finished job of the method loo. Only the units for which that is unreliable are refitted."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(given := [name for name in ("folds", "future", "job") if getattr(self, name)]) > 1:
            raise SpecError(f"Give only one of {' and '.join(given)}.", given[1])
        return self

    def arms(self, spec: BaseSpec, compile: Compile, sources: Sources) -> tuple[BaseSpec, list[Arm]]:
        spec, source = self.configured(spec), sources(self.job) if self.job else None
        study = self.model_copy(update={"unit": self._unit_of(source, spec)}) if source else self
        spec = spec.model_copy(update={"study": study})
        likelihoods = study._likelihoods(spec)
        units, model, plain = likelihoods.units, likelihoods.model, without_study(spec)
        approximate = pointwise(source.result) if source else []
        monitor = [*(spec.monitor or ()), *patterns_for(model, likelihoods.held)] or default_monitor(model)

        def arm_of(own: BaseSpec, index: int) -> Arm:
            fit = compile(own, Regime.POSTERIOR)
            return fit.arm.model_copy(update={"index": index, "changes": fit.spec.changes_from(spec)})

        whole = arm_of(plain, 0)
        doubts = [x for x in source.result.arm.warnings if x.code == "source_untrusted"] if source else []
        details = likelihoods.details | {"loo": [row["elpd_loo"] for row in approximate]}
        details |= {"names": units.names if source else []}
        warnings = [*whole.warnings, *doubts, likelihoods.note]
        arms = [whole.model_copy(update={"name": "all", "details": details, "warnings": warnings})]
        for index, fold in enumerate(study._folds(units, approximate), 1):
            data = remaining_data(units, spec.data, fold.absent)
            try:
                fit = arm_of(plain.model_copy(update={"data": data, "monitor": monitor, "running": []}), index)
            except SpecError as error:
                raise SpecError(f"In the arm {fold.name}, where some data are missing: {error}", "study") from None
            # The first arm has the warnings about the model, and here the gaps in the data are meant.
            arms.append(scoring.scored_arm(fit.model_copy(update={"warnings": []}), fold, units.names))
        return spec, arms

    def sampler(self, spec: BaseSpec, arm: Arm, compile: Compile) -> AnySampler:
        if not arm.index:
            return Sampler(without_study(spec), arm)
        return scoring.ScoringSampler(without_study(spec), arm, self._likelihoods(spec))

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        whole, *refits = results
        judgement, details = Judgement(convergence_findings(spec, whole)), whole.arm.details
        rows: dict[int, dict[str, Any]] = {
            k: {"observation": name, "elpd": score, "mcse": None, "arm": None}
            for k, (name, score) in enumerate(zip(details["names"], details["loo"], strict=True))
        }
        for result in refits:
            findings = convergence_findings(spec, scoring.fit_alone(result))
            known = {each.code for each in judgement.findings if each.severity != "note"}
            judgement.findings += [x for x in findings if x.severity != "note" and x.code not in known]
            own = result.arm.details
            judgement.tables.setdefault("folds", []).append(
                {"arm": result.arm.name, "units": len(own["scored"]), "verdict": verdict_of(findings)}
            )
            if all(result.draws.lengths):
                for k, name, figures in zip(
                    own["scored"], own["names"], scoring.predictive_scores(result), strict=True
                ):
                    score, error = (x if math.isfinite(x) else None for x in figures)
                    rows[k] = {"observation": name, "elpd": score, "mcse": error, "arm": result.arm.name}
        if all(all(result.draws.lengths) for result in refits):
            _add_scores(judgement, [rows[k] for k in sorted(rows)], self._criterion(refits))
        return judgement

    def _criterion(self, refits: Sequence[ArmResult]) -> str:
        if self.future:
            return "leave_future_out"
        return "loo" if all(len(each.arm.details["scored"]) == 1 for each in refits) else f"{len(refits)}_fold"

    def _likelihoods(self, spec: BaseSpec) -> Likelihoods:
        return Likelihoods(spec.build_model(), self.unit, "study", in_sequence=bool(self.future))

    def _unit_of(self, source: Source, spec: BaseSpec) -> str | None:
        source.verdict()  # which refuses a job that is still running
        if not (isinstance(method := source.spec.method, Loo) and pointwise(source.result)):
            raise SpecError("That is not a finished job of the method loo.", "study.job")
        if self.unit not in (None, method.unit):
            raise SpecError("The refits take that job's unit. Leave this field out.", "study.unit")
        source.require_same(spec, "Refitting")
        return method.unit

    def _folds(self, units: Units, approximate: list[dict[str, Any]]) -> list[Fold]:
        if self.future:
            return future_folds(units, self.future)
        if self.job:
            chosen = np.flatnonzero([not row["is_reliable"] for row in approximate])
        elif self.folds == "each" or (self.folds is None and units.count <= _USUAL_FOLDS):
            chosen = np.arange(units.count)
        elif (count := self.folds or _USUAL_FOLDS) <= units.count:
            return random_folds(units, count)
        else:
            raise SpecError(f"There are only {units.count} units to deal into folds.", "study.folds")
        if len(chosen) > MAX_REFITS:
            message = f"That is {len(chosen):,} refits, and the limit is {MAX_REFITS}. Give a number of folds instead."
            raise SpecError(message, "study.job" if self.job else "study.folds")
        return single_folds(units, chosen)


def _add_scores(judgement: Judgement, rows: list[dict[str, Any]], criterion: str) -> None:
    refitted = [row for row in rows if row["arm"]]
    if unsure := [row for row in refitted if row["mcse"] is None or row["mcse"] > _LARGEST_ERROR]:
        name = unsure[0]["observation"]
        message = (
            f"Too few draws of the refits predict {len(unsure):,} of the {len(rows):,} units, such as {name}, to say "
            "how likely they are. Raise draws, or leave out smaller units."
        )
        judgement.findings.append(Finding(code="score_unsure", severity="inconclusive", message=message, variable=name))
    total: dict[str, Any] = {"criterion": criterion, "elpd": None, "se": None, "mcse": None}
    if all(row["elpd"] is not None for row in rows):
        scores = np.array([row["elpd"] for row in rows])
        total |= {"elpd": float(scores.sum()), "se": total_error(scores)}
    if refitted and all(row["mcse"] is not None for row in refitted):
        # Scores from one fit share its draws, so their errors may all point one way.
        by_arm = dict.fromkeys((row["arm"] for row in refitted), 0.0)
        for row in refitted:
            by_arm[row["arm"]] += row["mcse"]
        total["mcse"] = math.hypot(*by_arm.values())
    judgement.tables |= {"elpd": [total | {"refits": len({row["arm"] for row in refitted})}], POINTWISE: rows}
