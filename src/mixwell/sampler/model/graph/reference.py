"""The cells that one mention of a variable can read, row by row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.language.syntax import Place
from mixwell.sampler.model.graph.frame import PerRow, spread_out
from mixwell.sampler.model.graph.memory import Cells


@dataclass(frozen=True, eq=False)
class Reference:
    """One cell a row, or a block of cells for a range or a random index.

    Rows often share a block, as with `sum(x[])` or `mu[z[i]]`. Each distinct block is listed once, so the graph
    grows with rows plus cells and not with their product.
    """

    cells: PerRow
    block_of_cell: Cells | None = None
    block_of_row: PerRow | None = None

    def cells_of(self, row: int) -> PerRow:
        if self.block_of_row is None:
            return self.cells[row : row + 1] if self.cells.ndim else self.cells.reshape(1)
        block = self.block_of_row[row] if self.block_of_row.ndim else self.block_of_row
        return np.asarray(self.cells[self.block_of_cell == block])

    def for_rows(self, rows: Cells) -> "Reference":
        """That of a statement which has these rows, in this order."""
        if self.block_of_row is None or self.block_of_cell is None:
            return Reference(self.cells[rows]) if self.cells.ndim else self
        if not self.block_of_row.ndim:
            return self
        used, block_of_row = np.unique(self.block_of_row[rows], return_inverse=True)
        is_read = np.isin(self.block_of_cell, used)
        return Reference(self.cells[is_read], np.searchsorted(used, self.block_of_cell[is_read]), block_of_row)

    def reads_any(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each row, or for all, whether it can read a cell that is flagged."""
        if self.block_of_row is None or self.block_of_cell is None:
            return np.asarray(flags[self.cells])
        return np.isin(self.block_of_row, self.block_of_cell[flags[self.cells]])

    def row_reading(self, position: int) -> int:
        """The first row that reads `cells[position]`."""
        if self.block_of_cell is None:
            return position
        return int(np.argmax(self.block_of_row == self.block_of_cell[position]))


def refer(corner: PerRow, extents: list[tuple[PerRow, int]], place: Place) -> Reference:
    """`corner` is each row's first cell; `extents` gives a count and a stride for each dimension that spans."""
    if not extents:
        return Reference(corner)
    columns = [corner, *(count for count, _ in extents)]
    varying = [column for column in columns if column.ndim]
    block_of_row: PerRow = np.zeros((), np.int64)
    examples = np.zeros(1, np.int64)
    for column in varying:
        key = block_of_row * (int(column.max()) + 1) + column
        _, examples, block_of_row = np.unique(key, return_index=True, return_inverse=True)
    cells, *counts = (column[examples] if column.ndim else np.full(len(examples), column) for column in columns)
    if np.prod(counts, axis=0, dtype=float).sum() > limits.MAX_LINKS:
        raise place.error(f"This reads more than {limits.MAX_LINKS:,} cells in all, which is the limit.")
    blocks = np.arange(len(examples))
    # Shortest first, so that an empty dimension empties a block before a long one is spread out.
    for count, (_, stride) in sorted(zip(counts, extents, strict=True), key=lambda pair: pair[0].min()):
        items, steps = spread_out(count[blocks])
        cells, blocks = cells[items] + steps * stride, blocks[items]
    return Reference(cells, blocks, block_of_row)
