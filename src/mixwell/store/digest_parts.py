"""A stopped job's digest: answers that are stored, so that giving them reads neither its draws nor its spec.

It is made in two stages, each with a mark in `jobs`. A stage's parts hold while its mark equals `jobs.finished_at`, so
extending a job outdates them. They can always be made again: a release that changes a figure, a finding or the form of
a part has a migration that sets the marks to null.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from sqlalchemy import Column, bindparam, or_, select, text, update

from mixwell.store.access import IS_THE_JOB
from mixwell.store.columns import not_large, unless_large
from mixwell.store.database import Database
from mixwell.store.errors import DatabaseUnavailableError, JobNotFoundError
from mixwell.store.records import DELETED
from mixwell.store.tables import awaiting, digests, jobs
from mixwell.store.upsert import upsert

logger = logging.getLogger(__name__)

BYTES_PER_COMMIT = 4 * 2**20
MAX_LIGHT_BYTES = 4 * 2**20  # of a part that an API process may read

_PASSING = (DatabaseUnavailableError, JobNotFoundError)  # no fault of the job's draws


class Stop(NamedTuple):
    """A job as it stopped. Once it has been extended and stops again, that is another."""

    job_id: str
    finished_at: float


MakeStage = Callable[[Database, Stop], None]


class Stage:
    def __init__(self, mark: Column[float], patterns: Sequence[str], columns: Sequence[str] = ()) -> None:
        """The names of its parts are LIKE one of the patterns. It also fills those columns of the job."""
        self.mark, self.columns = mark, columns
        self.owns = or_(*map(digests.c.part.like, patterns))
        # Built once, because building takes longer than running.
        self._waiting = select(jobs.c.id, jobs.c.finished_at).where(text(awaiting(mark.name)), jobs.c.status != DELETED)
        self._one_waiting = self._waiting.where(jobs.c.id == bindparam("job"))
        parts = (
            select(digests.c.part, unless_large(digests.c.payload))
            .join_from(digests, jobs)
            .where(IS_THE_JOB, mark == jobs.c.finished_at)
            .execution_options(binary_results=True)
        )
        self._parts = parts.where(digests.c.part.in_(bindparam("parts", expanding=True)))
        self._one_part = parts.where(digests.c.part == bindparam("parts"))

    def next_waiting(self, database: Database) -> Stop | None:
        """The job that stopped last, of those that need this stage."""
        with database.read() as connection:
            row = connection.execute(self._waiting.order_by(jobs.c.finished_at.desc()).limit(1)).first()
        return None if row is None else Stop(*row)

    def waiting(self, database: Database, job_id: str) -> Stop | None:
        """None unless the job has stopped and needs this stage."""
        with database.read() as connection:
            row = connection.execute(self._one_waiting, {"job": job_id}).first()
        return None if row is None else Stop(*row)

    def parts(self, database: Database, job_id: str, names: Sequence[str]) -> dict[str, bytes]:
        """Finds nothing unless the job exists and this stage is up to date."""
        wanted = {
            "job": job_id,
            "parts": names[0] if len(names) == 1 else list(names),
            **database.size_limit(MAX_LIGHT_BYTES),
        }
        with database.look_up() as connection:
            rows = connection.execute(self._one_part if len(names) == 1 else self._parts, wanted).all()
        return {name: bytes(payload) for name, payload in rows if not_large(payload)}

    def part(self, database: Database, job_id: str, name: str) -> bytes | None:
        return self.parts(database, job_id, [name]).get(name)

    def make(self, database: Database, stop: Stop, fill: Callable[["StageWriter"], None]) -> None:
        """`fill` adds the parts, and finishes. If several processes do this for one job, the first counts."""
        writer = StageWriter(database, self, stop)
        with suppress(JobNotFoundError):
            try:
                fill(writer)
            except _PASSING:
                raise
            except Exception:  # One job must not hold up the rest.
                logger.exception("Job %s has no digest", stop.job_id)
                writer.give_up()


class StageWriter:
    """Raises JobNotFoundError if the job was deleted or extended meanwhile, or another process finished the stage."""

    def __init__(self, database: Database, stage: Stage, stop: Stop) -> None:
        self._database, self._stage, self._mark, self._stop = database, stage, stage.mark, stop
        self._batch: dict[str, bytes] = {}
        self._bytes = 0

    def add(self, name: str, make: Callable[[], bytes]) -> None:
        """Chains only grow, so a stage writes over every part that it had before.

        A part that cannot be made is left empty, which counts as none. The other parts do without it.
        """
        if self._bytes >= BYTES_PER_COMMIT:
            self._commit({self._mark.name: self._mark})  # which changes nothing, but locks the job
        try:
            self._batch[name] = make()
        except _PASSING:
            raise
        except Exception:
            logger.exception("The digest of job %s lacks its part %s", self._stop.job_id, name)
            self._batch[name] = b""
        self._bytes += len(self._batch[name])

    def finish(self, **columns: Any) -> None:
        """The last part is stored together with the mark and these columns of the job."""
        self._commit({self._mark.name: self._stop.finished_at, **columns})

    def give_up(self) -> None:
        """Leave the job's answers to be worked out from its draws."""
        self._batch = {}
        self._commit({self._mark.name: self._stop.finished_at, **dict.fromkeys(self._stage.columns)}, is_cleared=True)

    def _commit(self, columns: dict[str, Any], *, is_cleared: bool = False) -> None:
        job_id, finished_at = self._stop
        job = update(jobs).where(jobs.c.id == job_id, jobs.c.finished_at == finished_at)
        with self._database.write(durable=False) as connection:
            if connection.execute(job.where(text(awaiting(self._mark.name))).values(columns)).rowcount == 0:
                raise JobNotFoundError
            if is_cleared:
                connection.execute(digests.delete().where(digests.c.job_id == job_id, self._stage.owns))
            if self._batch:
                insert = upsert(connection, digests)
                write = insert.on_conflict_do_update(
                    index_elements=["job_id", "part"], set_={"payload": insert.excluded.payload}
                )
                connection.execute(write, [{"job_id": job_id, "part": k, "payload": v} for k, v in self._batch.items()])
        self._batch, self._bytes = {}, 0
