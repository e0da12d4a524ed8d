"""What reproduces a job, beside its resolved spec."""

import hashlib
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.job.spec import Spec
from mixwell.sampler.model.graph.data import to_array
from mixwell.store.records import JsonObject


class Provenance(BaseModel):
    seed: int | None = Field(description="Null for imported draws.")
    data_hashes: dict[str, str] = Field(description="A SHA-256 hash of each variable in the spec's `data`.")
    datasets: list[str] = Field(description="The ids of the datasets that the data came from.")
    versions: dict[str, str] = Field(description="The software and CPU of the server that accepted the job.")
    worker_versions: list[dict[str, str]] = Field(
        description="The same for the workers that ran its chains: one entry for each kind, in order of first use."
    )
    rerun_of: str | None = Field(description="The job that this is a re-run of.")
    continues: str | None = Field(description="The job whose chains this one goes on from.")

    @classmethod
    def of(cls, record: JsonObject, spec: Spec | None) -> Self:
        return cls(
            seed=spec.seed if spec else None,
            data_hashes={name: _hash(name, value) for name, value in (spec.data if spec else {}).items()},
            datasets=list(record.get("datasets", ())),
            versions=record.get("versions", {}),
            worker_versions=record.get("worker_versions", []),
            rerun_of=record.get("rerun_of"),
            continues=record.get("continues"),
        )


def _hash(name: str, value: Any) -> str:
    """Of the numbers, not of their text, so that 1 and 1.0 agree."""
    array = to_array(value, name)
    numbers = np.where(np.isnan(array), np.nan, array).astype("<f8")
    return hashlib.sha256(",".join(map(str, array.shape)).encode() + b":" + numbers.tobytes()).hexdigest()
