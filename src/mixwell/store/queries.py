"""Read jobs. A deleted job is not found."""

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from sqlalchemy import ARRAY, Connection, Executable, Text, any_, bindparam, case, func, select

from mixwell.store.access import IS_THE_JOB
from mixwell.store.columns import not_large, unless_large
from mixwell.store.database import Database
from mixwell.store.errors import JobNotFoundError
from mixwell.store.job_filter import JobFilter
from mixwell.store.records import (
    DELETED,
    ArmSnapshot,
    ArmState,
    JobSnapshot,
    JobState,
    JobVersion,
    JsonObject,
    Status,
    Visibility,
)
from mixwell.store.tables import VERDICT, arm_definitions, arms, chains, job_tags, jobs, provenance, specs

MAX_LIGHT_BYTES = 2**18  # of a document that an API process may parse
VISIBLE = jobs.c.status != DELETED

# Built once, because building takes longer than running.
_TAGS = select(func.aggregate_strings(job_tags.c.tag, " ")).where(job_tags.c.job_id == jobs.c.id).scalar_subquery()
_VERSION = (*jobs.c[JobVersion._fields[:-2]], VERDICT, _TAGS)
_VERSIONS = select(*_VERSION).where(VISIBLE).order_by(jobs.c.id.desc())
_DEFINITIONS = (
    select(unless_large(arm_definitions.c.definition))
    .join_from(arm_definitions, jobs, arm_definitions.c.job_id == jobs.c.id)
    .where(IS_THE_JOB)
    .order_by(arm_definitions.c.arm)
)
_OUTLINES = _DEFINITIONS.with_only_columns(arm_definitions.c.outline)
_SPEC = select(specs.c.outline, unless_large(specs.c.bulk)).join_from(specs, jobs).where(IS_THE_JOB)


@cache
def _states_query(is_sqlite: bool) -> Executable:
    """A row for each arm of the parameter `jobs`. Postgres takes that as one array, so that it can keep the plan."""
    is_chosen = (
        chains.c.job_id.in_(bindparam("jobs", expanding=True))
        if is_sqlite
        else chains.c.job_id == any_(bindparam("jobs", type_=ARRAY(Text)))
    )
    totals = (
        select(
            chains.c.job_id,
            chains.c.arm,
            func.count().label("chains"),
            func.max(chains.c.kept).label("longest"),
            *(func.sum(column).label(column.name) for column in chains.c["kept", "iterations", "sampling_seconds"]),
        )
        .where(is_chosen)
        .group_by(chains.c.job_id, chains.c.arm)
        .subquery()
    )
    return (
        select(*_VERSION, jobs.c.created_at, case((totals.c.arm == 0, specs.c.outline)))
        .add_columns(arm_definitions.c.outline, totals.c.chains, arms.c.target_draws)
        .add_columns(*totals.c["longest", "kept", "iterations", "sampling_seconds"], arms.c.required_draws)
        .join_from(totals, arms, (totals.c.job_id == arms.c.job_id) & (totals.c.arm == arms.c.arm))
        .join_from(arms, arm_definitions)
        .join_from(arms, jobs, arms.c.job_id == jobs.c.id)
        .join_from(jobs, specs)
        .where(VISIBLE)
        .order_by(totals.c.job_id, totals.c.arm)
    )


def job_status(database: Database, job_id: str) -> Status:
    with database.look_up() as connection:
        return _header(connection, job_id)[1]


def job_revision(database: Database, job_id: str) -> int:
    with database.look_up() as connection:
        return _header(connection, job_id)[0]


def job_owner(database: Database, job_id: str) -> str | None:
    with database.read() as connection:
        return connection.execute(select(jobs.c.owner).where(jobs.c.id == job_id)).scalar()


def job_state(database: Database, job_id: str) -> JobState:
    found = job_states(database, [job_id])
    if not found:
        raise JobNotFoundError
    return found[0]


def job_states(database: Database, job_ids: list[str]) -> list[JobState]:
    """Of those that exist."""
    with database.look_up() as connection:
        rows = connection.execute(_states_query(database.is_sqlite), {"jobs": job_ids}).all()
    return [_state(list(own)) for _, own in groupby(rows, itemgetter(0))]


def list_jobs(
    database: Database, limit: int, before: str | None = None, wanted: JobFilter | None = None
) -> list[JobVersion]:
    """The newest jobs, or the newest of those older than the id `before`."""
    older = [] if before is None else [jobs.c.id < before]
    with database.look_up() as connection:
        rows = connection.execute(_VERSIONS.where(*older, *(wanted.conditions() if wanted else ())).limit(limit)).all()
    return list(map(JobVersion._make, rows))


def job_provenance(database: Database, job_id: str) -> JsonObject:
    """Empty for imported draws, and for a job from before these records were kept."""
    with database.read() as connection:
        _header(connection, job_id)
        return connection.scalar(select(provenance.c.document).filter_by(job_id=job_id)) or {}


def job_snapshot(database: Database, job_id: str) -> JobSnapshot:
    with database.read() as connection:
        revision, status = _header(connection, job_id)
        rows = connection.execute(
            select(arms.c.chunk_draws, *chains.c["arm", "kept", "move_counts", "error", "notes", "sampling_seconds"])
            .join_from(arms, chains)
            .where(arms.c.job_id == job_id)
            .order_by(chains.c.arm, chains.c.chain)
        ).all()
    snapshots = []
    for arm, group in groupby(rows, lambda row: row.arm):
        members = list(group)
        snapshots.append(
            ArmSnapshot(
                job_id=job_id,
                arm=arm,
                chunk_draws=members[0].chunk_draws,
                lengths=[row.kept for row in members],
                move_counts=[{move: tuple(pair) for move, pair in row.move_counts.items()} for row in members],
                errors=[row.error for row in members],
                notes=[row.notes for row in members],
                seconds=[row.sampling_seconds for row in members],
            )
        )
    return JobSnapshot(revision, status, snapshots)


def checkpoints(database: Database, job_id: str, arm: int) -> list[bytes | None]:
    """The latest of each chain."""
    with database.read() as connection:
        _header(connection, job_id)
        own = select(chains.c.checkpoint).where(chains.c.job_id == job_id, chains.c.arm == arm)
        return list(connection.scalars(own.order_by(chains.c.chain)))


def job_spec(database: Database, job_id: str) -> JsonObject:
    """With its data, which may be large. It never changes."""
    with database.look_up() as connection:
        if (spec := connection.execute(_SPEC, {"job": job_id, **database.size_limit(MAX_LIGHT_BYTES)}).first()) is None:
            raise JobNotFoundError
        return {**spec.outline, **not_large(spec.bulk)}


def job_arms(database: Database, job_id: str) -> list[JsonObject]:
    """Each arm's definition. They never change."""
    return _of_each_arm(database, _DEFINITIONS, job_id)


def arm_names(database: Database, job_id: str) -> list[str]:
    return [outline["name"] for outline in _of_each_arm(database, _OUTLINES, job_id)]


def _of_each_arm(database: Database, query: Executable, job_id: str) -> list[JsonObject]:
    with database.read() as connection:
        documents = connection.scalars(query, {"job": job_id, **database.size_limit(MAX_LIGHT_BYTES)}).all()
    if not documents:
        raise JobNotFoundError
    return list(map(not_large, documents))


def _header(connection: Connection, job_id: str) -> tuple[int, Status]:
    row = connection.execute(select(jobs.c.revision, jobs.c.status).where(jobs.c.id == job_id, VISIBLE)).first()
    if row is None:
        raise JobNotFoundError
    return row.revision, Status(row.status)


def _state(rows: Sequence[Sequence[Any]]) -> JobState:
    width = len(_VERSION)
    version = JobVersion._make(rows[0][:width])
    created_at, outline = rows[0][width : width + 2]
    return JobState(
        id=version.id,
        version=version,
        status=Status(version.status),
        verdict=version.verdict,
        error=version.error,
        created_at=created_at,
        finished_at=version.finished_at,
        compile_seconds=version.compile_seconds,
        running_seconds=version.running_seconds,
        outline=outline,
        arms=[
            # Postgres sums big integers as decimals.
            ArmState(arm, count, target, longest, int(kept), int(iterations), *rest)
            for arm, count, target, longest, kept, iterations, *rest in (row[width + 2 :] for row in rows)
        ],
        owner=version.owner,
        visibility=Visibility(version.visibility),
        tags=sorted(version.tags.split(" ")) if version.tags else [],
        pause_reason=version.pause_reason,
    )
