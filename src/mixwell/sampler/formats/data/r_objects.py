"""R's vectors, factors, dates, lists and data frames as variables, whether they were saved as text or in binary."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.data.cells import Column, read_text
from mixwell.sampler.formats.data.contents import COLUMN_OF, Collector, DataFile
from mixwell.sampler.formats.sources import quoted
from mixwell.sampler.labels.spelling import tidy

_STARTS = re.compile(r"(?:.*[._])?inits?[0-9]*(?:[._].*)?", re.IGNORECASE)
_SECONDS_PER_UNIT = {"Date": 86_400, "POSIXct": 1}
_FURTHEST_SECONDS = 2.5e11  # about the year 9900


@dataclass(frozen=True)
class RValue:
    """One of `numbers`, `texts` and `members`, or none for what holds no data, such as a function."""

    numbers: Floats | None = None
    texts: Sequence[str | None] | None = None
    members: "Sequence[Member] | None" = None
    shape: tuple[int, ...] = ()  # It is filled by column.
    classes: Sequence[str | None] = ()
    levels: Sequence[str | None] | None = None
    column_names: Sequence[str | None] = ()
    iterations: range | None = None  # Of coda's draws.

    @property
    def is_frame(self) -> bool:
        return self.members is not None and "data.frame" in self.classes

    @property
    def is_named_list(self) -> bool:
        """A list with a class, such as a fitted model, is not a collection of data."""
        is_plain = self.is_frame or set(self.classes) <= {"list"}
        return self.members is not None and is_plain and all(each.name for each in self.members)

    def as_labels(self) -> list[str | None]:
        if self.numbers is None:
            return list(self.texts or ())
        return [None if math.isnan(x) else f"{x:.15g}" for x in self.numbers.ravel().tolist()]


@dataclass(frozen=True)
class Member:
    name: str | None
    value: RValue = field(default_factory=RValue)
    line: int | None = None


def add_objects(objects: Sequence[Member], collector: Collector) -> None:
    """All that a file defines. One that has no name is a list of variables, or else is named after the file."""
    variables = list(_opened(objects, collector))
    for each in variables:
        if not each.value.is_frame:
            _add(each.name or "", each, collector)
    frames = [each for each in variables if each.value.is_frame]
    taken = {each.name for each in variables if not each.value.is_frame}
    headings = Counter(column.name for frame in frames for column in frame.value.members or ())
    for frame in frames:
        name, columns = frame.name or collector.stem, {}
        for column in frame.value.members or ():
            if not (heading := column.name) or heading in columns:
                raise collector.error(f"Each column of {quoted(name)} needs a name of its own.", frame.line)
            columns[heading] = f"{name}{COLUMN_OF}{heading}" if heading in taken or headings[heading] > 1 else heading
            _add(columns[heading], column, collector)
            if heading in taken and collector.found.values.get(heading) != collector.found.values.get(columns[heading]):
                collector.note(f"{quoted(heading)} is the variable of that name, and not the column of {quoted(name)}.")
        collector.add_table(name, columns)


def _opened(objects: Sequence[Member], collector: Collector) -> Iterator[Member]:
    """Variables and data frames, with the members of each list in its place."""
    for each in objects:
        value, members = each.value, each.value.members or ()
        is_starts = len(objects) > 1 and _STARTS.fullmatch(each.name or "")
        if value.members is not None and not value.is_frame and is_starts:
            collector.note(f"{quoted(each.name or '')} is taken for starting values, and is left out.", each.line)
        elif value.is_named_list and not value.is_frame:
            yield from members
        elif len(objects) == 1 and members and all(not x.name and x.value.is_named_list for x in members):
            collector.found.chains = [_chain(x, collector) for x in members]
        else:
            yield each if each.name or value.is_frame else replace(each, name=collector.name_from_file("X.R"))


def _chain(starts: Member, collector: Collector) -> DataFile:
    own = Collector(collector.source, collector.max_values)
    add_objects([starts], own)
    return own.finished()


def _add(name: str, member: Member, collector: Collector) -> None:
    value, line = member.value, member.line
    is_ragged = value.members is not None and set(value.classes) <= {"AsIs", "list", "POSIXlt", "POSIXt"}
    if value.numbers is None and value.texts is None and not is_ragged:
        return collector.note(f"{quoted(name)} is not data, and is left out.", line)
    with collector.variable(name, line):
        numbers, levels = _column(name, value, line, collector)
        collector.add(name, numbers.reshape(value.shape, order="F"), line, levels)
    return None


def _column(name: str, value: RValue, line: int | None, collector: Collector) -> Column:
    if value.texts is not None:
        return read_text(name, value.texts, collector, line)
    if value.numbers is None or "integer64" in value.classes:
        kind = next(filter(None, value.classes), "list")
        is_list = kind in ("list", "AsIs")
        cure = "Make it a matrix, and pad short rows with NA." if is_list else "Convert it with as.numeric()."
        raise collector.unreadable(f"{quoted(name)} is of R's class {quoted(kind)}, which is no array. {cure}", line)
    if value.levels is not None:
        return _factor(name, value.numbers, value.levels, line, collector)
    if unit := next((_SECONDS_PER_UNIT[each] for each in value.classes if each in _SECONDS_PER_UNIT), None):
        return _times(name, value.numbers, unit, line, collector)
    return value.numbers, None


def _factor(name: str, codes: Floats, given: Sequence[str | None], line: int | None, collector: Collector) -> Column:
    """Its codes stay, since the model may count on them."""
    levels = ["NA" if level is None else level for level in given]
    if len(set(levels)) < len(levels) or not np.isin(codes[~np.isnan(codes)], np.arange(len(levels)) + 1).all():
        raise collector.unreadable(f"The codes of the factor {quoted(name)} do not match its levels. Redo it.", line)
    if len({tidy(level).casefold() for level in levels}) < len(levels):
        collector.note(f"The factor {quoted(name)} keeps levels that differ only in spaces or case.", line)
        return codes, levels
    return codes, list(map(tidy, levels))


def _times(name: str, numbers: Floats, unit: int, line: int | None, collector: Collector) -> Column:
    """As the labels that R would write to a table, in UTC."""
    moments = np.unique(numbers[~np.isnan(numbers)])
    if not (np.abs(moments * unit) < _FURTHEST_SECONDS).all():
        return numbers, None
    written = np.datetime_as_string(np.rint(moments * unit * 1e6).astype("datetime64[us]"), unit="auto").tolist()
    if len(set(written)) < len(written):
        return numbers, None
    collector.found.times[name] = moments.tolist()
    units = "days" if unit > 1 else "seconds"
    collector.note(f"{quoted(name)} is numbered in order if it is an index, and is otherwise R's {units} since 1970.")
    codes = np.where(np.isnan(numbers), np.nan, np.searchsorted(moments, numbers) + 1)
    return codes, [each.replace("T", " ") for each in written]
