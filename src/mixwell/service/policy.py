"""What a server with sign-in allows each user."""

import math
import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from mixwell.store.records import Amounts

if TYPE_CHECKING:  # the embedded default needs no Redis
    from mixwell.service.shared_counts import SharedCounts

MAX_STREAMS = 32
MAX_HEAVY_REQUESTS = 64


class TooManyRequestsError(Exception):
    def __init__(self, message: str, retry_seconds: int) -> None:
        super().__init__(message)
        self.retry_seconds = retry_seconds


class Policy:
    """Requests and streams are counted in this process, and also in `shared` if there are others."""

    def __init__(
        self,
        quotas: Amounts,
        requests_per_minute: int,
        clock: Callable[[], float] = time.monotonic,
        shared: "SharedCounts | None" = None,
    ) -> None:
        self.quotas = quotas
        self._requests_per_minute = requests_per_minute
        self._clock, self._shared = clock, shared
        self._lock = threading.Lock()  # guards the next two
        self._allowances: dict[str, tuple[float, float]] = {}  # requests left, and when
        self._open = Counter[tuple[str, str]]()

    def count_request(self, user: str) -> None:
        """A token bucket that holds a minute's requests. A refused request costs nothing."""
        most = self._requests_per_minute
        if seconds := (self._shared and self._shared.take_request(user, most)) or self._take_request(user, most):
            raise TooManyRequestsError(f"The limit is {most:,} requests a minute. Try again in {seconds} s.", seconds)

    @contextmanager
    def stream(self, user: str) -> Iterator[Callable[[], object]]:
        """Call what it yields every few seconds, to show that the stream is still open."""
        refusal = TooManyRequestsError(f"The limit is {MAX_STREAMS} open event streams. Close one.", 5)
        shared, name = self._shared, secrets.token_hex(8)
        with self._counted(user, "streams", MAX_STREAMS, refusal):
            if shared and not shared.hold_stream(user, name, MAX_STREAMS):
                raise refusal
            try:
                yield lambda: shared and shared.hold_stream(user, name)
            finally:
                if shared:
                    shared.end_stream(user, name)

    def heavy_request(self, user: str) -> AbstractContextManager[None]:
        """Each holds a thread and a temporary file of this process's while it waits."""
        message = f"The limit is {MAX_HEAVY_REQUESTS} analyses, exports and uploads at once. Wait for one to end."
        return self._counted(user, "heavy", MAX_HEAVY_REQUESTS, TooManyRequestsError(message, 2))

    def _take_request(self, user: str, most: int) -> int:
        """Zero, or else the seconds until the user may make one."""
        with self._lock:
            now = self._clock()
            left, then = self._allowances.get(user, (most, now))
            left = min(most, left + (now - then) * most / 60)
            if left < 1:
                return math.ceil((1 - left) * 60 / most)
            self._allowances[user] = (left - 1, now)
        return 0

    @contextmanager
    def _counted(self, user: str, kind: str, most: int, refusal: TooManyRequestsError) -> Iterator[None]:
        with self._lock:
            if self._open[user, kind] >= most:
                raise refusal
            self._open[user, kind] += 1
        try:
            yield
        finally:
            with self._lock:
                self._open[user, kind] -= 1
