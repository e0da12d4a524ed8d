"""Stream what a library writes to a file."""

import io
import zipfile
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

_PIECE_BYTES = 2**20


class Sink(io.RawIOBase):
    """A file that cannot seek, and holds only what was written since the last `drain`."""

    def __init__(self) -> None:
        self._pieces: deque[bytearray] = deque()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if not self._pieces or len(self._pieces[-1]) >= _PIECE_BYTES:
            self._pieces.append(bytearray())
        self._pieces[-1] += data
        return len(data)

    def drain(self) -> Iterator[bytes]:
        """In small pieces, since each is copied again on its way out."""
        while self._pieces:
            yield bytes(self._pieces.popleft())


def zipped(files: dict[str, Iterable[bytes]], *, may_be_large: bool) -> Iterator[bytes]:
    sink = Sink()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, texts in files.items():
            with archive.open(name, "w", force_zip64=may_be_large) as member:
                for text in texts:
                    member.write(text)
                    yield from sink.drain()
    yield from sink.drain()
