"""The private folder that holds compiled code."""

import hashlib
import os
import sys
import tempfile
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path

import llvmlite.binding as llvm
from platformdirs import user_cache_path

from mixwell.sampler.native.cache_pruning import hold, prune

# Each module with compiled code must be here, and so must whatever gives that code a constant or a helper.
_COMPILED = (
    "native",
    "symbolic",
    "model",
    "moves",
    "distributions/edges.py",
    "target/summing/scopes.py",
    "target/summing/elimination.py",
    "mcmc/checks",
    "mcmc/tempering.py",
    "methods/space/particles.py",
)


def hashed_sources() -> list[Path]:
    entries = (Path(__file__).parents[1] / name for name in _COMPILED)
    return sorted(path for entry in entries for path in (entry.rglob("*.py") if entry.is_dir() else [entry]))


@cache
def cache_folder() -> Path:
    """Named by the sources, libraries and CPU, because Numba's own cache misses edits in other files."""
    build = (sys.version, version("numba"), version("llvmlite"), llvm.get_host_cpu_features().flatten())
    digest = hashlib.sha256(repr((*build, llvm.get_host_cpu_name())).encode())
    for path in hashed_sources():
        digest.update(path.read_bytes())
    root = Path(os.environ.get("MIXWELL_CACHE_DIR") or user_cache_path("mixwell"))
    folder = root / digest.hexdigest()[:20]
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        hold(folder)
    except OSError as error:
        warnings.warn(f"Cannot cache compiled code ({error}); set MIXWELL_CACHE_DIR.", stacklevel=1)
        return Path(tempfile.mkdtemp(prefix="mixwell-"))
    prune(root)
    return folder
