"""Judge and digest stopped jobs, each once however many ask."""

import logging
import threading
import time
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, field

from mixwell.service.dispatcher import Dispatcher
from mixwell.service.heavy import UnjudgedError
from mixwell.store import digests, queries, verdicts
from mixwell.store.database import Database
from mixwell.store.digest_parts import MakeStage, Stage, StageWriter, Stop
from mixwell.store.errors import JobNotFoundError
from mixwell.workers.sandbox_child import LimitError

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 1.0
ATTEMPTS = 3  # if its process is killed so often, the job is taken to be the cause
MOST_UNAWAITED = 16  # so that looking at many large jobs does not start a thread for each


@dataclass(frozen=True)
class _Hearing:
    began: float = field(default_factory=time.monotonic)
    outcome: futures.Future[None] = field(default_factory=futures.Future)


class Judge:
    """Each job has a thread of its own, so that a small one never waits for a large one."""

    def __init__(self, database: Database, dispatcher: Dispatcher | None = None) -> None:
        self._database, self._dispatcher = database, dispatcher
        self._lock = threading.Lock()
        self._under_way: dict[Stop, _Hearing] = {}

    def judge(self, stop: Stop) -> None:
        """Raises if the database is unavailable, or the server is closing."""
        self._hearing(stop).outcome.result()

    def digest(self, stop: Stop) -> None:
        self._make(digests.STAGE, digests.digest_job, stop)

    def wait(self, job_id: str) -> None:
        """If the job has stopped and is not yet judged, go on once that has been done or has failed."""
        if stop := verdicts.STAGE.waiting(self._database, job_id):
            outcome = self._hearing(stop).outcome
            if self._dispatcher:
                raise UnjudgedError(outcome)
            futures.wait([outcome])

    def wait_briefly(self, job_id: str) -> None:
        """Wait only in the first moments of the judging, which then goes on unawaited."""
        stop = verdicts.STAGE.waiting(self._database, job_id)
        if stop and (stop in self._under_way or len(self._under_way) < MOST_UNAWAITED):
            hearing = self._hearing(stop)
            futures.wait([hearing.outcome], hearing.began + PATIENCE_SECONDS - time.monotonic())

    def _hearing(self, stop: Stop) -> _Hearing:
        with self._lock:
            if stop not in self._under_way:
                threading.Thread(target=self._hear, args=(stop, hearing := _Hearing()), daemon=True).start()
                self._under_way[stop] = hearing
            return self._under_way[stop]

    def _hear(self, stop: Stop, hearing: _Hearing) -> None:
        try:
            # Another hearing may have ended since the caller looked.
            if verdicts.STAGE.waiting(self._database, stop.job_id) == stop:
                self._make(verdicts.STAGE, verdicts.judge_job, stop)
        except Exception as error:
            hearing.outcome.set_exception(error)
        else:
            hearing.outcome.set_result(None)
        finally:
            with self._lock:
                del self._under_way[stop]

    def _make(self, stage: Stage, make: MakeStage, stop: Stop) -> None:
        if self._dispatcher is None:
            return make(self._database, stop)
        with suppress(JobNotFoundError):
            owner = queries.job_owner(self._database, stop.job_id)
            for _ in range(ATTEMPTS):
                try:
                    return self._dispatcher.make_stage(make, stop, owner)
                except LimitError as error:
                    logger.warning("%s", error, extra={"job_id": stop.job_id})
            StageWriter(self._database, stage, stop).give_up()


class NoJudge(Judge):
    """For the sandbox. The API has already waited for whatever judging was to be had."""

    def wait(self, job_id: str) -> None:
        pass

    def wait_briefly(self, job_id: str) -> None:
        pass
