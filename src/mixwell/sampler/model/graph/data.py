"""Nested lists from a spec, as arrays with NaN for what is missing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError

_NUMBERS = {int, float, bool, type(None)}
INFINITIES = {"Inf": np.inf, "-Inf": -np.inf}  # JSON has no such numbers, and these cannot come from an overflow.


def to_array(value: Any, field: str) -> NDArray[np.float64]:
    shape: list[int] = []
    level = [value]
    while list in (kinds := set(map(type, level))):
        if len(shape) == limits.MAX_DIMENSIONS:
            raise SpecError(f"An array may have at most {limits.MAX_DIMENSIONS} dimensions.", field)
        extent = _extent(level[0])
        for position, item in enumerate(level):
            if _extent(item) != extent:
                raise SpecError(
                    f"The array is not rectangular: {_entry(0, shape)} {_size(extent)}, but "
                    f"{_entry(position, shape)} {_size(_extent(item))}. Pad short rows with null.",
                    field,
                )
        shape.append(len(level[0]))
        level = [element for item in level for element in item]
    others = [] if kinds <= _NUMBERS else [k for k, item in enumerate(level) if type(item) not in _NUMBERS]
    for position in others:
        if not (isinstance(level[position], str) and level[position] in INFINITIES):
            found = repr(level[position])[:40]
            raise SpecError(f"Expected a number or null, but {_entry(position, shape)} is {found}.", field)
    try:
        array = np.array(level, np.float64).reshape(shape)
    except OverflowError:
        raise SpecError("A number is too large for a 64-bit float.", field) from None
    if len(unmeant := np.setdiff1d(np.flatnonzero(np.isinf(array)), others)):
        message = f"Numbers must be finite, but {_entry(int(unmeant[0]), shape)} is not."
        raise SpecError(f'{message} For a bound, write "Inf" or "-Inf".', field)
    return array


def to_lists(array: NDArray[np.float64]) -> Any:
    """The inverse of `to_array`."""
    entries = np.where(np.isnan(array), np.array(None), array)
    for word, value in INFINITIES.items():
        entries[array == value] = word
    return entries.tolist()


def _extent(item: object) -> int | None:
    return len(item) if isinstance(item, list) else None


def _size(extent: int | None) -> str:
    return "is not a list" if extent is None else f"has {extent} entries"


def _entry(position: int, shape: list[int]) -> str:
    if not shape:
        return "the value"
    return f"entry [{','.join(str(index + 1) for index in np.unravel_index(position, shape))}]"
