"""What users do to jobs: label, pause, resume, cancel, extend and delete."""

from collections.abc import Callable, Sequence

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, update

from mixwell.store import cpu_time, idempotency, quotas
from mixwell.store.columns import Now
from mixwell.store.database import Database
from mixwell.store.errors import JobNotFoundError, JobStateError
from mixwell.store.planning import lock_job, plan
from mixwell.store.records import DELETED, Amounts, Status, Visibility
from mixwell.store.tables import (
    arms,
    chains,
    idempotency_keys,
    job_tags,
    jobs,
    tasks,
)


def label_job(database: Database, job_id: str, tags: Sequence[str] | None, visibility: Visibility | None) -> None:
    """Replace whichever is given."""
    # Not `lock_job`, which would make the job's results stale.
    change = update(jobs).where(jobs.c.id == job_id, jobs.c.status != DELETED)
    with database.write() as connection:
        if connection.execute(change.values(visibility=visibility or jobs.c.visibility)).rowcount == 0:
            raise JobNotFoundError
        if tags is not None:
            connection.execute(delete(job_tags).where(job_tags.c.job_id == job_id))
            add_tags(connection, job_id, tags)


def add_tags(connection: Connection, job_id: str, tags: Sequence[str]) -> None:
    if tags:
        connection.execute(insert(job_tags), [{"job_id": job_id, "tag": tag} for tag in set(tags)])


def pause_job(database: Database, job_id: str, reason: str | None = None) -> None:
    """Unlike cancelling, this leaves the targets and `until` as they are. Pausing again does no harm."""
    with database.write() as connection:
        status = lock_job(connection, job_id)
        if status.active:
            _drop_tasks(connection, job_id)
            connection.execute(
                update(jobs).where(jobs.c.id == job_id).values(status=Status.PAUSED, pause_reason=reason)
            )
        elif status != Status.PAUSED:
            raise JobStateError(f"The job has ended as {status}, so there is nothing to pause.")


def resume_job(database: Database, job_id: str, default_quotas: Amounts | None = None) -> None:
    """Resuming an active job does no harm."""
    with database.write() as connection:
        status = lock_job(connection, job_id)
        if status == Status.PAUSED:
            _queue(connection, job_id)
            plan(connection, job_id)
            _admit(connection, job_id, default_quotas, to_run=True)
        elif not status.active:
            raise JobStateError(f"The job has ended as {status}, so it cannot be resumed. Extend it, or run it again.")


def cancel_job(database: Database, job_id: str) -> None:
    """Stop a job at its last committed draws. Cancelling it again does no harm."""
    with database.write() as connection:
        status = lock_job(connection, job_id)
        if not status.stopped:
            stop(connection, job_id, Status.CANCELLED)
        elif status != Status.CANCELLED:
            raise JobStateError(f"The job has already {status}, so there is nothing to cancel.")


def extend_job(
    database: Database,
    job_id: str,
    draws: int,
    check: Callable[[list[int]], None],
    default_quotas: Amounts | None = None,
    key: str | None = None,
) -> None:
    """Add draws to an unfinished job's targets, or go on from a finished job's longest chains.

    `check` gets each arm's new target while the job is locked, and raises to refuse it. A `key` acts only once.
    """
    with database.write() as connection:
        status = lock_job(connection, job_id)
        if key is not None and not idempotency.is_new_extension(connection, job_id, key, draws):
            return
        if status == Status.FAILED:
            raise JobStateError("A failed job cannot be extended. Its draws are kept; submit a new job.")
        is_paused = status == Status.PAUSED
        is_unfinished = not status.stopped
        rows = connection.execute(
            select(arms, func.max(chains.c.kept).label("longest"))
            .join_from(arms, chains)
            .where(arms.c.job_id == job_id)
            .group_by(*arms.c)
            .order_by(arms.c.arm)
        ).all()
        targets = [draws + max(row.longest, row.target_draws if is_unfinished else 0) for row in rows]
        check(targets)
        for row, target in zip(rows, targets, strict=True):
            required = row.required_draws + draws if row.open_ended else target
            connection.execute(
                update(arms)
                .where(arms.c.job_id == job_id, arms.c.arm == row.arm)
                .values(target_draws=target, required_draws=required)
            )
        # A review under way is judging the old target.
        _drop_tasks(connection, job_id, tasks.c.chain.is_(None))
        if not is_unfinished:
            _queue(connection, job_id)
        if not is_paused:
            plan(connection, job_id)
        _admit(connection, job_id, default_quotas, to_run=not is_paused)


def _queue(connection: Connection, job_id: str) -> None:
    queued = {"status": Status.QUEUED, "finished_at": None, "pause_reason": None}
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(queued))


def _admit(connection: Connection, job_id: str, default_quotas: Amounts | None, *, to_run: bool) -> None:
    """The owner's quotas count, whoever asks."""
    owner = connection.scalar(select(jobs.c.owner).where(jobs.c.id == job_id))
    quotas.admit(connection, owner, default_quotas, to_run=to_run, job_id=job_id)


def delete_job(database: Database, job_id: str) -> None:
    """Stop and hide a job at once. `retention.purge_deleted` frees its space."""
    with database.write() as connection:
        lock_job(connection, job_id)
        stop(connection, job_id, DELETED)


def _drop_tasks(connection: Connection, job_id: str, *which: ColumnElement[bool]) -> None:
    """Without their tasks, workers' tokens match nothing."""
    cpu_time.charge_leases(connection, job_id, *which)
    connection.execute(delete(tasks).where(tasks.c.job_id == job_id, *which))


def stop(connection: Connection, job_id: str, status: str) -> None:
    _drop_tasks(connection, job_id)
    connection.execute(update(arms).where(arms.c.job_id == job_id).values(open_ended=False))
    stopped = {"status": status, "error": None, "pause_reason": None, "finished_at": Now()}
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(stopped))
    if status == DELETED:
        connection.execute(delete(idempotency_keys).where(idempotency_keys.c.job_id == job_id))
