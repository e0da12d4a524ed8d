"""Running means and variances, for fields too large to keep every draw of. They live in the checkpoints."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from mixwell.sampler.diagnostics.mixing import BAD_RHAT
from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.findings import Finding

# The number of draws, then every cell's mean, then its sum of squared deviations.
SUMS = "running"
_NESTED = "In the variable's shape; null where the model defines no element, or a draw was not finite."


class FieldMoments(BaseModel):
    mean: Any = Field(description=_NESTED)
    variance: Any = Field(description=_NESTED)
    rhat: Any = Field(description="Classic R-hat, likewise; null too for a constant or stuck element, or one chain.")


class RunningMoments(BaseModel):
    variables: dict[str, FieldMoments]
    draws: list[int] = Field(description="In each chain.")


class Running:
    def __init__(self, arm: Arm, checkpoints: Sequence[bytes | None]) -> None:
        self._shapes, size = arm.running, sum(map(math.prod, arm.running.values()))
        stored = [Checkpoint.from_bytes(each).restore(SUMS, 1 + 2 * size) if each else [0] for each in checkpoints]
        self._draws = [int(each[0]) for each in stored]
        sums = np.array([each for each in stored if each[0]]).reshape(-1, 1 + 2 * size)
        counts, means, squares = sums[:, :1], sums[:, 1 : 1 + size], sums[:, 1 + size :]
        with np.errstate(all="ignore"):
            self._mean = (counts * means).sum(axis=0) / counts.sum()
            self._variance = (squares + counts * (means - self._mean) ** 2).sum(axis=0) / max(counts.sum() - 1, 0)
            within = squares.sum(axis=0) / (counts - 1).sum()
            between = means.var(axis=0, ddof=1) if len(sums) > 1 else np.nan
            self._rhat = np.sqrt(1 - len(sums) / counts.sum() + between / within)

    def document(self, name: str | None = None) -> RunningMoments:
        if not self._shapes:
            raise SpecError("The job keeps no running means. Name the variables in its spec's 'running'.", "var")
        if name is not None and name not in self._shapes:
            raise SpecError(f"The job keeps no running mean of {name[:100]!r}.{suggestion(name, self._shapes)}", "var")
        figures = {"mean": self._mean, "variance": self._variance, "rhat": self._rhat}
        variables = {
            each: FieldMoments(**{figure: _nested(values[span], shape) for figure, values in figures.items()})
            for each, shape, span in self._spans()
            if name in (None, each)
        }
        return RunningMoments(variables=variables, draws=self._draws)

    def findings(self) -> Iterator[Finding]:
        for name, shape, span in self._spans():
            if count := int((self._rhat[span] > BAD_RHAT).sum()):
                message = (
                    f"The chains' running means disagree (classic R-hat above {BAD_RHAT}) for {count:,} of the "
                    f"{math.prod(shape):,} elements of {name}. Run longer, or use other moves."
                )
                yield Finding(code="running_disagree", severity="inconclusive", message=message, variable=name)

    def _spans(self) -> Iterator[tuple[str, list[int], slice]]:
        start = 0
        for name, shape in self._shapes.items():
            yield name, shape, slice(start, start := start + math.prod(shape))


def _nested(values: NDArray[np.float64], shape: list[int]) -> Any:
    return np.where(np.isfinite(values), values, np.array(None)).reshape(shape).tolist()
