"""What a data file holds, gathered within the size limits."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mixwell.sampler import limits
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.sources import FormatError, Source, check_names, quoted
from mixwell.sampler.model.graph.data import to_lists

MAX_VALUES = 20_000_000
MAX_VARIABLES = 10_000
COLUMN_OF = "$"  # Joins the names of a table and of a column whose own name is taken.
MODEL_NAME = re.compile(r"[A-Za-z][A-Za-z0-9._]*")


class UnreadableError(FormatError):
    """A fault in one variable, which need not keep the rest of the file from being read."""


@dataclass
class DataFile:
    """`values` suits a spec's `data` or `inits`. Code k of a text variable stands for `levels[name][k - 1]`."""

    format: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    shapes: dict[str, list[int]] = field(default_factory=dict)
    levels: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What was assumed or left out."""
    seed: int | None = None
    """JAGS's `.RNG.seed`."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The fault in each variable that was left out. A model that mentions one is refused with it."""
    tables: dict[str, dict[str, str]] = field(default_factory=dict)
    """What a model may use as a matrix: the heading of each column, and its key in `values`."""
    times: dict[str, list[float]] = field(default_factory=dict)
    """For R's dates and times, the number that R keeps for each level."""
    chains: "list[DataFile]" = field(default_factory=list)
    """From R's list of lists, which gives starting values for each chain."""

    def as_starts(self) -> "list[DataFile]":
        """One for all chains, or one for each. Raises FormatError, as a start that is left out would go unnoticed."""
        for file in (self, *self.chains):
            if fault := next(iter(file.unreadable.values()), None):
                raise FormatError(fault, "inits")
        return self.chains or [self]


class Collector:
    """Fills a DataFile. Readers call `reserve` before they take memory for values."""

    def __init__(self, source: Source, max_values: int) -> None:
        self.source, self.found = source, DataFile()
        self.max_values, self._reserved = max_values, 0
        self.stem = re.sub(r"\.(gz|bz2|xz)$", "", re.split(r"[/\\]", source.name)[-1]).rsplit(".", 1)[0]
        self._first_fault: UnreadableError | None = None

    def error(self, message: str, line: int | None = None) -> Exception:
        return self.source.error(message, line)

    def unreadable(self, message: str, line: int | None = None) -> Exception:
        return UnreadableError(self.source.remark(message, line), line=line)

    @contextmanager
    def variable(self, name: str, line: int | None = None) -> Iterator[None]:
        """A variable that proves unreadable meanwhile is left out."""
        try:
            yield
        except UnreadableError as error:
            self._check_name(name, line)
            for held in (self.found.values, self.found.shapes, self.found.levels):
                held.pop(name, None)
            self._first_fault = self._first_fault or error
            self.found.unreadable.setdefault(name, error.message)
            self._remark(f"{error.message} Until then, a model cannot use {quoted(name)}.")

    def finished(self) -> DataFile:
        if self._first_fault and not (self.found.values or self.found.chains):
            raise self._first_fault
        return self.found

    def reserve(self, count: float, line: int | None = None) -> None:
        if count > self.max_values - self._reserved:
            raise self.error(f"There are more than {self.max_values:,} values, which is the limit.", line)
        self._reserved += int(count)

    def check_shape(self, shape: Sequence[int], line: int | None = None) -> None:
        if len(shape) > limits.MAX_DIMENSIONS:
            raise self.error(f"An array may have at most {limits.MAX_DIMENSIONS} dimensions.", line)
        if 0 in shape or 1 in shape[1:]:
            # Such an array has more lists than values.
            self.reserve(math.prod(max(size, 1) for size in shape) * max(len(shape) - 2, 0 in shape), line)

    def note(self, message: str, line: int | None = None) -> None:
        self._remark(self.source.remark(message, line))

    def add(self, name: str, array: Floats, line: int | None = None, levels: Sequence[str] | None = None) -> None:
        if name.startswith(".RNG."):
            if name == ".RNG.seed":
                self._set_seed(array, levels, line)
            return
        self._check_name(name, line)
        if name in self.found.unreadable:
            return
        if np.isinf(array).any():
            self.note(f"{quoted(name)} holds an infinite value, which can serve as a bound or a cut point.", line)
        value, levels = nested(array), None if levels is None else list(levels)
        if self.found.values.setdefault(name, value) != value or (
            name in self.found.shapes and self.found.levels.get(name) != levels
        ):
            raise self.unreadable(f"{quoted(name)} is given twice, with different values. Rename one.", line)
        self.found.shapes[name] = list(array.shape)
        if levels is not None:
            self.found.levels[name] = levels
        if not MODEL_NAME.fullmatch(name.partition(COLUMN_OF)[0]):
            self.note(f"A model cannot refer to {quoted(name)}: its names are letters, digits, '.' and '_'.", line)

    def add_table(self, name: str, columns: dict[str, str]) -> None:
        if MODEL_NAME.fullmatch(name) and name not in columns:
            self.found.tables[name] = columns

    def name_from_file(self, example: str = "X.csv") -> str:
        """For a file that holds one array and no name."""
        if not MODEL_NAME.fullmatch(name := self.stem):
            raise self.error(
                f"The values have no names, so the file must be named after its variable, as in {example}."
            )
        return name

    def _remark(self, remark: str) -> None:
        if remark not in self.found.notes and len(self.found.notes) < 50:
            self.found.notes.append(remark)

    def _check_name(self, name: str, line: int | None) -> None:
        check_names([name], self.source, line)
        if len(self.found.values) + len(self.found.unreadable) >= MAX_VARIABLES:
            raise self.error(f"There are more than {MAX_VARIABLES:,} variables, which is the limit.", line)

    def _set_seed(self, array: Floats, levels: Sequence[str] | None, line: int | None) -> None:
        if levels is not None or array.size != 1 or not 0 <= array.item() < 2**63:
            raise self.error(".RNG.seed must be one number, 0 or more.", line)
        self.found.seed = int(array.item())


def nested(array: Floats) -> Any:
    if np.isinf(array).any():
        return to_lists(array)
    missing = np.isnan(array)
    known = np.where(missing, 0, array)
    is_whole = bool(((known == np.rint(known)) & (np.abs(known) <= 2**53)).all())
    plain = known.astype(np.int64) if is_whole else known
    return (np.where(missing, np.array(None), plain) if missing.any() else plain).tolist()
