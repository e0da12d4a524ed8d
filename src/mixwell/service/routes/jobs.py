"""Submit, watch, steer and delete jobs."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, BackgroundTasks, Depends, Query, Response

from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.experiment import check_draws
from mixwell.sampler.limits import MAX_ITERATIONS, MAX_STORED_VALUES
from mixwell.sampler.records.arm import Arm
from mixwell.service import submission
from mixwell.service.context import Context
from mixwell.service.documents import Continuation, Extension, Job, Labels, ListedJob, parse_body
from mixwell.service.heavy import HeavyAnswerError
from mixwell.service.problems import documented
from mixwell.service.provenance import Provenance
from mixwell.service.resolved_changes import with_companions
from mixwell.service.routes.access import SignedIn
from mixwell.service.routes.inputs import IdempotencyKey, JobId, JsonBody, ReadableJobId, Shared, documented_body
from mixwell.service.routes.slots import SandboxSlot
from mixwell.service.routes.waiting import judged_state, wait_for_job
from mixwell.store import lifecycle, queries
from mixwell.store.errors import JobStateError, TooLargeError
from mixwell.store.experiments import load_spec
from mixwell.store.records import JobState

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=documented(422))


@router.post(
    "",
    status_code=202,
    response_model=Job,
    responses=documented(413, 415),
    openapi_extra=documented_body({"$ref": "#/components/schemas/Submission"}),
)
def submit_job(
    context: Shared,
    caller: SignedIn,
    body: JsonBody,
    _: SandboxSlot,
    afterwards: BackgroundTasks,
    key: IdempotencyKey = None,
) -> Response:
    """Check and compile a spec, and queue its chains."""
    afterwards.add_task(context.offer_work)
    return new_job(context, submission.submit(context, caller, body, key), 202)


@router.post(
    "/{job_id}/rerun",
    status_code=202,
    response_model=Job,
    responses=documented(400, 404, 409, 413, 415),
    openapi_extra=documented_body({"type": "object", "description": "Fields of a submission. Null clears one."}),
)
def rerun_job(
    context: Shared,
    caller: SignedIn,
    job_id: ReadableJobId,
    body: JsonBody,
    _: SandboxSlot,
    afterwards: BackgroundTasks,
    key: IdempotencyKey = None,
    as_resolved: Annotated[
        bool, Query(description="Keep the job's resolved settings, even where the changes bring other defaults.")
    ] = False,
) -> Response:
    """Submit the job's spec again, with its seed and these changes, as a new job of the caller's."""
    afterwards.add_task(context.offer_work)
    if as_resolved and isinstance(body, dict):
        body = with_companions(context.definition(job_id).runnable_spec(), body)
    return new_job(context, submission.rerun(context, caller, job_id, body, key), 202)


@router.post(
    "/{job_id}/continue",
    status_code=202,
    response_model=Job,
    responses=documented(400, 404, 409, 413, 415),
    openapi_extra=documented_body(Continuation.model_json_schema()),
)
def continue_job(
    context: Shared,
    caller: SignedIn,
    job_id: ReadableJobId,
    body: JsonBody,
    _: SandboxSlot,
    afterwards: BackgroundTasks,
    key: IdempotencyKey = None,
) -> Response:
    """Go on from where a finished job's chains stopped, with their tuning, as a new job that may keep other nodes."""
    afterwards.add_task(context.offer_work)
    return new_job(context, submission.continue_chains(context, caller, job_id, body, key), 202)


@router.get("/{job_id}", response_model=Job, responses=documented(404), dependencies=[Depends(wait_for_job)])
def get_job(
    context: Shared,
    job_id: JobId,
    brief: Annotated[bool, Query(description="Leave `data` and `inits` out of the spec.")] = False,
) -> Response:
    """The job's status, verdict, progress and resolved spec."""
    state = judged_state(context, job_id)
    if brief:
        return Response(ListedJob.of(state).model_dump_json(), media_type="application/json")
    return _job(context, job_id, state=state)


@router.patch(
    "/{job_id}",
    response_model=Job,
    responses=documented(400, 404, 413, 415),
    openapi_extra=documented_body({"$ref": "#/components/schemas/Labels"}),
)
def change_job(context: Shared, job_id: JobId, body: JsonBody) -> Response:
    """Replace the job's tags or its visibility."""
    queries.job_status(context.database, job_id)  # a missing job comes before a fault in the body
    labels = parse_body(Labels, body)
    lifecycle.label_job(context.database, job_id, labels.tags, labels.visibility)
    return _job(context, job_id)


@router.get("/{job_id}/provenance", responses=documented(404))
def get_provenance(context: Shared, job_id: JobId) -> Provenance:
    """The seed, hashes of the data, and versions. With the job's resolved `spec`, they are what reproduces it."""
    return Provenance.of(queries.job_provenance(context.database, job_id), context.definition(job_id).spec)


@router.post("/{job_id}/pause", response_model=Job, responses=documented(404, 409))
def pause_job(context: Shared, job_id: JobId) -> Response:
    """Free the job's workers, and keep its place in every chain."""
    lifecycle.pause_job(context.database, job_id)
    return _job(context, job_id)


@router.post("/{job_id}/resume", response_model=Job, responses=documented(404, 409))
def resume_job(context: Shared, caller: SignedIn, job_id: JobId, afterwards: BackgroundTasks) -> Response:
    """Go on with a paused job. Its draws equal those of a run that was never paused."""
    _check_source(context, caller, job_id)
    lifecycle.resume_job(context.database, job_id, context.default_quotas)
    afterwards.add_task(context.offer_work)
    return _job(context, job_id)


@router.post("/{job_id}/cancel", response_model=Job, responses=documented(404, 409))
def cancel_job(context: Shared, job_id: JobId) -> Response:
    """Stop the job and keep the draws stored so far."""
    lifecycle.cancel_job(context.database, job_id)
    return _job(context, job_id)


@router.post(
    "/{job_id}/extend",
    status_code=202,
    response_model=Job,
    responses=documented(404, 409, 413, 415),
    openapi_extra=documented_body(Extension.model_json_schema()),
)
def extend_job(
    context: Shared,
    caller: SignedIn,
    job_id: JobId,
    body: JsonBody,
    afterwards: BackgroundTasks,
    key: IdempotencyKey = None,
) -> Response:
    """Add draws to an unfinished job's target, or go on from a finished job's longest chain."""
    extension = parse_body(Extension, body)
    definition = context.definition(job_id)
    definition.runnable_spec()  # refuses imported draws
    if fixed := next((arm.method for arm in definition.arms if not arm.is_extendable), None):
        raise JobStateError(f"This run of the method {fixed} has a fixed size. Submit it again with more draws.")
    _check_source(context, caller, job_id)
    check = partial(_check_targets, definition.arms)
    lifecycle.extend_job(context.database, job_id, extension.draws, check, context.default_quotas, key)
    afterwards.add_task(context.offer_work)
    return _job(context, job_id, 202)


@router.delete("/{job_id}", status_code=204, response_class=Response, responses=documented(404))
def delete_job(context: Shared, job_id: JobId) -> None:
    """Stop the job and remove it, with its draws."""
    lifecycle.delete_job(context.database, job_id)


def new_job(context: Context, job_id: str, status_code: int) -> Response:
    response = _job(context, job_id, status_code)
    response.headers["Location"] = f"{router.prefix}/{job_id}"
    return response


def _check_source(context: Context, caller: SignedIn, job_id: str) -> None:
    """Workers read the source again, and ask nobody's leave."""
    if source := submission.source_of(context.definition(job_id).spec):
        try:
            submission.check_source(context, caller, source)
        except SpecError:
            queries.job_status(context.database, job_id)  # the definition may have outlived the job
            raise JobStateError(f"This job reads the job {source}, which is deleted or no longer shared.") from None


def _check_targets(arms: list[Arm], targets: list[int]) -> None:
    pairs = list(zip(arms, targets, strict=True))
    if sum(arm.chains * len(arm.variables) * draws for arm, draws in pairs) > MAX_STORED_VALUES:
        check_draws(arms, max(targets))
    if any(arm.warmup + draws * arm.thin > MAX_ITERATIONS for arm, draws in pairs):
        raise SpecError(f"A chain may run at most {MAX_ITERATIONS:,} iterations.", "draws")


def _job(context: Context, job_id: str, status_code: int = 200, state: JobState | None = None) -> Response:
    try:
        job = Job.of(state or queries.job_state(context.database, job_id), load_spec(context.database, job_id))
    except TooLargeError:
        raise HeavyAnswerError(f"{router.prefix}/{job_id}", status_code) from None
    return Response(job.model_dump_json(), status_code, media_type="application/json")
