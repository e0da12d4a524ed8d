"""Rows of cells, from text or a sheet, and which of them are titles, headings and row names."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import pairwise, takewhile
from typing import NamedTuple

from mixwell.sampler.formats.data.cells import MISSING_NUMBER, is_number
from mixwell.sampler.formats.readers.text import plain_characters

SAMPLED_ROWS = 200
_YEAR = re.compile("1[6-9][0-9]{2}|2[01][0-9]{2}")


class Quotes(NamedTuple):
    """Whether a row's first cell is in quotation marks, and whether all are."""

    first: bool
    all: bool


@dataclass
class Grid:
    """Trimmed cells, with each row's line. Blank rows are left out, and `blank_lines` has their lines."""

    rows: list[list[str]]
    lines: list[int]
    blank_lines: list[int]
    delimiter: str | None = None
    """None for a sheet, whose rows end at their last value."""
    commented_header: list[str] | None = None
    quotes: list[Quotes] = field(default_factory=list)
    """Of the first rows of a text file."""


def first_row(grid: Grid) -> int:
    """The header, or else the first row of values. A row wrongly taken for the header is refused later."""
    sample = grid.rows[:SAMPLED_ROWS]
    filled = [sum(map(bool, row)) for row in sample]
    usual_length = Counter(map(len, reversed(sample))).most_common(1)[0][0]
    usual_filled = Counter(reversed(filled)).most_common(1)[0][0]
    for position, row in enumerate(sample[:-1]):
        if is_numeric(row) or (len(row) == usual_length and numbered_headings(grid, position)):
            return position
        if len(row) == usual_length or grid.delimiter is None:
            # Spreadsheets pad a title to the table's width. A header may lack the heading of its row names.
            is_title = filled[position] + (not row[0] and filled[position] > 1) < usual_filled
        else:
            is_title = not has_row_names(grid, len(row), position + 1)
        following = sample[position + 1]
        if not is_title:
            # A title may be as wide as the table. Then the header is text above numbers.
            later = sample[position + 2 :]
            is_title = bool(later) and all(map(_is_label, following)) and all(map(is_numeric, later))
            if not (is_title and len(following) == len(later[0]) > 1):
                return position
        elif numbered_headings(grid, position + 1):
            return position + 1
        elif any(map(is_number, following)) and filled[position + 1] >= usual_filled and len(following) == usual_length:
            return position  # Values come next, so this is a header that lacks a heading.
    return 0


def _is_label(cell: str) -> bool:
    return not is_number(cell) and cell.lower() not in MISSING_NUMBER


def is_numeric(row: list[str]) -> bool:
    return any(map(is_number, row)) and not any(map(_is_label, row))


def has_row_names(grid: Grid, width: int, start: int) -> bool:
    """Whether the rows from `start` have one cell more than their header, as from R's write.table."""
    rows = grid.rows[start:]
    if any(len(row) != width + 1 for row in rows):
        return False
    if grid.quotes and not grid.rows[start - 1][-1] and all(len(row) > 1 and not row[-1] for row in rows):
        rows = [row[:-1] for row in rows]  # Every line ends in a separator.
    if has_quoted_names(grid, start):
        return True
    names = [row[0] for row in rows]
    # Between commas, one field too many may be a decimal comma, so only a longer count of the rows will do.
    is_clear = grid.delimiter != "," or (width > 1 and len(names) > 2 and names[0] == "1")
    return bool(grid.delimiter) and is_clear and all(row[-1] for row in rows) and _are_names(names)


def has_quoted_names(grid: Grid, start: int) -> bool:
    """Whether the rows from `start` each begin with a different text in quotes, and go on without."""
    quotes, names = grid.quotes[start:], [row[0] for row in grid.rows[start:]]
    is_quoted = all(each.first for each in quotes) and not all(each.all for each in quotes)
    return is_quoted and all(names) and len(set(names)) == len(names)


def numbered_headings(grid: Grid, start: int) -> int:
    """If this row is a header that ends in numbers, such as years, how many those are. Otherwise 0."""
    row, rows = trimmed(grid.rows[start]), grid.rows[start + 1 : start + SAMPLED_ROWS]
    numbers = list(takewhile(is_number, reversed(row)))[::-1]
    others = row[: len(row) - len(numbers)]
    if not (numbers and rows) or any(map(is_number, others)) or len(set(numbers)) < len(numbers):
        return 0
    if any(cell and (_YEAR.search(cell) or cell.lower() in MISSING_NUMBER or cell[0] == "#") for cell in others):
        return 0  # It may be one more of them, mistyped.
    quotes = grid.quotes[start:]
    is_quoted = bool(quotes) and quotes[0].all and not any(each.all for each in quotes[1:])
    has_corner = others == [""] and _are_names([each[0].removesuffix(".0") for each in rows])
    is_short = not others and len(numbers) > 1 and has_row_names(grid, len(row), start + 1)
    return len(numbers) * (
        is_quoted or has_corner or is_short or (bool(others) and _are_years(numbers, rows, len(others)))
    )


def may_be_headings(row: list[str], rows: list[list[str]]) -> bool:
    """Whether a first row of numbers is so unlike the others that it may number the columns."""
    counts = [list(map(str, range(first, first + len(row)))) for first in (0, 1)]
    below = [cell for each in rows[:SAMPLED_ROWS] for cell in each if is_number(cell)]
    is_counted = len(row) > 1 and row in counts and 2 * sum(cell.lstrip("-").isdigit() for cell in below) < len(below)
    return is_counted or _are_years(list(filter(None, row)), rows, int(not row[0]))


def trimmed(row: list[str]) -> list[str]:
    """Without the empty cells at its end."""
    return row[: max((position + 1 for position, cell in enumerate(row) if cell), default=0)]


def _are_years(cells: list[str], rows: list[list[str]], first: int) -> bool:
    """Rising or falling, above values that mostly are not years."""
    if len(cells) < 2 or not all(map(_YEAR.fullmatch, cells)) or len({a < b for a, b in pairwise(cells)}) > 1:
        return False
    below = [cell for row in rows[:SAMPLED_ROWS] for cell in row[first : first + len(cells)]]
    is_consecutive = all(abs(int(a) - int(b)) == 1 for a, b in pairwise(cells))
    return is_consecutive or 2 * sum(bool(_YEAR.fullmatch(cell)) for cell in below) < len(below)


def _are_names(cells: list[str]) -> bool:
    """Counted, as by R or pandas, or else different labels."""
    if any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1)):
        return True
    return len(set(cells)) == len(cells) and all(cell and not is_number(cell) for cell in cells)


def sheet_cell(value: object) -> str:
    """A spreadsheet's value, as the text that stands for it in a grid."""
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    # Zeros are added to a stored number, so that 1.234 cannot be taken for a thousand and more.
    if isinstance(value, float) and "e" not in repr(value):
        return f"{value!r}0000"
    return "" if value is None else plain_characters(str(value)).strip()
