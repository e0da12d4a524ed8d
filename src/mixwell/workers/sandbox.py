"""Warm child processes that work for the API, under limits on time and memory, and in fair shares between users.

This guards against slow, greedy and crashing input. The children have the server's rights.
"""

import logging
import math
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

from mixwell.workers import sandbox_start
from mixwell.workers.child import ending
from mixwell.workers.sandbox_child import Limit, Work, receive, send
from mixwell.workers.sandbox_start import Child, Template, spawned_child
from mixwell.workers.shares import CancelledError, Shares, Turn

logger = logging.getLogger(__name__)

MAX_IDLE = 2


def _ignore(part: object) -> None:
    pass


class CannotStartError(RuntimeError):
    """No child process can start."""


class Sandbox:
    """Each child is as if it had imported `module` and called its `warm_up`."""

    def __init__(self, module: str, niceness: int = 0) -> None:
        self.shares = Shares()
        self._module, self._niceness = module, niceness
        self._lock = threading.Lock()  # guards the rest
        self._template = Template(module, niceness) if sandbox_start.CAN_FORK else None
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._closed = False

    def wait_until_started(self) -> bool:
        try:
            self._put_back(self._take(), is_fit=True)
        except CannotStartError:
            return False
        return True

    def run(
        self, work: Work, limit: Limit, turn: Turn, pieces: Iterable[bytes] = (), take: Callable[[Any], None] = _ignore
    ) -> Any:
        """Return or raise as `work` does, which must pickle; or raise LimitError or CancelledError.

        The work finds `pieces` in its Parent, and `take` is called with each part that it gives.
        """
        with self.shares.place(turn):
            call, is_fit = _Call(self._take(), limit), False
            try:
                with turn.stopped_by(call.child.kill):
                    end = call.make(work, pieces, take)
                is_fit = end is not None and end[2] and not (call.is_late or turn.is_cancelled)
            finally:
                exit_code = self._put_back(call.child, is_fit=is_fit)
        if end is not None:
            if end[1] is not None:
                raise end[1]
            return end[0]
        if turn.is_cancelled or self._closed:
            raise CancelledError
        if call.is_late:
            raise call.limit.too_slow()
        logger.warning("A process of the sandbox %s", ending(exit_code))
        raise call.limit.error(f"ended the process that did it, which {ending(exit_code)}.")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.kill()
            while self._idle:
                self._idle.pop().close()
            if self._template:
                self._template.close()

    def _take(self) -> Child:
        """The child that was used last, whose caches are the warmest."""
        while True:
            with self._lock:
                if self._closed:
                    raise CancelledError
                idle = self._idle.pop() if self._idle else None
            child = idle or self._start()
            with self._lock:
                self._busy.add(child)
            if _Call(child, _GREETING).make(id, (), _ignore):  # it may have been killed while it was idle
                return child
            self._put_back(child, is_fit=False)
            if idle is None:
                raise CannotStartError("No process of the sandbox can start.")

    def _start(self) -> Child:
        try:
            with self._lock:
                if self._template and not self._template.is_alive and not self._closed:
                    self._template.close()
                    self._template = Template(self._module, self._niceness)
            return self._template.fork() if self._template else spawned_child(self._module)
        except OSError as error:
            raise CannotStartError("No process of the sandbox can start.") from error

    def _put_back(self, child: Child, *, is_fit: bool) -> int:
        """Returns the exit code of a child that is not kept. A spawned one is too slow to start to be let go."""
        with self._lock:
            self._busy.remove(child)
            if is_fit and not self._closed and (self._template is None or len(self._idle) < MAX_IDLE):
                self._idle.append(child)
                return 0
        return child.close()


_GREETING = Limit("Starting", math.inf, 1024)


class _Call:
    def __init__(self, child: Child, limit: Limit) -> None:
        self.child, self.limit, self.is_late = child, limit, False

    def make(
        self, work: Work, pieces: Iterable[bytes], take: Callable[[Any], None]
    ) -> tuple[Any, Exception | None, bool] | None:
        """The result, the error and whether the child is fit for more; or None if it died first."""
        with suppress(OSError):
            for request in chain(pieces, [(work, self.limit)]):
                send(self.child.requests, request)
        while True:
            message = None
            with self._timed(), suppress(OSError):
                message = receive(self.child.answers)
            match None if message is None else pickle.loads(message):
                case "limit", Limit() as limit:
                    self.limit = limit
                case "part", part:
                    take(part)
                case "end", (result, error, is_fit):
                    return result, error, is_fit
                case _:
                    return None

    @contextmanager
    def _timed(self) -> Iterator[None]:
        def stop() -> None:
            self.is_late = True
            self.child.kill()

        if math.isinf(self.limit.seconds):
            yield
            return
        timer = threading.Timer(self.limit.seconds, stop)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
