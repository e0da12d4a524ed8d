"""A process of the sandbox, and what it says to its parent."""

import os
import pickle
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import IO, Any, NoReturn

from mixwell.sampler.errors import SpecError
from mixwell.workers.memory import cap_memory, memory_in_use

MAX_GROWTH_BYTES = 512 * 2**20  # a child that keeps more than this after a call is replaced


class LimitError(SpecError):
    """The work was stopped, or ended its process."""


@dataclass(frozen=True)
class Limit:
    """`subject` begins the message of a LimitError, and `hint` ends it."""

    subject: str
    seconds: float
    megabytes: int
    hint: str = ""
    field: str | None = None

    def too_slow(self) -> LimitError:
        return self.error(f"took longer than this server's limit of {self.seconds:g} s.")

    def too_large(self) -> LimitError:
        return self.error(f"needed more memory than this server's limit of {self.megabytes:,} MB.")

    def error(self, predicate: str) -> LimitError:
        return LimitError(f"{self.subject} {predicate} {self.hint}".strip(), self.field)


class Parent:
    """What work in a child is given. `pieces` are the bytes that came with the call."""

    def __init__(self, answers: IO[bytes]) -> None:
        self._answers = answers
        self._caps: list[tuple[Limit, int]] = []
        self.pieces: list[bytes] = []

    def give(self, part: object) -> None:
        """Send part of the result. The time allowed then starts again."""
        send(self._answers, ("part", part))

    @contextmanager
    def limited(self, limit: Limit) -> Iterator[None]:
        """Hold a step of the work to a limit of its own."""
        self._caps.append((limit, memory_in_use()))
        self._apply()
        try:
            yield
        except MemoryError as error:
            traceback.clear_frames(error.__traceback__)  # which frees what the work held
            raise limit.too_large() from None
        finally:
            self._caps.pop()
            self._apply()

    def _apply(self) -> None:
        if not self._caps:
            return cap_memory(2**30, beyond=0)  # the next call must be read whatever this one's limit was
        limit, base = self._caps[-1]
        cap_memory(limit.megabytes, beyond=base)
        send(self._answers, ("limit", limit))


Work = Callable[[Parent], Any]


def listen(requests: IO[bytes]) -> SimpleQueue[bytes]:
    """From now on the process ends with its parent, even in mid-call."""
    queue: SimpleQueue[bytes] = SimpleQueue()

    def read() -> None:
        try:
            while (request := receive(requests)) is not None:
                queue.put(request)
        finally:
            os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    return queue


def serve(requests: SimpleQueue[bytes], answers: IO[bytes]) -> NoReturn:
    """Answer each call."""
    parent, at_start = Parent(answers), memory_in_use()
    while True:
        if isinstance(request := pickle.loads(requests.get()), bytes):
            parent.pieces.append(request)
            continue
        outcome = _outcome(parent, *request)
        parent.pieces.clear()
        send(answers, ("end", (*outcome, memory_in_use() - at_start < MAX_GROWTH_BYTES)))
        del request, outcome


def _outcome(parent: Parent, work: Work, limit: Limit) -> tuple[Any, Exception | None]:
    try:
        with parent.limited(limit):
            return work(parent), None
    except Exception as error:
        note = f"In the sandbox:\n{traceback.format_exc()}"
        try:
            copy: Exception = pickle.loads(pickle.dumps(error))
        except Exception:
            copy = RuntimeError(type(error).__name__)
        copy.add_note(note)
        return None, copy


def send(pipe: IO[bytes], value: object) -> None:
    message = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes | None:
    """A pickle, or None once the other end has gone."""
    size = int.from_bytes(header := pipe.read(8))
    message = pipe.read(size) if len(header) == 8 else None
    return message if message is not None and len(message) == size else None
