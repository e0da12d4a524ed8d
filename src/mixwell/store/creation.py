"""Store a new job."""

import json
import secrets
import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, delete, insert, update

from mixwell.store import chunks, idempotency, quotas
from mixwell.store.columns import Now
from mixwell.store.database import Database
from mixwell.store.lifecycle import add_tags, stop
from mixwell.store.planning import plan
from mixwell.store.records import NewArm, NewJob, Status
from mixwell.store.tables import (
    arm_definitions,
    arms,
    chains,
    jobs,
    provenance,
    specs,
)
from mixwell.store.titles import given_name


def create_job(database: Database, job: NewJob) -> str:
    """Return the new job's id or, for a repeated request, the earlier job's."""
    return _create(database, job, plan, to_run=True)


def create_finished_job(database: Database, job: NewJob, draws: Sequence[NDArray[np.float64]]) -> str:
    """A job of one arm whose draws are given, as (variable, draw) for each chain. It appears whole or not at all."""

    def fill(connection: Connection, job_id: str) -> None:
        for chain, values in enumerate(draws):
            chunks.append(connection, chunks.ChainKey(job_id, 0, chain), 0, values)
            connection.execute(
                update(chains)
                .where(chains.c.job_id == job_id, chains.c.chain == chain)
                .values(kept=values.shape[1], iterations=values.shape[1], checkpoint=b"")
            )
        stop(connection, job_id, Status.SUCCEEDED)

    return _create(database, job, fill, to_run=False)


def _create(database: Database, job: NewJob, fill: Callable[[Connection, str], None], *, to_run: bool) -> str:
    # Ids sort by age, which makes them the cursor of the job list.
    job_id, filing = f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}", job.filing
    documents = [job.outline, job.bulk, filing.provenance, *(arm.definition for arm in job.arms)]
    header = insert(jobs).values(
        id=job_id,
        status=Status.QUEUED,
        created_at=Now(),
        compile_seconds=job.compile_seconds,
        max_seconds=job.max_seconds,
        owner=filing.owner,
        visibility=filing.visibility,
        document_bytes=len(json.dumps(documents, separators=(",", ":"))) if filing.owner else 0,
        folded_name=given_name(job.outline).casefold(),
        **{part: (job.outline.get(part) or {}).get("kind") for part in ("method", "study")},
    )
    with database.write() as connection:
        connection.execute(header)
        if (
            filing.request
            and (holder := idempotency.take_key(connection, filing.owner, filing.request, job_id)) != job_id
        ):
            connection.execute(delete(jobs).where(jobs.c.id == job_id))
            return holder
        connection.execute(insert(specs), {"job_id": job_id, "outline": job.outline, "bulk": job.bulk})
        if filing.provenance is not None:
            connection.execute(insert(provenance), {"job_id": job_id, "document": filing.provenance})
        add_tags(connection, job_id, filing.tags)
        for index, arm in enumerate(job.arms):
            _create_arm(connection, {"job_id": job_id, "arm": index}, arm)
        fill(connection, job_id)
        quotas.admit(connection, filing.owner, filing.default_quotas, to_run=to_run, job_id=job_id)
    return job_id


def _create_arm(connection: Connection, key: dict[str, object], arm: NewArm) -> None:
    connection.execute(
        insert(arms).values(
            **key,
            variable_count=arm.variable_count,
            chunk_draws=chunks.draws_per_chunk(arm.variable_count),
            required_draws=arm.draws,
            target_draws=arm.draws,
            open_ended=arm.open_ended,
        )
    )
    connection.execute(insert(arm_definitions), {**key, "outline": arm.outline, "definition": arm.definition})
    starts = [{"checkpoint": start, "iterations": arm.outline["warmup"]} for start in arm.starts] or [{}] * arm.chains
    connection.execute(insert(chains), [{**key, "chain": chain, **start} for chain, start in enumerate(starts)])
