"""Fair-share scheduling: workers are shared equally between users, and a user's between their jobs.

The user who holds the fewest workers comes first, and among equals the one who has waited longest; then likewise
that user's jobs. The queries read active jobs and held tasks, so their cost does not grow with queued chains.
"""

from collections.abc import Collection

from sqlalchemy import Connection, Row, bindparam, case, exists, func, select, update

from mixwell.sampler.records.checkpoint import FORMAT
from mixwell.store.columns import Now
from mixwell.store.database import Database
from mixwell.store.records import Lease, Status
from mixwell.store.tables import jobs, tasks, users

CANDIDATES = 8  # in case other workers take the last tasks of the first ones

UNCLAIMED = tasks.c.token.is_(None)
HELD = tasks.c.token > ""  # unlike IS NOT NULL, this uses the index on both back ends
ACTIVE = (jobs.c.status == Status.QUEUED.value) | (jobs.c.status == Status.RUNNING.value)

_OWNER = func.coalesce(jobs.c.owner, "")
_HELD = (
    select(tasks.c.job_id, _OWNER.label("owner"), tasks.c.claimed_at)
    .join(jobs, jobs.c.id == tasks.c.job_id)
    .where(HELD)
    .cte("held")
)
_BY_JOB = select(_HELD.c.job_id, func.count().label("workers")).group_by(_HELD.c.job_id).subquery()
_BY_OWNER = select(_HELD.c.owner, func.count().label("workers")).group_by(_HELD.c.owner).subquery()
_WAITING_SINCE = case((jobs.c.counted_until > jobs.c.created_at, jobs.c.counted_until), else_=jobs.c.created_at)
# Jobs without an owner count as one user's.
_UNOWNED_SERVED_AT = (
    select(func.max(jobs.c.counted_until)).where(ACTIVE, jobs.c.owner.is_(None)).correlate(None).scalar_subquery()
)
# An active job always has tasks, so only one that holds a worker can be without an unclaimed one.
_HAS_UNCLAIMED = _BY_JOB.c.workers.is_(None) | (
    select(tasks.c.id).where(tasks.c.job_id == jobs.c.id, UNCLAIMED).limit(1).scalar_subquery().is_not(None)
)
_NEXT_JOBS = (
    select(
        jobs.c.id,
        jobs.c.owner,
        func.coalesce(_BY_OWNER.c.workers, 0).label("owner_workers"),
        func.coalesce(_BY_JOB.c.workers, 0).label("job_workers"),
    )
    .outerjoin(_BY_JOB, _BY_JOB.c.job_id == jobs.c.id)
    .outerjoin(_BY_OWNER, _BY_OWNER.c.owner == _OWNER)
    .outerjoin(users, users.c.name == jobs.c.owner)
    .where(ACTIVE, _HAS_UNCLAIMED, jobs.c.format == bindparam("own_format"))
    .order_by(
        "owner_workers", func.coalesce(users.c.served_at, _UNOWNED_SERVED_AT), "job_workers", _WAITING_SINCE, jobs.c.id
    )
    .limit(bindparam("most"))
)
# It never waits: if the row is locked, another worker is writing the same time.
_FREE_USER = select(users.c.name).where(users.c.name == bindparam("user"))
_NOTE_SERVED = (
    update(users)
    .where(users.c.name == _FREE_USER.with_for_update(skip_locked=True, key_share=True).scalar_subquery())
    .values(served_at=Now())
)


def next_jobs(connection: Connection, without: Collection[str] = ()) -> list[Row[str, str | None, int, int]]:
    """Jobs of this version's format with an unclaimed task, the most deserving first."""
    found = connection.execute(_NEXT_JOBS, {"own_format": FORMAT, "most": CANDIDATES + len(without)})
    return [job for job in found if job.id not in without]


def note_served(connection: Connection, owner: str | None) -> None:
    if owner is not None:
        connection.execute(_NOTE_SERVED, {"user": owner})


def should_give_way(database: Database, lease: Lease, stalled_seconds: float) -> bool:
    """Whether no worker has come free for so long, while this lease is a second helping and another job has none.

    The oldest lease of a job or user is not given up, so a slow model still gets on.
    """
    with database.read() as connection:
        if not (stall := _stall(connection, lease, stalled_seconds)):
            return False
        mine, starved = stall
        if starved.owner_workers == 0:
            peers = _HELD.c.owner == mine.owner
        elif starved.job_workers == 0 and (starved.owner or "") == mine.owner:
            peers = _HELD.c.job_id == lease.job_id
        else:
            return False
        return bool(connection.scalar(select(exists().where(peers, _HELD.c.claimed_at < mine.claimed_at))))


def shuts_out_a_user(database: Database, lease: Lease, stalled_seconds: float) -> bool:
    """Whether no worker has come free for so long, while another user has none."""
    with database.read() as connection:
        stall = _stall(connection, lease, stalled_seconds)
    return stall is not None and stall[1].owner_workers == 0


def _stall(
    connection: Connection, lease: Lease, seconds: float
) -> tuple[Row[float, str], Row[str, str | None, int, int]] | None:
    """This lease and the job that is next, if no task has been claimed for so long and that job is being starved."""
    mine = connection.execute(
        select(tasks.c.claimed_at, _OWNER.label("owner"))
        .join(jobs, jobs.c.id == tasks.c.job_id)
        .where(tasks.c.token == lease.token)
    ).first()
    is_moving = connection.scalar(select(exists().where(HELD, tasks.c.claimed_at > Now() - seconds)))
    if mine is None or is_moving or not (waiting := next_jobs(connection)):
        return None
    # A job that has only just had a time slice, or only just come, is not being starved.
    if connection.scalar(select(Now() - seconds / 2 < _WAITING_SINCE).where(jobs.c.id == waiting[0].id)):
        return None
    return mine, waiting[0]
