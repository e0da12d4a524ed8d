"""Make a job from a spec, from another job and changes to it, or from where another job's chains stopped."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.continuation import continued, continued_spec
from mixwell.sampler.job.dry_run import DryRun, dry_run
from mixwell.sampler.job.experiment import Experiment
from mixwell.sampler.job.spec import Spec, parse_spec
from mixwell.sampler.labels.uses import Uses, uses_in
from mixwell.sampler.methods.shared.source import FIELD as SOURCE_FIELD
from mixwell.sampler.methods.shared.source import Source, Sources, no_sources, with_inherited
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.service.context import Context
from mixwell.service.datasets import FIELD as DATASETS_FIELD
from mixwell.service.datasets import left_open_from, referred_files
from mixwell.service.documents import Continuation, Labels, parse_body
from mixwell.service.job_data import JobData
from mixwell.store import cpu_time, idempotency, queries, quotas
from mixwell.store.access import Caller, check_job
from mixwell.store.errors import JobNotFoundError, JobStateError, QuotaError
from mixwell.store.experiments import NO_SOURCE, load_source, save_experiment
from mixwell.store.records import Filing, JsonObject, RequestKey, Status
from mixwell.workers.versions import versions

FIELDS = {*Spec.model_fields, *Labels.model_fields, DATASETS_FIELD}
_OF_THE_TEXT = ("model", "dialect", "method", "study")


@dataclass(frozen=True)
class _Draft:
    """A spec with nothing yet filled in, and the data that are to join its own."""

    document: JsonObject
    data: JobData
    rerun_of: str | None = None


def submit(context: Context, caller: Caller, body: Any, key: str | None) -> str:
    def draft() -> _Draft:
        if not isinstance(body, dict):
            parse_spec(body)  # which refuses it
        return _Draft(body, JobData(referred_files(context.database, caller, body)))

    return create_once(context, caller, key, ["submit", body], lambda filing: _create(context, caller, draft(), filing))


def rerun(context: Context, caller: Caller, job_id: str, changes: Any, key: str | None) -> str:
    def create(filing: Filing) -> str:
        return _create(context, caller, _changed(context, caller, job_id, changes), filing)

    return create_once(context, caller, key, ["rerun", job_id, changes], create)


def continue_chains(context: Context, caller: Caller, job_id: str, body: Any, key: str | None) -> str:
    def create(filing: Filing) -> str:
        state, definition = queries.job_state(context.database, job_id), context.definition(job_id)
        earlier, arm = definition.runnable_spec(), definition.arms[0]
        changes = parse_body(Continuation, body).model_dump(exclude_none=True)
        if earlier.study or not arm.is_mcmc:
            raise JobStateError("Only the chains of MCMC without a study can be continued.")
        checkpoints = [Checkpoint.from_bytes(x) for x in queries.checkpoints(context.database, job_id, 0) if x]
        if state.status is not Status.SUCCEEDED or len({each.facts["iterations"] for each in checkpoints}) != 1:
            raise JobStateError("Only a job that has succeeded, with chains of one length, can be continued.")
        spec = continued_spec(earlier, arm, checkpoints, changes)
        experiment = continued(_prepared(context, caller, spec, no_sources), arm, checkpoints)
        record = queries.job_provenance(context.database, job_id) or {"data_names": list(earlier.data)}
        as_given = record.get("given") or earlier.model_dump(mode="json", exclude={"data", "levels"})
        own = {"versions": versions(spec), "rerun_of": None, "continues": job_id, "given": as_given | changes}
        return save_experiment(context.database, experiment, replace(filing, tags=state.tags, provenance=record | own))

    return create_once(context, caller, key, ["continue", job_id, body], create)


def check(context: Context, caller: Caller, body: Any) -> DryRun:
    spec = parse_spec(body)
    if source_of(spec):
        raise SpecError("A spec that reads another job can only be checked by submitting it.", SOURCE_FIELD)
    quotas.require_cpu_time(context.database, caller.name, context.default_quotas)
    began = time.perf_counter()
    try:
        return context.builder.run(partial(dry_run, spec), "Building the model")
    finally:
        _charge(context, caller, time.perf_counter() - began)


def create_once(
    context: Context, caller: Caller, key: str | None, content: Any, create: Callable[[Filing], str]
) -> str:
    """Call `create`, unless the same key and content have already made a job."""
    filing = Filing(caller.name, caller.default_visibility, default_quotas=context.default_quotas)
    if key is None:
        return create(filing)
    request = RequestKey(key, hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest())
    try:
        return idempotency.earlier_job(context.database, caller.name, request) or create(
            replace(filing, request=request)
        )
    except QuotaError:
        # A repeat that ran alongside may be what used the quota up.
        if job_id := idempotency.earlier_job(context.database, caller.name, request):
            return job_id
        raise


def source_of(spec: Spec | None) -> str | None:
    """The id of the job that this one reads."""
    return (spec.method.source_job or getattr(spec.study, "job", None)) if spec else None


def check_source(context: Context, caller: Caller, job_id: str) -> None:
    """A job that the caller may not read is refused as a missing one is."""
    try:
        if not (job_id.isascii() and job_id.isalnum()):
            raise JobNotFoundError
        check_job(context.database, caller, job_id)
    except JobNotFoundError:
        raise SpecError(NO_SOURCE, SOURCE_FIELD) from None


def _create(context: Context, caller: Caller, draft: _Draft, filing: Filing) -> str:
    @cache
    def sources(job_id: str) -> Source:
        check_source(context, caller, job_id)
        return load_source(context.database, job_id)

    def find_uses() -> Uses:
        text = with_inherited({name: given[name] for name in _OF_THE_TEXT if name in given}, sources)
        checked = parse_spec({name: text[name] for name in ("model", "dialect") if name in text})
        return context.builder.run(partial(uses_in, checked.model, checked.dialect), "Reading the model")

    given = {name: value for name, value in draft.document.items() if name != DATASETS_FIELD}
    labels = parse_body(Labels, {name: given.pop(name) for name in Labels.model_fields if name in given})
    data, origins = draft.data.joined(given, find_uses)
    spec = parse_spec(with_inherited(given | data, sources))
    experiment = _prepared(context, caller, spec, sources)
    record = {
        "versions": versions(spec),
        **origins,
        "rerun_of": draft.rerun_of,
        "data_names": list(data["data"]),  # the resolved spec has the values
        "given": {name: value for name, value in given.items() if name not in data},
    }
    filing = replace(
        filing, tags=labels.tags or (), visibility=labels.visibility or filing.visibility, provenance=record
    )
    return save_experiment(context.database, experiment, filing)


def _prepared(context: Context, caller: Caller, spec: Spec, sources: Sources) -> Experiment:
    """Compiling costs CPU time even if the spec is then refused."""
    quotas.require_cpu_time(context.database, caller.name, context.default_quotas)
    began = time.perf_counter()
    try:
        experiment = context.builder.prepare(spec, sources)
    except SpecError:
        _charge(context, caller, time.perf_counter() - began)
        raise
    _charge(context, caller, experiment.compile_seconds)  # which leaves out any wait for a process
    return experiment


def _charge(context: Context, caller: Caller, seconds: float) -> None:
    if caller.name is not None:
        with context.database.write() as connection:
            cpu_time.charge_user(connection, caller.name, seconds)


def _changed(context: Context, caller: Caller, job_id: str, changes: Any) -> _Draft:
    """Start from the spec as it was given, so that moves and monitors are chosen again for a changed model."""
    tags, record = queries.job_state(context.database, job_id).tags, queries.job_provenance(context.database, job_id)
    resolved = context.definition(job_id).runnable_spec()
    if not isinstance(changes, dict):
        raise SpecError("The changes are a JSON object of a spec's fields. Send {} to change nothing.")
    given = record["given"] if record else resolved.model_dump(mode="json", exclude={"data", "levels"})
    inherits_seed = source_of(resolved) and given.get("seed") is None
    earlier: JsonObject = given | {"tags": tags} | ({} if inherits_seed else {"seed": resolved.seed})
    cleared = {name for name, value in changes.items() if value is None and name in FIELDS}
    kept, new = ({k: v for k, v in each.items() if k not in cleared} for each in (earlier, changes))
    data = JobData(referred_files(context.database, caller, new))
    if "data" not in cleared:
        values = {name: value for name, value in resolved.data.items() if not record or name in record["data_names"]}
        levels = {name: each for name, each in resolved.levels.items() if name in values and "levels" not in cleared}
        data = JobData(data.files, left_open_from(record, values, levels), record.get("datasets", {}))
    return _Draft(kept | new, data, job_id)
