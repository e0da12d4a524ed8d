"""Let requests wait for the sandbox without holding a thread, and leave some of it for other users."""

from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext

from anyio import Semaphore

from mixwell.workers.sandbox import MAX_CHILDREN


class Admission:
    def __init__(self) -> None:
        self._all = Semaphore(MAX_CHILDREN)
        self._each: dict[str, Semaphore] = defaultdict(lambda: Semaphore(MAX_CHILDREN // 2))

    @asynccontextmanager
    async def slot(self, user: str | None) -> AsyncIterator[None]:
        async with nullcontext() if user is None else self._each[user], self._all:
            yield
