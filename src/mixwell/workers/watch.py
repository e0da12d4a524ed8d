"""Watch one attempt from a thread: keep its lease, and get the worker out of a call that does not return.

Native code cannot be interrupted, so the way out is to settle the task in the database and end the process. The pool
starts another.
"""

import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Protocol

from mixwell.store import fair_share, leases, outcomes
from mixwell.store.database import Database
from mixwell.store.errors import DatabaseUnavailableError
from mixwell.store.records import Lease
from mixwell.workers.background import in_background
from mixwell.workers.settings import WorkerSettings

logger = logging.getLogger(__name__)

TICK_SECONDS = 0.5
USUAL_SECONDS = 3.0  # a younger attempt will probably end by itself
STALLED_SECONDS = 5.0
DRAIN_SECONDS = 10.0
ABANDONED = 75  # the exit code
STUCK = (
    "One iteration took longer than {:g} s while another user could get no worker, so the job was stopped. "
    "Make the model quicker, or run it when the server is less busy."
)


class Flag(Protocol):
    value: bool


@dataclass
class Draining:
    value: bool = False


@dataclass
class _Limit:
    seconds: float
    message: str
    is_sampling: bool
    overdue: float


def place(lease: Lease) -> dict[str, object]:
    """For a log record's `extra`."""
    return {"job_id": lease.job_id, "arm": lease.arm, "chain": lease.chain}


class Watch:
    """Without `draining` the process is not the worker's own, and the lease is only renewed."""

    def __init__(self, database: Database, lease: Lease, settings: WorkerSettings, draining: Flag | None) -> None:
        self._database, self._lease, self._settings, self._draining = database, lease, settings, draining
        self._limit: _Limit | None = None
        self._age = self._draining_for = self._lost_for = 0.0
        self._is_lost = False
        self.saw_outage = False

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            with in_background(self._watch):
                yield
        finally:
            self._set_alarm(0)

    @contextmanager
    def limit(self, seconds: float, message: str, due: float | None = None) -> Iterator[None]:
        """Stop the job, with this message, if the block takes longer.

        A block that samples is `due` to end after so many seconds, and the limit counts from then. It is stopped sooner
        if it keeps another user from having any worker.
        """
        self._limit = _Limit(seconds, message, due is not None, -(due or 0))
        try:
            yield
        finally:
            self._limit = None

    def _watch(self, done: threading.Event) -> None:
        lease_seconds = self._settings.lease_seconds
        renewed = looked = time.monotonic()
        while True:
            # If a call keeps the interpreter's lock, this thread stops too, and only the kernel can end it.
            self._set_alarm(self._settings.iteration_seconds + self._settings.build_seconds + 2 * lease_seconds)
            if done.wait(min(TICK_SECONDS, lease_seconds / 3)):
                return
            now = time.monotonic()
            self._count(min(now - looked, 4 * TICK_SECONDS))  # time spent frozen is not the model's fault
            looked = now
            try:
                if not self._is_lost and now - renewed >= lease_seconds / 3:
                    self._is_lost, renewed = not leases.renew(self._database, self._lease, lease_seconds), now
                if self._draining is not None and (reason := self._settle()) and not done.is_set():
                    self._abandon(reason)
            except DatabaseUnavailableError as error:
                if not self.saw_outage:
                    logger.warning("Could not keep a lease. %s", error, extra=place(self._lease))
                self.saw_outage = True
            except MemoryError:
                continue  # the model has taken it all, and is about to be told so

    def _count(self, seconds: float) -> None:
        self._age += seconds
        self._lost_for += seconds * self._is_lost
        self._draining_for += seconds * bool(self._draining and self._draining.value)
        if limit := self._limit:
            limit.overdue += seconds

    def _settle(self) -> str | None:
        """Why the attempt is to be abandoned, if it is. By then its task has been dealt with."""
        database, lease, limit = self._database, self._lease, self._limit
        if self._draining_for > DRAIN_SECONDS:
            with suppress(DatabaseUnavailableError):
                leases.hand_back_lease(database, lease)
            return "The worker is stopping."
        if limit and limit.overdue > limit.seconds:
            outcomes.commit_stop(database, lease, limit.message)
            return limit.message
        if self._age < USUAL_SECONDS:
            return None
        self._is_lost = self._is_lost or not leases.is_held(database, lease)
        if self._is_lost:
            return "The task is no longer this worker's." if self._lost_for > 2 * TICK_SECONDS else None
        if self._age > self._settings.segment_seconds and fair_share.should_give_way(
            database, lease, self._settings.segment_seconds + STALLED_SECONDS
        ):
            leases.hand_back_lease(database, lease)
            return "Another job has no worker."
        stall = self._settings.stall_seconds
        if (
            limit
            and limit.is_sampling
            and limit.overdue > stall
            and fair_share.shuts_out_a_user(database, lease, stall)
        ):
            outcomes.commit_stop(database, lease, STUCK.format(stall))
            return "Another user has no worker."
        return None

    def _abandon(self, reason: str) -> None:
        logger.warning("Ending this process to leave a long call. %s", reason, extra=place(self._lease))
        os._exit(ABANDONED)

    def _set_alarm(self, seconds: float) -> None:
        if self._draining is not None and sys.platform != "win32":
            signal.alarm(math.ceil(seconds))
