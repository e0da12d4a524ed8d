"""Further API processes on the server's port, each tended by a thread of the first.

They share nothing but the database and Redis, just as servers on several machines would. Such a process reads its
settings as one line, and says "ready".
"""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from subprocess import Popen

from mixwell.service.settings import Settings
from mixwell.workers.child import ending, pipe_from_parent, pipe_to_parent, spawn
from mixwell.workers.settings import configure_logging

logger = logging.getLogger(__name__)

MODULE = "mixwell.service.api_processes"
RESTART_PAUSE_SECONDS = 2.0
STOP_SECONDS = 10.0


class ApiProcess:
    """Its listener stays open here, so that connections wait while a process that has died is replaced."""

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._settings, self._listener = settings, listener
        self._lock, self._stopping, self._tried = threading.Lock(), threading.Event(), threading.Event()
        self._process: Popen[str] | None = None
        self._is_ready = False

    @contextmanager
    def running(self) -> Iterator["ApiProcess"]:
        thread = threading.Thread(target=self._tend, daemon=True)
        thread.start()
        try:
            yield self
        finally:
            self.stop()
            thread.join(STOP_SECONDS)
            if self._process:
                self._process.kill()

    def wait_until_started(self) -> bool:
        self._tried.wait()
        return self._is_ready

    def stop(self) -> None:
        with self._lock:
            if self._process and not self._stopping.is_set():
                self._process.terminate()
            self._stopping.set()

    def _tend(self) -> None:
        while not self._stopping.is_set():
            try:
                how = self._run_process()
            except OSError as error:
                how = f"could not start ({error})"
            self._tried.set()
            if not self._stopping.wait(RESTART_PAUSE_SECONDS):
                logger.warning("An API process %s; starting another", how)

    def _run_process(self) -> str:
        with self._lock:
            if self._stopping.is_set():
                return "was not needed"
            number = self._listener.fileno()
            process = self._process = spawn(MODULE, str(number), keeping=[number])
        assert process.stdout is not None
        with suppress(BrokenPipeError), process:
            print(self._settings.model_dump_json(), file=process.stdin)
            self._is_ready = process.stdout.readline() == "ready\n"
            self._tried.set()
            process.wait()
        return ending(process.wait())


def main(number: int) -> None:
    def end_with_parent() -> None:
        from_parent.read()
        os._exit(0)  # the port must be free for the server that replaces it

    parent, from_parent = pipe_to_parent(), pipe_from_parent()
    settings = Settings.model_validate_json(from_parent.readline())
    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    configure_logging(settings)
    from mixwell.service.server import serve_beside  # which imports this module

    serve_beside(settings, socket.socket(fileno=number), lambda: print("ready", file=parent))


if __name__ == "__main__":
    main(int(sys.argv[1]))
