"""The draws of one arm, wherever they are kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Draws(Protocol):
    """Read a few variables at a time, so that memory need not follow the size of a job."""

    @property
    def variables(self) -> Sequence[str]:
        """Element names, such as `x[1,2]`, in column order."""

    @property
    def lengths(self) -> Sequence[int]:
        """The number of draws in each chain. Chains may differ, and may be empty."""

    def blocks(self, chain: int, columns: range) -> Iterator[NDArray[np.float64]]:
        """Yield a chain's draws in order, as arrays of shape (len(columns), some draws)."""


@dataclass(frozen=True)
class MemoryDraws:
    """Draws held as one (variable, draw) array a chain."""

    variables: Sequence[str]
    chains: Sequence[NDArray[np.float64]]

    @property
    def lengths(self) -> Sequence[int]:
        return [chain.shape[1] for chain in self.chains]

    def blocks(self, chain: int, columns: range) -> Iterator[NDArray[np.float64]]:
        if self.chains[chain].size:
            yield self.chains[chain][columns.start : columns.stop]
