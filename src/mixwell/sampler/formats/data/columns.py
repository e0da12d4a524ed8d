"""A table's columns as variables. WinBUGS's headings `y[]` and `Y[,2]` make vectors and arrays."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.data.cells import Column
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.sources import quoted
from mixwell.sampler.labels.recoding import LONE_TRUE

_INDEXED = re.compile(r"([\w.]+) ?\[ ?((?:, ?[1-9][0-9]{0,8} ?)*)\]")
_SENTINELS = (-99, -999, -9999)


def add_columns(headings: Sequence[str], read: Callable[[int], Column], line: int, collector: Collector) -> None:
    """`read` gives the column at a position."""
    arrays: dict[str, dict[tuple[int, ...], int]] = {}
    for position, heading in enumerate(headings):
        match = _INDEXED.fullmatch(heading)
        name, index = (match[1], tuple(map(int, match[2].split(",")[1:]))) if match else (heading, ())
        if arrays.setdefault(name, {}).setdefault(index, position) != position:
            raise collector.error(f"The heading {quoted(heading)} appears twice.", line)
    for name, positions in arrays.items():
        with collector.variable(name, line):
            parts = {}
            for index, position in positions.items():
                (parts[index], levels), heading = read(position), quoted(headings[position])
                if (lowest := np.fmin.reduce(parts[index])) in _SENTINELS:
                    collector.note(f"{lowest:.0f} in {heading} is read as a number. If it means missing, write NA.")
                if index and levels not in (None, LONE_TRUE):
                    raise collector.unreadable(f"{heading} is part of an array, so it must hold numbers.", line)
            if list(parts) == [()]:
                collector.add(name, parts[()], line, levels)
            else:
                collector.add(name, _assembled(name, parts, line, collector), line)
    if not any(map(_INDEXED.fullmatch, headings)):
        collector.add_table(collector.stem, {heading: heading for heading in headings})


def _assembled(name: str, parts: dict[tuple[int, ...], Floats], line: int, collector: Collector) -> Floats:
    if len(set(map(len, parts))) > 1:
        raise collector.error(f"The headings of {quoted(name)} differ in their number of indices.", line)
    rows, sizes = len(next(iter(parts.values()))), [max(indices) for indices in zip(*parts, strict=True)]
    collector.check_shape([rows, *sizes], line)
    if absent := math.prod(sizes) - len(parts):
        collector.reserve(rows * absent, line)
        collector.note(f"{quoted(name)} lacks {absent:,} of its columns, which are read as missing.", line)
    array = np.full([rows, *sizes], np.nan)
    for index, numbers in parts.items():
        np.moveaxis(array, 0, -1)[tuple(position - 1 for position in index)] = numbers
    return array
