"""Remove the compiled code of versions that are no longer run."""

import os
import re
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

UNUSED_DAYS = 30
MARKER = "in-use"


def hold(folder: Path) -> int:
    """Date the folder, and keep it from pruning until this process ends or closes the returned descriptor."""
    descriptor = os.open(folder / MARKER, os.O_RDWR | os.O_CREAT, 0o600)
    os.utime(folder / MARKER)
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # a file system with no locks, where `prune` can take none either
            fcntl.flock(descriptor, fcntl.LOCK_SH)
    return descriptor


def prune(root: Path) -> None:
    """Only folders that bear the marker go, since the root may be shared with other files."""
    if sys.platform == "win32":
        return
    import fcntl

    for marker in root.glob(f"*/{MARKER}"):
        folder = marker.parent
        if re.fullmatch("[0-9a-f]{20}", folder.name) and not folder.is_symlink():
            with suppress(OSError), marker.open("r+b") as file:
                if marker.stat().st_mtime < time.time() - UNUSED_DAYS * 86_400:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(folder)
