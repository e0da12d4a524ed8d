"""What reproduces a job, beside its resolved spec."""

import hashlib
import platform
from functools import cache
from importlib.metadata import entry_points, version
from importlib.resources import files
from pathlib import Path
from typing import Any, Self

import llvmlite.binding as llvm
import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.job.spec import Spec
from mixwell.sampler.model.graph.data import to_array
from mixwell.store.records import JsonObject

PACKAGES = ("mixwell", "numpy", "scipy", "numba", "llvmlite")


class Provenance(BaseModel):
    seed: int | None = Field(description="Null for imported draws.")
    data_hashes: dict[str, str] = Field(description="A SHA-256 hash of each variable in the spec's `data`.")
    datasets: list[str] = Field(description="The ids of the datasets that the data came from.")
    versions: dict[str, str] = Field(description="The software and CPU of the server that accepted the job.")
    rerun_of: str | None = Field(description="The job that this is a re-run of.")
    continues: str | None = Field(description="The job whose chains this one goes on from.")

    @classmethod
    def of(cls, record: JsonObject, spec: Spec | None) -> Self:
        return cls(
            seed=spec.seed if spec else None,
            data_hashes={name: _hash(name, value) for name, value in (spec.data if spec else {}).items()},
            datasets=list(record.get("datasets", ())),
            versions=record.get("versions", {}),
            rerun_of=record.get("rerun_of"),
            continues=record.get("continues"),
        )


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


def _hash(name: str, value: Any) -> str:
    """Of the numbers, not of their text, so that 1 and 1.0 agree."""
    array = to_array(value, name)
    numbers = np.where(np.isnan(array), np.nan, array).astype("<f8")
    return hashlib.sha256(",".join(map(str, array.shape)).encode() + b":" + numbers.tobytes()).hexdigest()
