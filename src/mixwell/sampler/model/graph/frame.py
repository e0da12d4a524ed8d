"""The rows of a statement: one for each pass of the loops around it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.language.syntax import Place

# One integer a row, or a 0-d array where the text shows that all rows share it.
PerRow = NDArray[np.integer[Any]]


def spread_out(counts: PerRow) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For groups of the given sizes laid end to end: each item's group, and its position in the group."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]


def evenly_spaced(size: int, most: int) -> NDArray[np.int64]:
    """Positions below `size`, from the first to the last."""
    return np.linspace(0, size - 1, min(size, most)).astype(np.int64)


@dataclass(frozen=True)
class Frame:
    size: int = 1
    counters: dict[str, PerRow] = field(default_factory=dict)

    def nest(self, counter: str, first: PerRow, count: PerRow, place: Place) -> "Frame":
        counts = np.broadcast_to(count, self.size)
        if counts.sum(dtype=float) > limits.MAX_NODES:
            raise place.error(f"The loops here make more than {limits.MAX_NODES:,} nodes, which is the limit.")
        rows, steps = spread_out(counts)
        inner = self.subset(rows)
        values = np.broadcast_to(first, self.size)[rows] + steps
        return Frame(inner.size, {**inner.counters, counter: values.astype(np.int32)})

    def subset(self, rows: NDArray[np.int64]) -> "Frame":
        return Frame(len(rows), {name: values[rows] for name, values in self.counters.items()})

    def first_row(self, where: NDArray[np.bool_]) -> int:
        return int(np.broadcast_to(where, self.size).argmax())

    def pick(self, values: NDArray[Any], row: int) -> Any:
        return values[row] if values.ndim else values[()]

    def when(self, row: int) -> str:
        """Such as ' when i = 3, j = 1'."""
        named = [f"{name} = {values[row]}" for name, values in self.counters.items() if name[0].isalpha()]
        return f" when {', '.join(named)}" if named else ""
