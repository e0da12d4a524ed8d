"""What a user's jobs and datasets take up."""

from dataclasses import dataclass

from sqlalchemy import BigInteger, ColumnElement, Connection, Subquery, case, cast, func, select

from mixwell.store.chunks import STORED_TYPE
from mixwell.store.database import Database
from mixwell.store.records import ACTIVE, DELETED, Status
from mixwell.store.tables import arms, chains, datasets, jobs, specs
from mixwell.store.titles import title


@dataclass(frozen=True)
class Holding:
    """`chains` are those that are queued or running, and `bytes_to_come` the draws that are yet to be made."""

    chains: int = 0
    job_bytes: int = 0
    bytes_to_come: int = 0
    dataset_bytes: int = 0

    @property
    def all_bytes(self) -> int:
        return self.job_bytes + self.bytes_to_come + self.dataset_bytes


NOTHING = Holding()


@dataclass(frozen=True)
class HeldJob:
    id: str
    title: str
    status: Status
    bytes: int


@dataclass(frozen=True)
class HeldDataset:
    id: str
    uploaded_at: float
    bytes: int


def held_by(connection: Connection, owner: str | None) -> Holding:
    in_datasets = select(func.sum(datasets.c.stored_bytes)).where(datasets.c.owner == (owner or ""))
    return Holding(*_totals(connection, jobs.c.owner == owner), int(connection.scalar(in_datasets) or 0))


def held_by_job(connection: Connection, job_id: str) -> Holding:
    return Holding(*_totals(connection, jobs.c.id == job_id))


def largest(database: Database, owner: str | None, limit: int) -> tuple[Holding, list[HeldJob], list[HeldDataset]]:
    """All that `owner` holds, and the jobs and datasets that hold the most of it."""
    each = _by_job(jobs.c.owner == owner)
    size = each.c.stored + each.c.to_come
    top = select(each.c.id, each.c.status, size.label("size")).order_by(size.desc(), each.c.id).limit(limit).subquery()
    of_jobs = select(top, specs.c.outline).join_from(top, specs, specs.c.job_id == top.c.id)
    of_datasets = select(*datasets.c["name", "version", "uploaded_at", "stored_bytes"]).filter_by(owner=owner or "")
    with database.read() as connection:
        job_rows = connection.execute(of_jobs.order_by(top.c.size.desc(), top.c.id)).all()
        dataset_rows = connection.execute(of_datasets.order_by(datasets.c.stored_bytes.desc()).limit(limit)).all()
        return (
            held_by(connection, owner),
            [HeldJob(x.id, title(x.id, x.outline), Status(x.status), int(x.size)) for x in job_rows],
            [HeldDataset(f"{x.name}@{x.version}", x.uploaded_at, x.stored_bytes) for x in dataset_rows],
        )


def _totals(connection: Connection, which: ColumnElement[bool]) -> tuple[int, int, int]:
    sums = select(*map(func.sum, _by_job(which).c["chains", "stored", "to_come"]))
    active, stored, to_come = (int(total or 0) for total in connection.execute(sums).one())
    return active, stored, to_come


def _by_job(which: ColumnElement[bool]) -> Subquery:
    draw_bytes = cast(arms.c.variable_count, BigInteger) * STORED_TYPE.itemsize
    is_short = jobs.c.finished_at.is_(None) & (arms.c.target_draws > chains.c.kept)
    stored = func.sum(draw_bytes * chains.c.kept + func.coalesce(func.length(chains.c.checkpoint), 0))
    return (
        select(
            jobs.c.id,
            jobs.c.status,
            func.sum(case((jobs.c.status.in_(ACTIVE), 1), else_=0)).label("chains"),
            (stored + jobs.c.document_bytes).label("stored"),
            func.sum(case((is_short, draw_bytes * (arms.c.target_draws - chains.c.kept)), else_=0)).label("to_come"),
        )
        .select_from(jobs.join(arms).join(chains))
        .where(which, jobs.c.status != DELETED)
        .group_by(jobs.c.id)
        .subquery()
    )
