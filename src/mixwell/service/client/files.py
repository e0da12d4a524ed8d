"""Where an export goes. Its final name holds a whole file or nothing."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import uuid4

from mixwell.sampler.errors import SpecError

FORMATS = {".csv": "csv", ".nc": "netcdf", ".zip": "coda", ".parquet": "parquet", ".html": "html"}
FORMATS |= {".txt": "methods", ".archive.zip": "archive"}


def format_of(path: Path, named: str | None) -> str:
    ending = max((each for each in FORMATS if path.name.lower().endswith(each)), key=len, default="")
    if named is None and not ending:
        raise SpecError(f"The ending of {path} names no format. Use {', '.join(FORMATS)}.")
    if named is not None and named not in FORMATS.values():
        raise SpecError(f"Choose one of {', '.join(FORMATS.values())}.", "format")
    return named or FORMATS[ending]


def check_destination(path: Path, *, overwrite: bool) -> None:
    """Raises the OSError that writing would end in, before any work is done."""
    if os.path.lexists(path) and not path.is_file():  # a rename would replace a device or a pipe
        raise OSError(errno.EINVAL, "Not an ordinary file", str(path))
    if path.exists() and not overwrite:
        raise _error(errno.EEXIST, path)
    if not path.parent.is_dir():
        raise _error(errno.ENOENT, path)
    if not os.access(path.parent, os.W_OK):
        raise _error(errno.EACCES, path)


@contextmanager
def new_file(path: Path, *, overwrite: bool) -> Iterator[IO[bytes]]:
    check_destination(path, overwrite=overwrite)
    target = path.resolve()  # a link is followed, and not replaced
    partial = target.with_name(f".mixwell-{uuid4().hex}.part")
    try:
        with partial.open("xb") as file:
            yield file
            os.fsync(file.fileno())
        if overwrite:
            partial.replace(target)
            return
        try:
            os.link(partial, target)  # unlike a rename, this fails if the name has been taken meanwhile
        except OSError:  # or if the file system has no links
            check_destination(path, overwrite=False)
            partial.rename(target)
    finally:
        partial.unlink(missing_ok=True)


def _error(code: int, path: Path) -> OSError:
    return OSError(code, os.strerror(code), str(path))
