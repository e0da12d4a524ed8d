"""A chain's whole state as bytes: a line of JSON, then little-endian float arrays in the order that it lists."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError

# Raise this whenever a worker of the version before would misread a checkpoint, a spec or an arm.
FORMAT = 2
_OPTIONAL = ("/has_logits", "/plateaus")  # Arrays that an older checkpoint lacks, and that are then zeros.


class OtherFormatError(SpecError):
    """Another version wrote it, and can go on with it."""


@dataclass(frozen=True)
class Checkpoint:
    facts: dict[str, Any]
    arrays: dict[str, NDArray[np.float64]]
    format: int = FORMAT

    def to_bytes(self) -> bytes:
        sizes = [[name, array.size] for name, array in self.arrays.items()]
        header = json.dumps({"format": self.format, "facts": self.facts, "arrays": sizes})
        return b"".join([header.encode(), b"\n", *(array.astype("<f8").tobytes() for array in self.arrays.values())])

    @staticmethod
    def from_bytes(stored: bytes) -> "Checkpoint":
        line, _, body = bytes(stored).partition(b"\n")
        try:
            header = json.loads(line)
            if header["format"] not in range(1, FORMAT + 1):
                raise OtherFormatError(
                    f"The checkpoint has format {header['format']}; this version reads up to {FORMAT}."
                )
            ends = np.cumsum([0, *(size for _, size in header["arrays"])])
            if 8 * ends[-1] != len(body):
                raise ValueError("its length is wrong")
            parts = np.split(np.frombuffer(body, "<f8"), ends[1:])
            arrays = dict(zip((name for name, _ in header["arrays"]), parts, strict=False))
            return Checkpoint(header["facts"], arrays, header["format"])
        except OtherFormatError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise SpecError(f"The checkpoint cannot be read: {error}.") from None

    def restore(self, name: str, size: int) -> NDArray[np.float64]:
        if name not in self.arrays and name.endswith(_OPTIONAL):
            return np.zeros(size)
        if name not in self.arrays or self.arrays[name].size != size:
            raise SpecError(f"The checkpoint does not fit this job: '{name}' is missing or has another size.")
        return self.arrays[name]
