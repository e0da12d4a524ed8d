"""Which workers there are, and how much work waits for them."""

from dataclasses import dataclass
from importlib.metadata import version

from sqlalchemy import delete, func, insert, select, update

from mixwell.sampler.records.checkpoint import FORMAT
from mixwell.store.columns import Now
from mixwell.store.database import Database
from mixwell.store.fair_share import ACTIVE, HELD, UNCLAIMED
from mixwell.store.records import DELETED, Status
from mixwell.store.tables import jobs, tasks, workers

HEARTBEAT_SECONDS = 10
SILENT_SECONDS = 3 * HEARTBEAT_SECONDS
FORGOTTEN_SECONDS = 3600


@dataclass(frozen=True)
class HeldTask:
    job_id: str
    arm: int
    chain: int | None
    seconds: float


@dataclass(frozen=True)
class WorkerState:
    name: str
    state: str
    processes: int
    version: str
    format: int
    started_at: float
    seen_at: float
    tasks: list[HeldTask]


@dataclass(frozen=True)
class Workload:
    jobs: dict[Status, int]
    waiting_tasks: int
    held_tasks: int
    retried_tasks: int
    longest_task_seconds: float
    jobs_without_worker: int


def report(database: Database, name: str, processes: int, *, draining: bool = False) -> None:
    facts = {"processes": processes, "version": version("mixwell"), "format": FORMAT, "draining": draining}
    with database.write(durable=False) as connection:
        if not connection.execute(
            update(workers).where(workers.c.name == name).values(**facts, seen_at=Now())
        ).rowcount:
            connection.execute(delete(workers).where(workers.c.seen_at < Now() - FORGOTTEN_SECONDS))
            connection.execute(insert(workers).values(name=name, **facts, started_at=Now(), seen_at=Now()))


def leave(database: Database, name: str) -> None:
    with database.write(durable=False) as connection:
        connection.execute(delete(workers).where(workers.c.name == name))


def list_workers(database: Database) -> list[WorkerState]:
    with database.read() as connection:
        now = connection.execute(select(Now())).scalar_one()
        rows = connection.execute(select(workers).where(workers.c.seen_at >= now - FORGOTTEN_SECONDS)).all()
        held = connection.execute(select(tasks).where(HELD)).all()
    return [
        WorkerState(
            row.name,
            "silent" if now - row.seen_at > SILENT_SECONDS else "draining" if row.draining else "active",
            row.processes,
            row.version,
            row.format,
            row.started_at,
            row.seen_at,
            [
                HeldTask(t.job_id, t.arm, t.chain, now - t.claimed_at)
                for t in held
                if t.worker.startswith(f"{row.name}/")
            ],
        )
        for row in sorted(rows, key=lambda row: row.name)
    ]


def workload(database: Database) -> Workload:
    formats = select(workers.c.format).where(workers.c.seen_at >= Now() - SILENT_SECONDS, ~workers.c.draining)
    by_status = select(jobs.c.status, func.count()).where(jobs.c.status != DELETED).group_by(jobs.c.status)
    totals = select(
        func.count().filter(UNCLAIMED),
        func.count().filter(HELD),
        func.count().filter(tasks.c.lost_attempts > 0),
        func.coalesce(Now() - func.min(tasks.c.claimed_at), 0),
    )
    with database.read() as connection:
        counts = {Status(status): count for status, count in connection.execute(by_status)}
        stranded = connection.execute(select(func.count()).where(ACTIVE, jobs.c.format.not_in(formats))).scalar_one()
        waiting, held, retried, longest = connection.execute(totals).one()
    return Workload(dict.fromkeys(Status, 0) | counts, waiting, held, retried, longest, stranded)
