"""Start the sandbox's children.

Loading the sampler takes seconds. So on Linux one process, the template, loads it and forks each child in milliseconds,
which makes it cheap to stop work by killing its child. Elsewhere forking is not safe, and each child loads its own.
"""

import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NoReturn, cast

from mixwell.workers.child import pipe_from_parent, pipe_to_parent, spawn
from mixwell.workers.sandbox_child import listen, serve
from mixwell.workers.start_up import lasting_imports

CAN_FORK = sys.platform == "linux"
MODULE = "mixwell.workers.sandbox_start"
_FORK = 0  # any other order is the id of a child to reap


@dataclass(frozen=True, eq=False)
class Child:
    requests: IO[bytes]
    answers: IO[bytes]
    kill: Callable[[], None]
    _reap: Callable[[], int]

    def close(self) -> int:
        """Returns its exit code."""
        self.kill()
        for pipe in (self.requests, self.answers):
            with suppress(OSError):
                pipe.close()
        return self._reap()


def spawned_child(module: str) -> Child:
    process = spawn(MODULE, module)
    return Child(cast(Any, process.stdin).buffer, cast(Any, process.stdout).buffer, process.kill, process.wait)


class Template:
    """It reaps a child only when told to, so until then the child's id cannot pass to another process."""

    def __init__(self, module: str, niceness: int) -> None:
        self._lock = threading.Lock()
        self._orders, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self._process = spawn(MODULE, module, str(theirs.fileno()), str(niceness), keeping=[theirs.fileno()])

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def fork(self) -> Child:
        """Raises OSError if the template has died."""
        ours, theirs = socket.socketpair()
        with ours, theirs:
            pid = self._order(_FORK, theirs.fileno())
            return Child(ours.makefile("wb"), ours.makefile("rb"), lambda: _kill(pid), lambda: self._reap(pid))

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()
        self._orders.close()

    def _reap(self, pid: int) -> int:
        try:
            return self._order(pid)
        except OSError:
            return -signal.SIGKILL

    def _order(self, number: int, *files: int) -> int:
        with self._lock:
            socket.send_fds(self._orders, [b"%d" % number], files)
            if not (reply := self._orders.recv(32)):
                raise BrokenPipeError
        return int(reply)


def _kill(pid: int) -> None:
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


def _warm_up(module: str) -> None:
    with lasting_imports():
        import_module(module).warm_up()


def _be_template(module: str, orders: socket.socket, niceness: int) -> NoReturn:
    def end_with_parent(parent: IO[bytes]) -> None:
        parent.read()
        os.killpg(0, signal.SIGKILL)  # its children too, even those that hold the interpreter's lock

    threading.Thread(target=end_with_parent, args=(pipe_from_parent(),), daemon=True).start()
    _warm_up(module)
    os.nice(niceness)
    with suppress(OSError):  # Linux may share the CPU between sessions first, and this process leads one
        Path("/proc/self/autogroup").write_text(str(niceness))
    warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)  # that thread holds no lock of ours
    while True:
        order, files, *_ = socket.recv_fds(orders, 32, 1)
        if not order:
            os._exit(0)
        if int(order) != _FORK:
            reply = os.waitstatus_to_exitcode(os.waitpid(int(order), 0)[1])
        elif reply := os.fork():
            os.close(files[0])
        else:
            try:
                orders.close()
                line = socket.socket(fileno=files[0])
                serve(listen(line.makefile("rb")), line.makefile("wb"))
            finally:
                os._exit(1)
        orders.send(b"%d" % reply)


def main(module: str, *of_template: str) -> None:
    answers = pipe_to_parent()
    if of_template:
        _be_template(module, socket.socket(fileno=int(of_template[0])), int(of_template[1]))
    requests = listen(pipe_from_parent())
    _warm_up(module)
    serve(requests, answers.buffer)


if __name__ == "__main__":
    main(*sys.argv[1:])
