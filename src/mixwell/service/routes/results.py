"""What a job's draws show. These routes answer while the job runs, from the draws stored so far."""

from functools import partial
from typing import Annotated, cast

from fastapi import APIRouter, Query, Request, Response

from mixwell.sampler.analysis.names import select_columns
from mixwell.sampler.analysis.window import Window
from mixwell.sampler.diagnostics.summary import RhatTable
from mixwell.sampler.diagnostics.traces import SKELETON_BUCKETS, skeleton_serves
from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.report import Report
from mixwell.sampler.results.arm_result import Summary
from mixwell.sampler.results.running import RunningMoments
from mixwell.service.documents import Traces
from mixwell.service.problems import documented
from mixwell.service.routes.inputs import JobId, Shared
from mixwell.service.routes.views import ArmName, Asked, JobView, RhatKind, WholeJob, judged
from mixwell.service.selection import select_arm, select_chains
from mixwell.service.traces import traces_of
from mixwell.store import queries
from mixwell.store.stored_draws import StoredDraws
from mixwell.store.verdicts import stored_report

MAX_ITERATION = 2**53
MAX_TRACES = 4_000
MAX_TRACE_POINTS = 2_000_000
MAX_LIGHT_POINTS = 50_000

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=documented(404, 422))


@router.get("/rhat", response_model=RhatTable)
def get_rhat(asked: Asked, method: RhatKind = "rank") -> Response:
    """How far the chains disagree. Above 1.01 they have not mixed."""
    if (digest := asked.digest()) and (stored := digest.rhat(method)):
        return Response(stored, media_type="application/json")
    view = asked.view()
    return view.answer(("rhat", method), lambda: view.result.rhat(method))


@router.get("/summary", response_model=Summary)
def get_summary(asked: Asked) -> Response:
    """Each variable's mean, quantiles, error, R-hat and ESS; each move's acceptance; and the evidence, if known."""
    return Response(asked.summary(), media_type="application/json")


@router.get("/moments", response_model=RunningMoments)
def get_moments(
    job: WholeJob, request: Request, var: Annotated[str | None, Query(description="A variable. Default: all.")] = None
) -> Response:
    """The running means and variances of the variables in the spec's `running`."""
    _refuse_window(request, "Running means cover")
    return job.answer(("moments", job.arm, var), lambda: job.result(job.arm).running().document(var))


@router.get("/report", response_model=Report)
def get_report(context: Shared, job_id: JobId, request: Request, arm: ArmName = None) -> Response:
    """The verdict on the whole job, whichever arm is named, with its findings and the study's tables."""
    _refuse_window(request, "A report judges")
    if arm is not None:
        select_arm(queries.arm_names(context.database, job_id), arm)
    if stored := judged(context, job_id, stored_report):
        return Response(stored, media_type="application/json")
    job = JobView(context, job_id)
    return job.answer("report", job.fresh_report)


@router.get("/traces", response_model=Traces)
def get_traces(
    asked: Asked,
    var: Annotated[str | None, Query(description="An element or a whole array. Default: all.")] = None,
    chain: Annotated[int | None, Query(ge=0, description="From 0. Default: all.")] = None,
    max_points: Annotated[int, Query(ge=2, le=MAX_TRACE_POINTS, description="For each trace.")] = 1000,
    first: Annotated[int | None, Query(ge=-MAX_ITERATION, le=MAX_ITERATION, description="The first iteration.")] = None,
    last: Annotated[int | None, Query(ge=-MAX_ITERATION, le=MAX_ITERATION, description="The last.")] = None,
) -> Response:
    """Each chain's iterations and values, reduced so that spikes survive."""
    is_whole = first is None and last is None
    if is_whole and (digest := asked.digest()) and (draws := digest.draws()):
        columns, chains = _chosen_traces(draws, var, chain, max_points)
        if len(columns) * sum(_points_read(draws.lengths[each], max_points) for each in chains) > MAX_LIGHT_POINTS:
            asked.context.require_sandbox(results_of=asked.job_id)
        skeletons = digest.skeletons(draws, columns, chains, max_points)
        if not skeletons:
            cast(StoredDraws, draws.source).read_ahead(chains, columns)
        traces = traces_of(draws, columns, chains, max_points, skeletons)
        return Response(traces.model_dump_json(), media_type="application/json")
    view = asked.view()
    draws = view.draws if is_whole else view.draws.between(first, last)
    columns, chains = _chosen_traces(draws, var, chain, max_points)
    compute = partial(traces_of, draws, columns, chains, max_points, {})
    return view.answer(("traces", tuple(columns), chain, max_points, first, last), compute)


def _points_read(length: int, max_points: int) -> int:
    """At least a few hundred, for what each trace costs besides."""
    return 2 * SKELETON_BUCKETS if skeleton_serves(length, max_points) else max(length, 500)


def _refuse_window(request: Request, subject: str) -> None:
    for name in ("burn_in", "thin"):
        if name in request.query_params:
            raise SpecError(f"{subject} all the stored draws. Use this with summary or rhat.", name)


def _chosen_traces(draws: Window, var: str | None, chain: int | None, max_points: int) -> tuple[list[int], list[int]]:
    columns = select_columns(draws.variables, var)
    chains = select_chains(len(draws.lengths), chain)
    if len(columns) * len(chains) > MAX_TRACES:
        raise SpecError(f"That is more than {MAX_TRACES:,} traces. Name one element or one chain.", "var")
    if len(columns) * sum(min(max_points, draws.lengths[index]) for index in chains) > MAX_TRACE_POINTS:
        raise SpecError(f"That is more than {MAX_TRACE_POINTS:,} points in all. Ask for fewer.", "max_points")
    return columns, chains
