"""The software and CPU of this process. A seed repeats its draws only where these are the same."""

import hashlib
import platform
from functools import cache
from importlib.metadata import entry_points, version
from importlib.resources import files
from pathlib import Path

import llvmlite.binding as llvm

from mixwell.sampler.job.spec import Spec

PACKAGES = ("mixwell", "numpy", "scipy", "numba", "llvmlite")


def versions(spec: Spec) -> dict[str, str]:
    kind, _, name = spec.model.strip().partition(":")
    plugins = entry_points(group="mixwell.models", name=name.strip()) if kind == "plugin" else ()
    return _build() | {point.dist.name: point.dist.version for point in plugins if point.dist}


@cache
def _build() -> dict[str, str]:
    # A checkout changes without changing its version number.
    sampler, digest = Path(str(files("mixwell.sampler"))), hashlib.sha256()
    for path in sorted(sampler.rglob("*.py")):
        digest.update(path.read_bytes())
    return {name: version(name) for name in PACKAGES} | {
        "sampler_sources": digest.hexdigest()[:16],
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "cpu": llvm.get_host_cpu_name(),
    }
