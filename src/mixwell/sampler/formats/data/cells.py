"""The one rule by which text becomes numbers or the codes of labels, whatever file or array it is in."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.readers.text import plain_characters
from mixwell.sampler.formats.sources import quoted
from mixwell.sampler.labels.dates import readings, stray_among_dates
from mixwell.sampler.labels.recoding import LONE_TRUE
from mixwell.sampler.labels.spelling import AmbiguousLabelsError, alphabetical, case_variants, tidy

Column = tuple[Floats, list[str] | None]  # Numbers, or codes and their levels.

MISSING = {"", "na", "n/a", "#n/a", "#nv", "n.a.", "<na>", "nan", "null", "\\n"}
# Among labels these may be labels too.
MISSING_NUMBER = MISSING | {".", "..", "-", "--", "\u2013", "\u2014", "?", "none", "nil", "missing"}
_WORDS = {"true": 1.0, "false": 0.0}
_WORDS |= {sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")}
# These count only where the whole column is of them: a T among numbers may be a trace of rain. The longer ones are
# what spreadsheets write in other languages.
_LOGICAL = dict.fromkeys(("t", "true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), 1.0) | dict.fromkeys(
    ("f", "false", "falsch", "faux", "falso", "onwaar"), 0.0
)
_WITH_COMMA, _WITH_POINT = "1,234", "1.234"  # the two kinds of number that either decimal mark would suit

_PLAIN = re.compile(r"[-+0-9.eE]*")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '\u2019][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_CURRENCY = "$\u20ac\u00a3\u00a5"
_DECORATED = re.compile(rf"[-+(<>='{_CURRENCY} ]*[0-9][0-9.,' ]*+[-%){_CURRENCY} ]*")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def read_text(name: str, texts: Sequence[str | None], collector: Collector, line: int | None = None) -> Column:
    """Text that stands in no table. None is missing."""
    tidied = {text: tidy(plain_characters(text or "")) for text in set(texts)}
    cells = [tidied[text] for text in texts]
    return CellReader([cells], [line] * len(cells), None, collector).read(name, cells)


class CellReader:
    """Settles the table's decimal mark from all its columns of numbers, and then reads columns."""

    def __init__(
        self, columns: Sequence[Sequence[str]], lines: Sequence[int | None], delimiter: str | None, collector: Collector
    ) -> None:
        self._lines, self._collector = lines, collector
        self._mark = self._decimal_mark(columns, delimiter)
        if self._mark == ",":
            collector.note("Commas in numbers are read as decimal marks.")

    def read(self, name: str, cells: Sequence[str]) -> Column:
        """Raises UnreadableError."""
        numbers = self._plain_numbers(cells)
        if numbers is None:
            meanings = {cell: self._number(cell) for cell in dict.fromkeys(cells)}
            if labels := [cell for cell, number in meanings.items() if number is None]:
                return self._logical(name, cells) or self._coded(name, cells, labels)
            numbers = np.array([meanings[cell] for cell in cells], np.float64)
        for row in np.flatnonzero(np.isinf(numbers)).tolist():
            if cells[row].lower() not in _WORDS:
                message = f"{quoted(name)} is infinite here, as the number is too large. For a bound, write Inf."
                raise self._collector.unreadable(message, self._lines[row])
        return numbers, None

    def _plain_numbers(self, cells: Sequence[str]) -> Floats | None:
        try:
            is_plain = self._mark == "." and _PLAIN.fullmatch("".join(cells))
            return np.fromiter(map(float, cells), np.float64) if is_plain else None
        except ValueError:
            return None

    def _number(self, cell: str) -> float | None:
        if _NUMBER[self._mark].fullmatch(cell):
            return float(re.sub(rf"[^-+0-9eE{self._mark}]", "", cell).replace(",", "."))
        return math.nan if cell.lower() in MISSING_NUMBER else _WORDS.get(cell.lower())

    def _logical(self, name: str, cells: Sequence[str]) -> Column | None:
        words = {cell.lower() for cell in set(cells)} - MISSING_NUMBER
        if not words <= _LOGICAL.keys():
            return None
        if words <= {"t", "f"}:
            self._collector.note(f"T and F in {quoted(name)} are read as true and false, which are 1 and 0.")
        numbers = np.array([_LOGICAL.get(cell.lower(), math.nan) for cell in cells], np.float64)
        return numbers, LONE_TRUE if words == {"t"} else None

    def _coded(self, name: str, cells: Sequence[str], labels: list[str]) -> Column:
        """Codes from 1, in an order that does not depend on that of the rows."""
        if numbers := [cell for cell in cells if is_number(cell)]:
            if 2 * len(numbers) >= sum(cell.lower() not in MISSING_NUMBER for cell in cells):
                problem = "but a number elsewhere. Correct it, or write NA if it is missing."
                raise self._fault(name, cells, labels[0], problem)
            problem = "but text elsewhere. A column must be all numbers or all labels."
            raise self._fault(name, cells, numbers[0], problem)
        meant = self._dates(name, cells, labels) or self._names(name, cells, labels)
        levels = list(dict.fromkeys(meant.values()))
        places = {level: code for code, level in enumerate(levels, 1)}
        codes = {cell: places[level] for cell, level in meant.items()}
        return np.array([codes.get(cell, math.nan) for cell in cells], np.float64), levels

    def _dates(self, name: str, cells: Sequence[str], labels: list[str]) -> dict[str, str] | None:
        """The level of each label, in order of time."""
        spellings = list(map(tidy, labels))
        if not (ways := readings(spellings)):
            if stray := stray_among_dates(spellings):
                problem = "which does not fit with its other dates. Write them as 2023-01-30, or NA if one is missing."
                raise self._fault(name, cells, labels[spellings.index(stray)], problem)
            return None
        ranks, *others = (np.unique(moments, return_inverse=True)[1] for moments in ways)
        if differing := next((np.flatnonzero(other != ranks).tolist() for other in others if any(other != ranks)), []):
            problem = "and the order of its dates depends on which part is the day, month or year. Write 2023-01-30."
            raise self._fault(name, cells, labels[differing[0]], problem)
        self._collector.note(f"The dates or times in {quoted(name)} are numbered in order, which loses their spacing.")
        first: dict[int, str] = {}
        return {labels[k]: first.setdefault(ranks[k], spellings[k]) for k in np.argsort(ranks, kind="stable")}

    def _names(self, name: str, cells: Sequence[str], labels: list[str]) -> dict[str, str]:
        """The level of each label, in alphabetical order."""
        if all(map(_DECORATED.fullmatch, labels)):
            problem = "which is not a plain number. Write it as 1234.5, with no unit or symbol."
            raise self._fault(name, cells, labels[0], problem)
        meant = {cell: label for cell in dict.fromkeys(cells) if (label := tidy(cell)).lower() not in MISSING}
        if doubtful := next((label for label in meant.values() if label.lower() in MISSING_NUMBER), None):
            self._collector.note(f"{quoted(doubtful)} in {quoted(name)} is a label. If it means missing, write NA.")
        try:
            usual = case_variants(meant[cell] for cell in cells if cell in meant)
        except AmbiguousLabelsError as error:
            one, other = error.args
            problem = f"but {quoted(one)} elsewhere. Spell them alike if they are one label, or else rename one."
            raise self._fault(name, cells, next(cell for cell in meant if meant[cell] == other), problem) from None
        for variant in list(usual)[:1]:
            self._collector.note(f"{quoted(variant)} in {quoted(name)} is read as {quoted(usual[variant])}.")
        meant = {cell: usual.get(label, label) for cell, label in meant.items()}
        places = {level: place for place, level in enumerate(alphabetical(meant.values()))}
        if len({level.casefold() for level in places}) < len(places):
            self._collector.note(f"{quoted(name)} seems to hold genotypes, so case tells its labels apart.")
        return dict(sorted(meant.items(), key=lambda pair: places[pair[1]]))

    def _fault(self, name: str, cells: Sequence[str], cell: str, problem: str) -> Exception:
        position = cells.index(cell)
        where = "here" if self._lines[0] != self._lines[-1] or len(cells) == 1 else f"at entry {position + 1:,}"
        return self._collector.unreadable(f"{quoted(name)} is {quoted(cell)} {where}, {problem}", self._lines[position])

    def _decimal_mark(self, columns: Sequence[Sequence[str]], delimiter: str | None) -> str:
        if delimiter != ";" and not any("," in "".join(cells) for cells in columns):
            return "."
        # The first cell, with its line, that suits only a point, only a comma, or both in different senses.
        seen: dict[str, tuple[str, int | None]] = {}
        for cells in filter(_holds_only_numbers, columns):
            for cell, line in zip(cells, self._lines, strict=True):
                if "," in cell or "." in cell:
                    marks = "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))
                    kind = marks if len(marks) < 2 else _WITH_COMMA if "," in cell else _WITH_POINT
                    seen.setdefault(kind, (cell, line))
        if "." in seen and "," in seen:
            (first, line), (second, later) = sorted([seen["."], seen[","]], key=lambda each: each[1] or 0)
            message = f"{quoted(second)} and {quoted(first)}{f' on line {line}' * (line != later)} have different"
            raise self._collector.unreadable(f"{message} decimal marks. Write every number as 1234.5.", later)
        if mark := "." if "." in seen else "," if "," in seen else None:
            if grouped := seen.get(_WITH_COMMA if mark == "." else _WITH_POINT):
                self._collector.note(f"The mark in {quoted(grouped[0])} is read as grouping thousands.", grouped[1])
            return mark
        # With no better evidence, semicolons suggest decimal commas, and all else decimal points.
        if doubtful := seen.get(_WITH_POINT if delimiter == ";" else _WITH_COMMA):
            message = f"The mark in {quoted(doubtful[0])} may be decimal, or may group thousands."
            advice = "Save the file as CSV with numbers such as 1234.5."
            raise self._collector.unreadable(f"{message} {advice}", doubtful[1])
        if _WITH_COMMA in seen:
            return ","
        # Where a mistyped column holds the only decimals, its fault should be the one that is named.
        is_comma = delimiter == ";" and any("," in cell and is_number(cell) for cells in columns for cell in cells)
        return "," if is_comma else "."


def _holds_only_numbers(cells: Sequence[str]) -> bool:
    return all(is_number(cell) or cell.lower() in MISSING_NUMBER or cell.lower() in _WORDS for cell in set(cells))
