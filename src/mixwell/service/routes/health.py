"""Whether the server takes jobs and can run them, and how its workers fare."""

from datetime import datetime
from typing import Literal

from fastapi import APIRouter, Depends, HTTPException, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from mixwell.sampler.records.checkpoint import FORMAT
from mixwell.service.routes.access import administrator
from mixwell.service.routes.inputs import Shared
from mixwell.store import roster

router = APIRouter(tags=["server"])


class Health(BaseModel):
    status: str = "ok"


class WorkerTask(BaseModel):
    job_id: str
    arm: int
    chain: int | None = Field(description="Null for the check of an arm against `until`.")
    seconds: float = Field(description="Since it was claimed.")


class Worker(BaseModel):
    name: str
    state: Literal["active", "draining", "silent"]
    processes: int
    version: str
    format: int = Field(description="It takes only jobs that were submitted in this format.")
    started_at: datetime
    seen_at: datetime
    tasks: list[WorkerTask]


class WorkerList(BaseModel):
    workers: list[Worker]
    waiting_tasks: int
    jobs_without_worker: int = Field(description="Active jobs whose format no active worker has.")


@router.get("/healthz")
def get_health(context: Shared) -> Health:
    """200 once the compiler is warm, and while the database answers."""
    context.database.ping()
    return Health()


@router.get("/readyz")
def get_readiness(context: Shared) -> Health:
    """200 while a new job would also run: a worker of this server's format is active."""
    context.database.ping()
    if not any((each.state, each.format) == ("active", FORMAT) for each in roster.list_workers(context.database)):
        raise HTTPException(503, "No worker is active. Jobs are accepted, and wait for one.", {"Retry-After": "5"})
    return Health()


@router.get("/v1/workers", dependencies=[Depends(administrator)])
def list_workers(context: Shared) -> WorkerList:
    """Each worker's state and tasks. For administrators, since it names machines and everyone's jobs."""
    load = roster.workload(context.database)
    workers = [Worker.model_validate(each, from_attributes=True) for each in roster.list_workers(context.database)]
    return WorkerList(workers=workers, waiting_tasks=load.waiting_tasks, jobs_without_worker=load.jobs_without_worker)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(context: Shared) -> Response:
    """In Prometheus's text format. They are totals that name nobody, so a scraper needs only a member's token."""
    return Response(context.metrics.text(), media_type="text/plain; version=0.0.4")
