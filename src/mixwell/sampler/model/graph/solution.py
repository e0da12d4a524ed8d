"""The hidden statement that holds the solutions of some systems of differential equations."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.frame import Frame
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.statement import Statement


@dataclass(frozen=True)
class Systems:
    """Each is a row of `frame`, and has an array in each list. `name` is that of the states."""

    name: str
    frame: Frame
    states: list[Cells]
    slopes: list[Cells]
    starts: list[Cells]  # For the first blocks, one after another.
    grids: list[Cells]
    origins: list[Cells]
    tolerances: NDArray[np.float64]
    time: int
    block: int

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.array([len(states) * len(grid) for states, grid in zip(self.states, self.grids, strict=True)])

    @property
    def first_rows(self) -> NDArray[np.int64]:
        return np.cumsum(self.sizes) - self.sizes


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Statement):
    """Lowering leaves it without a body. `programs.equations` gives it one, and the `tables` of its routine."""

    systems: Systems
    tables: list[object] = field(default_factory=list)
