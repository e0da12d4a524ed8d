"""A Celery worker: a warm parent that forks one child for each core."""

import ctypes
import logging
import os
import secrets
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from multiprocessing.sharedctypes import RawValue
from pathlib import Path
from typing import Any

import billiard
from celery import signals

from mixwell.sampler.job.experiment import warm_compiler
from mixwell.store import leases, roster
from mixwell.store.database import Database
from mixwell.store.errors import DatabaseUnavailableError, SchemaChangedError
from mixwell.store.schema import migrate
from mixwell.workers.broker import TASK, Broker, create_celery
from mixwell.workers.child import ending
from mixwell.workers.prompting import Prompter
from mixwell.workers.runner import Runner, worker_database
from mixwell.workers.settings import WorkerSettings

logger = logging.getLogger(__name__)

CHILD_CHECK_SECONDS = 0.5


def run_worker(settings: WorkerSettings) -> int:
    """Run until told to stop, and return the exit code."""
    assert settings.database_url is not None
    with closing(Database(settings.database_url)) as database:
        migrate(database)
    # Children inherit the task, the compiled sampler and the flag for draining. On macOS the default is to spawn.
    billiard.set_start_method("fork", force=True)
    warm_compiler()  # before the fork: Celery gives a child only four seconds to start
    app, parent = create_celery(settings), _Parent(settings)

    @cache
    def in_child(pid: int) -> tuple[Runner, Broker]:
        """Connections must not cross a fork, so each child makes its own on first use."""
        database = worker_database(settings)
        return Runner(database, settings, f"{parent.name}/{pid}/", parent.draining), Broker(database, app)

    prompter = Prompter(lambda: in_child(os.getpid())[0].run_next())

    def start_watching(**_: Any) -> None:
        threading.Thread(target=prompter.watch, daemon=True).start()

    def run_next() -> None:
        # A service manager may signal the whole group, and Celery's own handler would drop the segment.
        usual = signal.signal(signal.SIGTERM, signal.SIG_IGN)
        try:
            if prompter.on_hint():
                in_child(os.getpid())[1].offer_work()
        finally:
            signal.signal(signal.SIGTERM, usual)

    app.task(run_next, name=TASK, shared=False)
    signals.setup_logging.connect(_keep_our_logging)
    signals.worker_process_init.connect(start_watching, weak=False)
    signals.worker_ready.connect(parent.on_ready, weak=False)
    signals.worker_shutting_down.connect(parent.on_shutting_down, weak=False)
    worker = app.Worker(
        hostname=f"mixwell-{os.getpid()}@{socket.gethostname()}",
        pool_cls="prefork",
        concurrency=settings.workers,
        loglevel="WARNING",
        quiet=True,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    worker.start()
    parent.leave()
    return int(worker.exitcode or 0)


def _keep_our_logging(**_: Any) -> None:
    """With a receiver for this signal, Celery adds no handlers of its own."""
    billiard.get_logger().propagate = True


class _Parent:
    """What the parent does beside Celery's work. It runs in Celery's loop, since the parent forks."""

    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self.name = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(2)}"  # containers may share the first two
        self.draining = RawValue(ctypes.c_bool)  # shared with the children
        self._connections = worker_database(settings)
        self._children: set[Any] = set()
        self._outdated: SchemaChangedError | None = None

    def on_ready(self, sender: Any, **_: Any) -> None:
        self._beat()
        self._check_children(sender.pool)
        logger.info("Taking work with %d processes", self._settings.workers)
        sender.timer.call_repeatedly(roster.HEARTBEAT_SECONDS, self._beat)
        sender.timer.call_repeatedly(CHILD_CHECK_SECONDS, self._check_children, (sender.pool,))

    def on_shutting_down(self, **_: Any) -> None:
        if not self.draining.value:
            self.draining.value = True
            logger.info("Draining: committing the segments under way, and taking no more")
            self._beat()

    def leave(self) -> None:
        with self._database() as database:
            leases.hand_back(database, f"{self.name}/")
            roster.leave(database, self.name)
        if self._outdated:
            raise self._outdated

    def _beat(self) -> None:
        if self._settings.heartbeat_file is not None:
            Path(self._settings.heartbeat_file).touch()
        with self._database() as database:
            roster.report(database, self.name, self._settings.workers, draining=self.draining.value)
        if self._outdated and not self.draining.value:
            os.kill(os.getpid(), signal.SIGTERM)

    def _check_children(self, pool: Any) -> None:
        """Take back a dead child's task at once, with the reason, rather than wait for its lease to lapse."""
        before, self._children = self._children, set(billiard.active_children())
        for child in before - self._children:
            with self._database() as database:
                reason = f"the worker {ending(child.exitcode or 0)}"
                leases.release_workers(database, f"{self.name}/{child.pid}/", reason, self._settings.max_attempts)
        if before - self._children:
            pool.maintain_pool()  # Celery may otherwise take five seconds to replace it
            self._children |= set(billiard.active_children())

    @contextmanager
    def _database(self) -> Iterator[Database]:
        """Closed again, so that no connection is open at a fork. Nothing here is lost by an outage."""
        try:
            with closing(self._connections) as database:
                yield database
        except SchemaChangedError as error:
            self._outdated = error
        except DatabaseUnavailableError as error:
            logger.warning("%s", error)
