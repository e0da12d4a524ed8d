"""Commit what came of a task. Each function changes nothing, and returns False, if the lease is stale."""

from collections.abc import Callable

from sqlalchemy import Connection, bindparam, delete, func, select, update

from mixwell.store import chunks, cpu_time
from mixwell.store.columns import Now
from mixwell.store.database import Database
from mixwell.store.errors import JobNotFoundError
from mixwell.store.planning import lock_job, plan
from mixwell.store.records import Lease, Segment
from mixwell.store.tables import arms, chains, jobs, provenance, tasks

# Built once, because a fast chain commits many times a second.
_NOTE_PROGRESS = update(tasks).where(tasks.c.token == bindparam("lease")).values(lost_attempts=0)
_ADVANCE_CHAIN = (
    update(chains)
    .where(chains.c.job_id == bindparam("of_job"), chains.c.arm == bindparam("of_arm"))
    .where(chains.c.chain == bindparam("of_chain"), chains.c.kept == bindparam("first_draw"))
    .values(sampling_seconds=chains.c.sampling_seconds + bindparam("seconds"))
)


class _StaleLeaseError(Exception):
    """Rolls the transaction back."""


def commit_segment(database: Database, lease: Lease, segment: Segment) -> bool:
    """Store draws and checkpoint together, and end the task. A chain with more to do goes to the back of the queue."""
    return _commit(database, lease, lambda connection: _store(connection, lease, segment), segment.compile_seconds)


def commit_progress(database: Database, lease: Lease, segment: Segment) -> bool:
    """Store draws and checkpoint together, and keep the task.

    This does not wait for the disk. If a crash undoes it, the next segment does not follow on and is refused.
    """
    try:
        with database.write(durable=False) as connection:
            lock_job(connection, lease.job_id)
            if connection.execute(_NOTE_PROGRESS, {"lease": lease.token}).rowcount == 0:
                raise _StaleLeaseError
            _store(connection, lease, segment)
    except (_StaleLeaseError, JobNotFoundError):
        return False
    return True


def _store(connection: Connection, lease: Lease, segment: Segment) -> None:
    assert lease.chain is not None
    advanced = connection.execute(
        _ADVANCE_CHAIN,
        {
            "of_job": lease.job_id,
            "of_arm": lease.arm,
            "of_chain": lease.chain,
            "first_draw": segment.first_draw,
            "seconds": segment.sampling_seconds,
            "kept": segment.first_draw + segment.draws.shape[1],
            "iterations": segment.iterations,
            "move_counts": segment.move_counts,
            "notes": segment.notes,
            "checkpoint": segment.checkpoint,
        },
    )
    if advanced.rowcount == 0:
        raise _StaleLeaseError
    chunks.append(connection, chunks.ChainKey(lease.job_id, lease.arm, lease.chain), segment.first_draw, segment.draws)
    if segment.error is not None:
        record_failure(connection, lease.job_id, lease.arm, lease.chain, segment.error)


def commit_review(database: Database, lease: Lease, next_target: int | None) -> bool:
    """Raise the arm's target or, with None, close the arm."""
    if next_target is not None and next_target <= lease.target_draws:
        raise ValueError("a review must raise the target or stop")

    def store(connection: Connection) -> None:
        change = {"open_ended": False} if next_target is None else {"target_draws": next_target}
        connection.execute(update(arms).where(arms.c.job_id == lease.job_id, arms.c.arm == lease.arm).values(change))

    return _commit(database, lease, store)


def commit_failure(database: Database, lease: Lease, error: str) -> bool:
    """Fail a task that another attempt would not mend."""
    return _commit(
        database,
        lease,
        lambda connection: record_failure(connection, lease.job_id, lease.arm, lease.chain, error),
    )


def commit_stop(database: Database, lease: Lease, error: str) -> bool:
    """Fail the whole job, because its model harms workers."""
    return _commit(
        database, lease, lambda connection: record_stop(connection, lease.job_id, lease.arm, lease.chain, error)
    )


def note_worker(database: Database, job_id: str, versions: dict[str, str]) -> None:
    """Add a kind of worker to the job's provenance, before it stores any draws."""
    own = select(provenance.c.document).filter_by(job_id=job_id)
    with database.write() as connection:
        record = connection.scalar(own.with_for_update())
        if record and versions not in (known := record.get("worker_versions", [])):
            record["worker_versions"] = [*known, versions]
            connection.execute(update(provenance).filter_by(job_id=job_id).values(document=record))


def record_stop(connection: Connection, job_id: str, arm: int, chain: int | None, error: str) -> None:
    """Every unfinished chain fails too: each would cost a worker in the same way."""
    cpu_time.charge_leases(connection, job_id)
    connection.execute(delete(tasks).where(tasks.c.job_id == job_id))
    connection.execute(update(arms).where(arms.c.job_id == job_id).values(open_ended=False))
    target = select(arms.c.target_draws).where(arms.c.job_id == chains.c.job_id, arms.c.arm == chains.c.arm)
    unfinished = chains.c.error.is_(None) & (chains.c.kept < target.scalar_subquery())
    connection.execute(update(chains).where(chains.c.job_id == job_id, unfinished).values(error=error))
    record_failure(connection, job_id, arm, chain, error)


def record_failure(connection: Connection, job_id: str, arm: int, chain: int | None, error: str) -> None:
    """The arm's other chains go on to their target, but `until` no longer raises it."""
    close_arm = update(arms).where(arms.c.job_id == job_id, arms.c.arm == arm).values(open_ended=False)
    if chain is None:
        connection.execute(close_arm.values(error=error))
        return
    connection.execute(close_arm)
    connection.execute(
        update(chains)
        .where(chains.c.job_id == job_id, chains.c.arm == arm, chains.c.chain == chain)
        .values(error=error)
    )


def _commit(
    database: Database, lease: Lease, store: Callable[[Connection], None], compile_seconds: float = 0.0
) -> bool:
    try:
        with database.write() as connection:
            lock_job(connection, lease.job_id)
            claimed_at = connection.scalar(
                delete(tasks).where(tasks.c.token == lease.token).returning(tasks.c.claimed_at)
            )
            if claimed_at is None:
                raise _StaleLeaseError
            store(connection)
            cpu_time.charge_since(connection, lease.job_id, claimed_at)
            _count_time(connection, lease.job_id, claimed_at, compile_seconds)
            plan(connection, lease.job_id)
    except (_StaleLeaseError, JobNotFoundError):
        return False
    return True


def _count_time(connection: Connection, job_id: str, claimed_at: float, compile_seconds: float) -> None:
    """Add the wall time since the last commit during which any worker held one of the job's tasks."""
    earliest_live_claim = select(func.min(tasks.c.claimed_at)).where(
        tasks.c.job_id == job_id, tasks.c.lease_until > Now()
    )
    now, counted_until, others_since = connection.execute(
        select(Now(), jobs.c.counted_until, earliest_live_claim.scalar_subquery()).where(jobs.c.id == job_id)
    ).one()
    busy_since = max(counted_until, min(claimed_at, others_since or claimed_at))
    connection.execute(
        update(jobs)
        .where(jobs.c.id == job_id)
        .values(
            running_seconds=jobs.c.running_seconds + max(0.0, now - busy_since),
            counted_until=now,
            compile_seconds=jobs.c.compile_seconds + compile_seconds,
        )
    )
