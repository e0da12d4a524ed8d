"""Find or submit the jobs that score each rival model. A caller who asks again gets the same jobs."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pydantic import BaseModel, ConfigDict, Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.comparison import MAX_JOBS
from mixwell.sampler.methods.model_table import ModelTable, Rival, Scored, model_table
from mixwell.sampler.methods.shared.source import MUST_MONITOR, JobId
from mixwell.sampler.options import Label
from mixwell.sampler.studies.cross_validation.study import CrossValidation
from mixwell.service import submission
from mixwell.service.context import Context
from mixwell.service.routes.views import JobView
from mixwell.store import queries
from mixwell.store.access import Caller, check_job
from mixwell.store.errors import JobStateError
from mixwell.store.records import JsonObject, Status
from mixwell.store.titles import title

_LONGEST_NAME = 150


class Rivals(BaseModel):
    model_config = ConfigDict(extra="forbid")

    jobs: list[JobId] = Field(
        min_length=2, max_length=MAX_JOBS, description="Fits, or cross-validations, of one data set."
    )
    names: list[Label] | None = Field(default=None, description="What to call them. The default is their titles.")
    unit: Label | None = Field(default=None, description="What LOO and WAIC leave out together, as for the method loo.")
    refit: bool = Field(default=False, description="Whether to refit without each unit for which LOO is unreliable.")


def compare_models(context: Context, caller: Caller, asked: Rivals) -> ModelTable:
    if len(set(asked.jobs)) < len(asked.jobs):
        raise SpecError("Name each job once.", "jobs")
    if asked.names and len(asked.names) != len(asked.jobs):
        raise SpecError("Give one for each job.", "names")
    for job_id in asked.jobs:
        check_job(context.database, caller, job_id)
    views, waiting = [JobView(context, job_id) for job_id in asked.jobs], list[str]()
    for view in views:
        spec = view.definition.spec
        if spec is None or spec.method.source_job or view.definition.arms[0].regime.draws_from != "posterior":
            raise SpecError(f"{view.job_id} is not a fit of a model to data.", "jobs")
    if not all([_has_stopped(view, waiting) for view in views]):  # noqa: C419 (it lists them all)
        return ModelTable(waiting_for=waiting)
    rivals = [_Scoring(context, caller, view, waiting).rival(asked) for view in views]
    if waiting:
        return ModelTable(waiting_for=waiting)
    names = asked.names or [each.name for each in rivals]
    distinct = (name if names.count(name) == 1 else f"{name} ({k})" for k, name in enumerate(names, 1))
    return model_table([replace(each, name=name) for each, name in zip(rivals, distinct, strict=True)])


def _has_stopped(view: JobView, waiting: list[str]) -> bool:
    if view.snapshot.status is Status.PAUSED:
        raise JobStateError(f"The job {view.job_id} is paused. Resume it or cancel it.")
    if not view.snapshot.status.stopped and view.job_id not in waiting:
        waiting.append(view.job_id)
    return view.snapshot.status.stopped


class _Scoring:
    """A step whose job is still running adds it to `waiting`, and gives an empty reason."""

    def __init__(self, context: Context, caller: Caller, fit: JobView, waiting: list[str]) -> None:
        self._context, self._caller, self._fit, self._waiting = context, caller, fit, waiting
        self._spec = fit.definition.runnable_spec()
        self._name = title(fit.job_id, queries.job_state(context.database, fit.job_id).outline)

    def rival(self, asked: Rivals) -> Rival:
        study, unit, jobs = self._spec.study, asked.unit, dict[str, JobView | str]()
        if isinstance(study, CrossValidation):
            jobs["cv"], unit = self._fit, unit or (None if study.future else study.unit)
        jobs["loo"] = loo = self._scored_by({"kind": "loo", "unit": unit})
        jobs["dic"] = self._scored_by({"kind": "dic"})
        if asked.refit and isinstance(loo, JobView) and any(x.code == "loo_unreliable" for x in loo.report().findings):
            jobs["refit"] = self._again("Refits", {"study": {"kind": "cross_validation", "job": loo.job_id}})
        scored = {name: each if isinstance(each, str) else _outcome(each) for name, each in jobs.items()}
        return Rival(self._fit.job_id, self._name, self._spec, self._fit.report().verdict, scored)

    def _scored_by(self, method: JsonObject) -> JobView | str:
        def on(source: JobView) -> JobView | str:
            body = {"name": self._named(method["kind"].upper()), "method": method | {"job": source.job_id}}
            return self._job(partial(submission.submit, self._context, self._caller), body)

        first = on(self._fit)
        if not (isinstance(first, str) and first.startswith(MUST_MONITOR)):
            return first
        whole = self._again("All the unknowns", {"monitor": None, "study": None})
        return whole if isinstance(whole, str) else on(whole)

    def _again(self, purpose: str, changes: JsonObject) -> JobView | str:
        """The fit, at the length that it reached, with these changes."""
        arm, lengths = self._fit.definition.arms[0], self._fit.snapshot.arms[0].lengths
        body = {"name": self._named(purpose), "until": None, "running": None, "tags": None} | changes
        body |= {"warmup": arm.warmup, "thin": arm.thin, "draws": max(lengths)}
        return self._job(partial(submission.rerun, self._context, self._caller, self._fit.job_id), body)

    def _job(self, submit: Callable[[JsonObject, str], str], body: JsonObject) -> JobView | str:
        request = json.dumps([self._fit.job_id, self._fit.snapshot.arms[0].lengths, body])
        try:
            job_id = submit(body, f"comparison/{hashlib.sha256(request.encode()).hexdigest()}")
        except SpecError as error:
            if error.field == "method.unit":
                raise SpecError(f"In {self._name}: {error.message}", "unit") from None
            return error.message
        if not _has_stopped(view := JobView(self._context, job_id), self._waiting):
            return ""
        if view.snapshot.status is Status.SUCCEEDED:
            return view
        error_text = queries.job_state(self._context.database, job_id).error
        return f"The job {job_id} did not succeed; delete it to try again. {error_text or ''}".strip()

    def _named(self, purpose: str) -> str:
        return f"{purpose} of {self._name[:_LONGEST_NAME]}"


def _outcome(view: JobView) -> Scored:
    report = view.report()
    return Scored(view.definition.arms[0].details, report.tables, report.findings)
