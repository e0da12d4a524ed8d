"""An answer on its way from the sandbox to the clients that want it. All of it runs in the event loop."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from typing import NamedTuple

PIECE_BYTES = 2**18
MAX_LEAD_BYTES = 2**28  # how far the sandbox may get ahead of a slow client


class Part(NamedTuple):
    status: int
    headers: list[tuple[bytes, bytes]]
    content: bytes


class SpooledAnswer:
    """It waits in a temporary file, so that a slow client holds neither memory nor a process of the sandbox."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(PIECE_BYTES)  # noqa: SIM115
        self._head: Part | None = None
        self._first = self.size = 0  # the file holds the bytes between these
        self._places: dict[object, int] = {}  # of each reader
        self._news = asyncio.Event()
        self._error: Exception | None = None
        self.is_over = False

    @property
    def can_be_joined(self) -> bool:
        return not self._first and not self.is_over

    async def add(self, part: Part) -> None:
        if self.size - self._first >= MAX_LEAD_BYTES:
            while any(place < self.size for place in self._places.values()):
                await self._news.wait()
            if self._places:
                self._first = self.size
                self._file.truncate(0)
        if self._places:
            self._file.seek(self.size - self._first)
            self.size += self._file.write(part.content)
            self._head = part._replace(content=b"")
            self._tell()

    def end(self, error: Exception | None = None) -> None:
        if not self.is_over:
            self.is_over, self._error = True, error
            self._tell()

    def whole(self) -> Part | None:
        if self._first or self._head is None or self._error or not self._places:
            return None
        self._file.seek(0)
        return self._head._replace(content=self._file.read())

    def join(self, reader: object) -> None:
        self._places[reader] = 0

    def leave(self, reader: object) -> bool:
        """Returns whether it was the last."""
        del self._places[reader]
        self._tell()
        if not self._places:
            self._file.close()
        return not self._places

    async def parts(self, reader: object) -> AsyncIterator[Part]:
        """At least one, unless it raises."""
        while self._error is None:
            if self._head and (self._places[reader] < self.size or self.is_over):
                self._file.seek(self._places[reader] - self._first)
                content = self._file.read(PIECE_BYTES)
                self._places[reader] += len(content)
                self._tell()
                yield self._head._replace(content=content)
                if self.is_over and not self._error and self._places[reader] == self.size:
                    return
                await asyncio.sleep(0)  # sending to a quick client never waits
            else:
                await self._news.wait()
        raise self._error

    def _tell(self) -> None:
        self._news.set()
        self._news = asyncio.Event()
