"""What a server does between requests: judge and digest stopped jobs, and apply retention."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from mixwell.service.judge import Judge
from mixwell.store import digests, retention, verdicts
from mixwell.store.database import Database
from mixwell.workers.background import repeating
from mixwell.workers.shares import CancelledError

logger = logging.getLogger(__name__)

DIGEST_SECONDS = 1.0
TIDY_SECONDS = 300.0


@contextmanager
def housekeeping(database: Database, judge: Judge, retention_days: float | None) -> Iterator[None]:
    """Its end waits for the judging under way, unless the sandbox has been closed first."""
    with (
        repeating("Judging", partial(judge_waiting, database, judge), DIGEST_SECONDS),
        repeating("Digesting", partial(digest_waiting, database, judge), DIGEST_SECONDS),
        repeating("Tidying", lambda _: _tidy(database, retention_days), TIDY_SECONDS),
    ):
        yield


def judge_waiting(database: Database, judge: Judge, done: threading.Event) -> None:
    with suppress(CancelledError):
        while not done.is_set() and (stop := verdicts.STAGE.next_waiting(database)):
            judge.judge(stop)


def digest_waiting(database: Database, judge: Judge, done: threading.Event) -> None:
    with suppress(CancelledError):
        while not done.is_set() and (stop := digests.STAGE.next_waiting(database)):
            judge.digest(stop)


def _tidy(database: Database, retention_days: float | None) -> None:
    if retention_days is not None and any(counts := retention.expire(database, retention_days)):
        logger.info("Retention deleted %d jobs and %d replaced datasets", *counts)
    retention.tidy(database)
