"""Hand tasks to workers, and take them back from workers that are lost."""

import logging
import secrets
from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, bindparam, func, select, update

from mixwell.store import cpu_time, fair_share
from mixwell.store.columns import Now
from mixwell.store.database import Database
from mixwell.store.errors import JobNotFoundError
from mixwell.store.fair_share import HELD, UNCLAIMED
from mixwell.store.outcomes import record_stop
from mixwell.store.planning import lock_job, plan
from mixwell.store.records import Lease, Status
from mixwell.store.tables import arms, chains, jobs, tasks

logger = logging.getLogger(__name__)

SAME_CHAIN = (tasks.c.job_id == chains.c.job_id) & (tasks.c.arm == chains.c.arm) & (tasks.c.chain == chains.c.chain)
NO_LEASE = {"token": None, "worker": None, "claimed_at": None, "lease_until": None}

_OLDEST = select(tasks.c.id).where(tasks.c.job_id == bindparam("of_job"), UNCLAIMED).order_by(tasks.c.id).limit(1)
_CLAIM = (
    update(tasks)
    .where(tasks.c.id == _OLDEST.with_for_update(skip_locked=True).scalar_subquery(), UNCLAIMED)
    .values(token=bindparam("new_token"), worker=bindparam("new_worker"))
    .values(claimed_at=Now(), lease_until=Now() + bindparam("seconds"))
)


def count_unclaimed(database: Database, at_most: int) -> int:
    waiting = select(tasks.c.id).where(UNCLAIMED).limit(at_most).subquery()
    with database.read() as connection:
        return connection.execute(select(func.count()).select_from(waiting)).scalar_one()


def claim(database: Database, worker: str, seconds: float, without: Collection[str] = ()) -> Lease | None:
    """Lease the oldest task of the job that is next by fair share, if any. `without` lists jobs to pass over."""
    token = secrets.token_hex(16)
    terms = {"new_token": token, "new_worker": worker, "seconds": seconds}
    with database.write() as connection:
        for job in fair_share.next_jobs(connection, without):
            if connection.execute(_CLAIM, terms | {"of_job": job.id}).rowcount:
                fair_share.note_served(connection, job.owner)
                break
        else:
            return None
        row = connection.execute(
            select(
                tasks,
                chains.c.checkpoint,
                jobs.c.status,
                (arms.c.open_ended & (chains.c.kept >= arms.c.required_draws)).label("optional"),
                (jobs.c.max_seconds - jobs.c.running_seconds).label("seconds_left"),
            )
            .select_from(tasks.join(arms).join(jobs).outerjoin(chains, SAME_CHAIN))
            .where(tasks.c.token == token)
        ).one()
    if row.status == Status.QUEUED:
        # Apart from the claim, because waiting for a job while holding its task could deadlock.
        with database.write() as connection:
            connection.execute(
                update(jobs)
                .where(jobs.c.id == row.job_id, jobs.c.status == Status.QUEUED)
                .values(status=Status.RUNNING)
            )
    seconds_left = row.seconds_left if row.optional else None
    return Lease(
        token, row.job_id, row.arm, row.chain, row.target_draws, row.checkpoint, seconds_left, row.id, row.lost_attempts
    )


def is_held(database: Database, lease: Lease) -> bool:
    with database.read() as connection:
        return connection.scalar(select(tasks.c.id).where(tasks.c.token == lease.token)) is not None


def renew(database: Database, lease: Lease, seconds: float) -> bool:
    """False once the task is no longer this lease's."""
    with database.write() as connection:
        renewal = update(tasks).where(tasks.c.token == lease.token).values(lease_until=Now() + seconds)
        return connection.execute(renewal).rowcount == 1


def release_lapsed(database: Database, max_attempts: int) -> int:
    """A job that is locked waits for the next sweep: its holder may be the very worker that is frozen."""
    return _release(database, tasks.c.lease_until < Now(), "the worker stopped responding", max_attempts, wait=False)


def release_lease(database: Database, lease: Lease, reason: str, max_attempts: int) -> int:
    return _release(database, tasks.c.token == lease.token, reason, max_attempts)


def release_workers(database: Database, name_prefix: str, reason: str, max_attempts: int) -> int:
    """Take back the tasks of workers known to be dead, without waiting for their leases to lapse."""
    return _release(database, tasks.c.worker.startswith(name_prefix, autoescape=True), reason, max_attempts)


def hand_back(database: Database, name_prefix: str) -> int:
    """Take back the tasks of workers that were told to stop. That is no fault of the tasks."""
    return _release(database, tasks.c.worker.startswith(name_prefix, autoescape=True), None, 0)


def hand_back_lease(database: Database, lease: Lease) -> None:
    """Give up a task through no fault of its own. If the lease has lapsed already, that attempt is refunded."""
    _release(database, tasks.c.token == lease.token, None, 0)
    same = (tasks.c.id == lease.task_id) & (tasks.c.job_id == lease.job_id)
    with database.write() as connection:
        charged = update(tasks).where(same, tasks.c.lost_attempts > lease.lost_attempts)
        connection.execute(charged.values(lost_attempts=tasks.c.lost_attempts - 1))


def _release(
    database: Database, which: ColumnElement[bool], reason: str | None, max_attempts: int, *, wait: bool = True
) -> int:
    with database.read() as connection:
        job_ids = connection.scalars(select(tasks.c.job_id).where(HELD, which).distinct()).all()
    released = 0
    for job_id in job_ids:
        free = select(jobs.c.id).where(jobs.c.id == job_id).with_for_update(skip_locked=True, key_share=True)
        try:
            with database.write() as connection:
                if wait or connection.scalar(free):
                    released += _release_in_job(connection, job_id, which, reason, max_attempts)
        except JobNotFoundError:
            continue
    return released


def _release_in_job(
    connection: Connection, job_id: str, which: ColumnElement[bool], reason: str | None, max_attempts: int
) -> int:
    lock_job(connection, job_id)
    cpu_time.charge_leases(connection, job_id, which)
    released = connection.execute(
        update(tasks)
        .where(tasks.c.job_id == job_id, which)
        .values(**NO_LEASE, lost_attempts=tasks.c.lost_attempts + int(reason is not None))
        .returning(tasks.c.arm, tasks.c.chain, tasks.c.lost_attempts)
    ).all()
    for task in released if reason is not None else ():
        place = {"job_id": job_id, "arm": task.arm, "chain": task.chain}
        logger.warning("Lost attempt %d of %d: %s", task.lost_attempts, max_attempts, reason, extra=place)
        if task.lost_attempts >= max_attempts:
            error = f"Gave up after {task.lost_attempts} attempts with no progress. The last time, {reason}."
            record_stop(connection, job_id, task.arm, task.chain, error)
    if released:
        plan(connection, job_id)
    return len(released)
