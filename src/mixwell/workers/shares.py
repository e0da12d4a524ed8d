"""Whose call the sandbox takes next, so that no user can keep the others waiting."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

PLACES = 6
RESERVED = 2  # for shares that hold no place
PER_USER = 2


class Share(NamedTuple):
    """A user has one for requests, and another for what the server does unasked to their jobs."""

    user: str | None
    is_unasked: bool = False

    @property
    def places(self) -> int:
        """Without sign-in there is only one user."""
        return PLACES - RESERVED if self.user is None and not self.is_unasked else PER_USER


class CancelledError(Exception):
    """Nobody wants the result any more."""


class Turn:
    """One call's claim to a place. Any thread may cancel it."""

    def __init__(self, share: Share) -> None:
        self.shares = [share]  # of all who wait for its result
        self.began: float | None = None
        self.is_cancelled = False
        self.decided = threading.Event()
        self._lock = threading.Lock()
        self._stop: Callable[[], None] | None = None

    def cancel(self) -> None:
        with self._lock:
            self.is_cancelled = True
            self.decided.set()
            if self._stop:
                self._stop()

    @contextmanager
    def stopped_by(self, stop: Callable[[], None]) -> Iterator[None]:
        """Cancelling calls `stop` during the block, and never after it."""
        with self._lock:
            self._stop = stop
            if self.is_cancelled:
                stop()
        try:
            yield
        finally:
            with self._lock:
                self._stop = None


class Shares:
    """A free place goes to the share that holds the fewest, and among equals to the one served longest ago."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[Turn] = []
        self._holding: dict[Turn, Share] = {}
        self._served_at: dict[Share, float] = {}

    @contextmanager
    def place(self, turn: Turn) -> Iterator[None]:
        self.queue(turn)
        try:
            turn.decided.wait()
            if turn.is_cancelled:
                raise CancelledError
            yield
        finally:
            self.leave(turn)

    def queue(self, turn: Turn) -> None:
        with self._lock:
            self._waiting.append(turn)
            self._admit()

    def join(self, turn: Turn, share: Share) -> None:
        """Someone else wants the same result, and must not wait behind the first one's other calls."""
        with self._lock:
            if share not in turn.shares:
                turn.shares.append(share)
                self._admit()

    def leave(self, turn: Turn) -> None:
        with self._lock:
            if self._holding.pop(turn, None) is None:
                self._waiting.remove(turn)
            self._admit()

    def _admit(self) -> None:
        while (free := PLACES - len(self._holding)) and (claim := self._next(free)):
            turn, share = claim
            self._waiting.remove(turn)
            self._holding[turn] = share
            self._served_at[share] = turn.began = time.monotonic()
            turn.decided.set()

    def _next(self, free: int) -> tuple[Turn, Share] | None:
        held = Counter(self._holding.values())
        claims = (
            (turn, share)
            for turn in self._waiting
            for share in turn.shares
            if held[share] < (share.places if free > RESERVED else 1)
        )
        return min(claims, key=lambda claim: (held[claim[1]], self._served_at.get(claim[1], 0)), default=None)
