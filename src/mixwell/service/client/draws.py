"""A Parquet export as arrays of (chain, draw, ...)."""

from typing import IO, Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.writers.arrays import gather
from mixwell.sampler.records.weights import LOG_WEIGHT, check_weights_are_expected

Arrays = dict[str, NDArray[np.float64]]


def read_arrays(file: IO[bytes], chains: int, *, weighted: bool) -> Arrays:
    """Chains that are shorter than the longest end in NaN."""
    table = pq.ParquetFile(file).read()
    names, columns = table.column_names[2:], table.columns[2:]  # after the chain and the iteration
    check_weights_are_expected(names, weighted)
    lengths = np.bincount(_values(table.column(0), np.int64), minlength=chains)
    is_drawn = np.arange(lengths.max(initial=0)) < lengths[:, None]

    def filled(positions: list[int], cells: list[int], shape: tuple[int, ...]) -> NDArray[np.float64]:
        values = np.full((*is_drawn.shape, int(np.prod(shape))), np.nan)
        for position, cell in zip(positions, cells, strict=True):
            values[..., cell][is_drawn] = _values(columns[position], np.float64)
        return values.reshape(*is_drawn.shape, *shape)

    arrays = {}
    for array in gather(names):
        if all(axis[0] == 1 and axis[-1] == len(axis) for axis in array.coordinates):
            arrays[array.name] = filled(array.positions, array.cells.tolist(), array.shape)
        else:  # x[i] would not be at i - 1
            arrays |= {names[position]: filled([position], [0], ()) for position in array.positions}
    return arrays


def _values(column: Any, kind: type) -> NDArray[Any]:
    """Arrow's own `to_numpy` imports pandas, where that is installed."""
    return np.concatenate([np.empty(0, kind), *map(np.from_dlpack, column.chunks)])


def one_array(arrays: Arrays, variable: str) -> NDArray[np.float64]:
    """`arrays` holds what the server found for `variable`, and any weights."""
    if variable in arrays:
        return arrays[variable]
    found = [name for name in arrays if name != LOG_WEIGHT]
    if "[" not in variable:
        raise SpecError(f"Too little of {variable!r} is stored for an array. Name an element, such as {found[0]}.")
    element = arrays[found[0]]  # alone, or as the last cell of the array that ends with it
    while element.ndim > 2:
        element = element[..., -1]
    return element.copy()
