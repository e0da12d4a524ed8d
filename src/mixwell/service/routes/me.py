"""Who the caller is, and what they hold."""

from dataclasses import asdict
from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field

from mixwell.service.routes.access import SignedIn
from mixwell.service.routes.inputs import Shared
from mixwell.store import cpu_time, holdings, quotas
from mixwell.store.records import Role, Status

MOST_LISTED = 100

router = APIRouter(tags=["people"])


class Quota(BaseModel):
    used: float
    limit: float


class Quotas(BaseModel):
    chains: Quota = Field(description="Of queued and running jobs.")
    cpu_hours: Quota = Field(description=f"In the last {cpu_time.WINDOW_DAYS} days.")
    gigabytes: Quota = Field(description="Of jobs and datasets, with the draws that unfinished jobs have yet to make.")


class Me(BaseModel):
    name: str | None = Field(description="Null on a server without sign-in.")
    role: Role
    quotas: Quotas | None = Field(description="Null on a server without sign-in.")


class StoredJob(BaseModel):
    id: str
    title: str
    status: Status
    bytes: int = Field(description="With the draws that it has yet to make.")


class StoredDataset(BaseModel):
    id: str
    uploaded_at: datetime
    bytes: int


class Storage(BaseModel):
    job_bytes: int = Field(description="Of all the caller's jobs, with the draws that they have yet to make.")
    dataset_bytes: int
    jobs: list[StoredJob] = Field(description=f"The largest {MOST_LISTED}, largest first.")
    datasets: list[StoredDataset] = Field(description="Likewise.")


@router.get("/v1/me")
def get_me(context: Shared, caller: SignedIn) -> Me:
    """Who holds the token, and how much of each quota they have used. 401 means that a valid token is needed."""
    if caller.name is None or context.default_quotas is None:
        return Me(name=None, role=caller.role, quotas=None)
    standing = quotas.standing(context.database, caller.name, context.default_quotas)
    limits = asdict(standing.limits)
    each = {name: Quota(used=used, limit=limits[name]) for name, used in asdict(standing.used).items()}
    return Me(name=caller.name, role=caller.role, quotas=Quotas(**each))


@router.get("/v1/me/storage")
def get_storage(context: Shared, caller: SignedIn) -> Storage:
    """The caller's own jobs and datasets that take the most space, which deleting them would free."""
    held, jobs, datasets = holdings.largest(context.database, caller.name, MOST_LISTED)
    return Storage(
        job_bytes=held.job_bytes + held.bytes_to_come,
        dataset_bytes=held.dataset_bytes,
        jobs=[StoredJob(**asdict(each)) for each in jobs],
        datasets=[StoredDataset(**asdict(each)) for each in datasets],
    )
