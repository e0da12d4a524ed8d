"""Find jobs."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response

from mixwell.sampler.records.findings import Verdict
from mixwell.service.documents import MAX_TAGS, JobList, Tag
from mixwell.service.problems import documented
from mixwell.service.routes.access import ID_PATTERN, SignedIn
from mixwell.service.routes.inputs import NEXT_PAGE, PageSize, Shared, Words
from mixwell.store import queries
from mixwell.store.job_filter import JobFilter
from mixwell.store.records import Status, Visibility

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=documented(422))


@router.get("", response_model=JobList)
def list_jobs(
    context: Shared,
    caller: SignedIn,
    limit: PageSize = 50,
    cursor: Annotated[str | None, Query(pattern=f"^{ID_PATTERN}$", description=NEXT_PAGE)] = None,
    q: Annotated[
        Words | None, Query(description="Words, each of which is in the title or a tag, or is the id.")
    ] = None,
    status: Annotated[list[Status] | None, Query(max_length=20, description="Any of these.")] = None,
    verdict: Annotated[list[Verdict] | None, Query(max_length=20, description="Any of these.")] = None,
    tag: Annotated[list[Tag] | None, Query(max_length=MAX_TAGS, description="All of these.")] = None,
    owner: Annotated[Words | None, Query(description="A user's name.")] = None,
    visibility: Annotated[Visibility | None, Query(description="Who may read the job.")] = None,
    method: Annotated[Words | None, Query(description="The method's `kind`.")] = None,
    study: Annotated[Words | None, Query(description="The study's `kind`.")] = None,
    created_after: Annotated[
        datetime | None, Query(description="From this time on, in UTC unless it has an offset.")
    ] = None,
    created_before: Annotated[datetime | None, Query(description="Before this time, likewise.")] = None,
) -> Response:
    """The jobs that the caller may see and that meet every filter."""
    wanted = JobFilter(
        caller,
        statuses=status or (),
        verdicts=verdict or (),
        tags=tag or (),
        words=(q or "").split(),
        owner=owner,
        visibility=visibility,
        method=method,
        study=study,
        created_after=_seconds(created_after),
        created_before=_seconds(created_before),
    )
    found = queries.list_jobs(context.database, limit + 1, cursor, wanted)
    page = context.listed_jobs.page(found[:limit], found[limit - 1].id if len(found) > limit else None)
    return Response(page, media_type="application/json")


def _seconds(moment: datetime | None) -> float | None:
    return None if moment is None else moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
