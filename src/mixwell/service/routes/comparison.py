"""Compare finished jobs."""

from typing import Annotated

from fastapi import APIRouter, BackgroundTasks, Query
from pydantic import StringConstraints

from mixwell.sampler.methods.comparison import MAX_JOBS, Comparison, Criterion, Entrant, compare_jobs
from mixwell.sampler.methods.model_table import ModelTable
from mixwell.service import scoring
from mixwell.service.documents import parse_body
from mixwell.service.problems import documented
from mixwell.service.routes.access import ID_PATTERN, SignedIn
from mixwell.service.routes.inputs import JsonBody, Shared, documented_body
from mixwell.service.routes.slots import SandboxSlot
from mixwell.service.routes.views import JobView
from mixwell.store.access import check_job

JobIds = list[Annotated[str, StringConstraints(pattern=f"^{ID_PATTERN}$")]]

router = APIRouter(prefix="/v1/comparison", tags=["results"], responses=documented(404, 422))


@router.get("")
def get_comparison(
    context: Shared,
    caller: SignedIn,
    job: Annotated[
        JobIds,
        Query(
            max_length=MAX_JOBS,
            description="Repeat for each job's id. To try it, submit the example 'The evidence' twice.",
        ),
    ],
    by: Annotated[Criterion, Query(description="What ranks the jobs.")] = "evidence",
) -> Comparison:
    """By Bayes factor, for jobs that have an evidence; or by PSIS-LOO or WAIC, for jobs of the method `loo`."""
    for each in job:
        check_job(context.database, caller, each)
    views = [JobView(context, each) for each in job]
    return compare_jobs([Entrant(x.job_id, x.definition.spec, x.result(0), x.report().verdict) for x in views], by)


@router.post(
    "", responses=documented(400, 409, 413, 415), openapi_extra=documented_body(scoring.Rivals.model_json_schema())
)
def compare_models(
    context: Shared, caller: SignedIn, body: JsonBody, _: SandboxSlot, afterwards: BackgroundTasks
) -> ModelTable:
    """LOO, WAIC and DIC of fits to the same data. It submits the jobs that this needs, and names those to wait for."""
    afterwards.add_task(context.offer_work)
    return scoring.compare_models(context, caller, parse_body(scoring.Rivals, body))
