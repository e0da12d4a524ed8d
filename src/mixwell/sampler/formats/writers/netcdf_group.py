"""One group of a NetCDF file, whose variables and dimensions share one set of names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.formats.conventions import NAME_ATTRIBUTE
from mixwell.sampler.formats.writers.names import allowed_names, take_name

_MAX_NAME_BYTES = 220  # NetCDF allows 256, and dimensions add to a name.
_DRAW_DIMENSIONS = ("chain", "draw")
_SLAB = 2**20


def netcdf_names(names: Sequence[str]) -> list[str]:
    return allowed_names(names, _mended, _DRAW_DIMENSIONS)


class Group:
    def __init__(self, file: Any, title: str, names: Sequence[str], attributes: Mapping[str, str | int]) -> None:
        """`file` is h5netcdf's, and `names` are of all the variables that will be added."""
        self._group = file.create_group(title)
        self._group.attrs.update(attributes)
        self._written = dict(zip(names, netcdf_names(names), strict=True))
        self._taken = {*self._written.values(), *_DRAW_DIMENSIONS}
        self._leading: tuple[str, ...] = ()

    def by_draw(self, chains: Sequence[int], length: int) -> "Group":
        """Make every variable's first dimensions `chain` and `draw`."""
        self._leading = _DRAW_DIMENSIONS
        self._dimension("chain", len(chains), np.int64)[:] = chains
        numbers = self._dimension("draw", length, np.int64)
        for first in range(0, length, _SLAB):
            numbers[first : first + _SLAB] = np.arange(first, min(first + _SLAB, length))
        return self

    def add(self, name: str, coordinates: Sequence[NDArray[Any]] = (), *, stands_for: str | None = None) -> Any:
        """A variable of doubles, to be filled in. `stands_for` is its name in the job, if that differs."""
        written = self._written[name]
        dimensions = [take_name(f"{written}_dim_{axis}", self._taken) for axis in range(len(coordinates))]
        for dimension, labels in zip(dimensions, coordinates, strict=True):
            self._dimension(dimension, len(labels), labels.dtype)[:] = labels
        variable = self._group.create_variable(written, (*self._leading, *dimensions), np.float64)
        if (original := stands_for or name) != written:
            variable.attrs[NAME_ATTRIBUTE] = original
        return variable

    def label(self, variable: Any, labels: Sequence[list[str]]) -> None:
        """A second coordinate for each of its own dimensions that has labels. The first stays the index."""
        names = []
        for dimension, along in zip(variable.dimensions[len(self._leading) :], labels, strict=True):
            if any(along):
                names.append(take_name(f"{dimension}_label", self._taken))
                self._group.create_variable(names[-1], (dimension,), h5py.string_dtype())[:] = np.array(along, object)
        if names:
            variable.attrs["coordinates"] = " ".join(names)

    def _dimension(self, name: str, length: int, kind: Any) -> Any:
        self._group.dimensions[name] = length
        return self._group.create_variable(name, (name,), kind)


def _mended(name: str) -> str:
    """As the NetCDF library wants it: in NFC, with no slash or control character, and no space at the end."""
    name = "".join(c if c.isprintable() and c != "/" else "_" for c in unicodedata.normalize("NFC", name))
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
    # Of ASCII, a name may start with a letter, a digit or an underscore, but not as the library's own do.
    return re.sub(r"^(?:[^\w\x80-\U0010ffff]|(?=_nc4_))| $", "_", name)
