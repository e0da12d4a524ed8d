"""What a chain of ABC keeps between yields."""

import math
from dataclasses import dataclass, field
from typing import Annotated

from mixwell.sampler.methods.shared.population import Cursor
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats


@dataclass
class Stage:
    """The simulations at one tolerance."""

    accepted: Annotated[int, Stored("found")] = 0
    tried: int = 0


@dataclass(kw_only=True)
class Generation(Stage):
    rows: Floats


@dataclass(frozen=True)
class Kernels:
    """A mixture of normals around a generation's points. `root` is the Cholesky factor of their one covariance."""

    centres: Floats
    shares: Floats
    root: Floats


@dataclass
class AbcState:
    tried: int = 0
    least_distance: Annotated[float, Stored("least")] = math.inf

    # By quantile.
    nearest: Floats | None = None
    cursor: Inline[Cursor] = field(default_factory=Cursor)

    # By generations, on the way to the tolerance that was asked for.
    tolerance: float | None = None
    generation: Annotated[Generation | None, Stored("stage")] = None
    generations_done: Annotated[int, Stored("generation", omit_default=True)] = 0
    proposal: Kernels | None = None

    # At that tolerance.
    final_stage: Annotated[Stage | None, Stored("last")] = None
