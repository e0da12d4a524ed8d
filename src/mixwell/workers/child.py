"""Child processes that end when their parent does, however it ends: their standard input closes."""

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import BinaryIO, TextIO

from mixwell.workers.blas import ONE_BLAS_THREAD


def spawn(module: str, *arguments: str, keeping: Sequence[int] = ()) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],  # -P: import nothing from the working folder
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        bufsize=1,
        env=os.environ | ONE_BLAS_THREAD,
        pass_fds=keeping,
        start_new_session=True,  # Ctrl-C is for the parent, which stops its children in order
    )


def pipe_to_parent() -> TextIO:
    """Call in the child. Whatever else prints goes to standard error from then on."""
    pipe = os.fdopen(os.dup(1), "w", encoding="utf-8", buffering=1)
    os.dup2(2, 1)
    return pipe


def pipe_from_parent() -> BinaryIO:
    """Call in the child. Standard input is empty from then on.

    On Windows, a library that looks at standard input as it loads would wait for any thread that is reading it
    (numpy/numpy#24290). And a daemon thread that held the lock of `sys.stdin` would abort the interpreter's exit.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def ending(exit_code: int) -> str:
    """How a process ended, to follow its name in a sentence."""
    if exit_code == -9:
        return "was killed by signal 9, perhaps for using too much memory"
    return f"was killed by signal {-exit_code}" if exit_code < 0 else f"exited with code {exit_code}"
