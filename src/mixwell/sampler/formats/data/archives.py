"""Unpack compressed files and zip archives, never to more than the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from mixwell.sampler.formats.data.contents import MAX_VARIABLES, Collector
from mixwell.sampler.formats.files import MAX_BYTES

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError, OverflowError)
_PACKINGS: list[tuple[re.Pattern[bytes], str, Callable[[BinaryIO], Any]]] = [
    (re.compile(b"\x1f\x8b"), "gzip", gzip.open),
    (re.compile(b"BZh[1-9]1AY&SY"), "bzip2", bz2.open),
    (re.compile(b"\xfd7zXZ\0"), "xz", lzma.open),
]

MAX_RATIO = 100  # only a file that repeats itself packs better
WORKBOOK_PART = "[Content_Types].xml"
SMALL_WORKBOOK_BYTES = 4 * 2**20  # XML is slow to read, so less of it is taken on trust


def unpacked_start(file: BinaryIO, size: int) -> bytes:
    """The first bytes, unpacked if they can be."""
    file.seek(0)
    start = file.read(size)
    for _, _, opened in (each for each in _PACKINGS if each[0].match(start)):
        file.seek(0)
        with suppress(*_DAMAGE), opened(file) as unpacked:
            return bytes(unpacked.read(size))
    return start


def decompressed(content: bytes, collector: Collector) -> bytes:
    """As it is, unless it is packed by gzip, bzip2 or xz."""
    if not (packing := next((each for each in _PACKINGS if each[0].match(content)), None)):
        return content
    (_, name, opened), limit = packing, _limit(content, 8 * collector.max_values)
    try:
        with opened(io.BytesIO(content)) as file:
            # Measured first, in small pieces.
            if (size := file.seek(limit + 1)) <= limit:
                file.seek(0)
                unpacked: bytes = file.read()
    except _DAMAGE:
        raise collector.error(f"The {name} file is damaged or cut off.") from None
    if size > limit:
        raise collector.error(_too_large(limit))
    return unpacked


def unzip(content: bytes, collector: Collector) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            is_workbook = not {WORKBOOK_PART, "content.xml"}.isdisjoint(archive.namelist())
            limit = _limit(content, SMALL_WORKBOOK_BYTES if is_workbook else 8 * collector.max_values)
            if len(members) > MAX_VARIABLES:
                problem = f"It holds more than {MAX_VARIABLES:,} files, which is the limit."
            elif sum(member.file_size for member in members) > limit:
                problem = _too_large(limit)
            elif any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                problem = "Its compression is not the usual deflate."
            else:
                # With a size, `read` inflates no more than that, even where the stated size is false.
                return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except _DAMAGE:
        problem = "The zip archive is damaged, cut off or encrypted."
    raise collector.error(problem)


def _limit(content: bytes, at_any_ratio: int) -> int:
    return min(MAX_BYTES, max(MAX_RATIO * len(content), at_any_ratio, SMALL_WORKBOOK_BYTES))


def _too_large(limit: int) -> str:
    whose = "" if limit == MAX_BYTES else " for a file of its size"
    return f"It unpacks to more than {limit:,} bytes, which is the limit{whose}."
