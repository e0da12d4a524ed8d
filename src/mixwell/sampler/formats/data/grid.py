"""Read the columns of a grid of cells, under its header or as one matrix."""

import re

import numpy as np

from mixwell.sampler.formats.data.cells import CellReader, is_number
from mixwell.sampler.formats.data.columns import add_columns
from mixwell.sampler.formats.data.contents import MAX_VARIABLES, Collector
from mixwell.sampler.formats.data.layout import (
    Grid,
    first_row,
    has_quoted_names,
    has_row_names,
    is_numeric,
    may_be_headings,
    numbered_headings,
    trimmed,
)
from mixwell.sampler.formats.sources import quoted

_UNIT = re.compile(r"-+|%|\(.*\)|\[.*\]")
_TOTALS = {"total", "totals", "grand total", "sum"}


def read_grid(grid: Grid, collector: Collector) -> None:
    if not grid.rows:
        raise collector.error("There are no data.")
    start = first_row(grid)
    headings, line = [" ".join(cell.split()) for cell in grid.rows[start]], grid.lines[start]
    if start:
        collector.note(f"What stands above line {line} is taken as a title, and left out.")
    numbered = numbered_headings(grid, start)
    has_header = bool(numbered) or not any(map(is_number, headings))
    rows, lines = grid.rows[start + has_header :], grid.lines[start + has_header :]
    if not rows:
        raise collector.error("There are no rows under the header.", line)
    if not has_header:
        if len(grid.commented_header or ()) != len(headings):
            return _read_matrix(grid, start, collector)
        headings = grid.commented_header or []
        collector.note("The last comment above the rows is read as the header.")
    if numbered:
        name, headings = collector.name_from_file(), trimmed(headings)
        span = f"{headings[-numbered]} to {headings[-1]}"
        collector.note(f"The columns headed {span} are read as one matrix, {quoted(name)}.", line)
        headings[-numbered:] = [f"{name}[,{column + 1}]" for column in range(numbered)]
    if has_row_names(grid, len(headings), start + has_header):
        headings.insert(0, "")
    columns = _columns(grid, rows, lines, len(headings), collector)
    if len(headings) > MAX_VARIABLES:
        raise collector.error(f"There are more than {MAX_VARIABLES:,} columns, which is the limit.", line)
    named = [position for position, heading in enumerate(headings) if heading]
    for position, cells in enumerate(columns):
        if any(cells) and not headings[position]:
            if position or len(set(cells)) < len(cells):
                raise collector.error(f"Column {position + 1} has values but no heading.", line)
            collector.note("The first column has no heading, so it is taken as row names and left out.")
    _check_rows(grid, lines, len(named), collector)
    if len(named) > 1:
        _refuse_units_and_totals(rows, lines, collector)
    columns, headings = [columns[position] for position in named], list(filter(None, headings))
    reader = CellReader(columns, lines, grid.delimiter, collector)
    return add_columns(headings, lambda position: reader.read(headings[position], columns[position]), line, collector)


def _columns(
    grid: Grid, rows: list[list[str]], lines: list[int], width: int, collector: Collector
) -> list[tuple[str, ...]]:
    for position, row in enumerate(rows):
        if len(row) == width:
            continue
        if any(row[width:]) or (len(row) < width and grid.delimiter):
            hint = " Are commas both separators and decimal marks?" * (grid.delimiter == "," and len(row) > width)
            raise collector.error(f"The number of fields is {len(row):,}, not {width:,}.{hint}", lines[position])
        collector.reserve(max(width - len(row), 0), lines[position])
        rows[position] = (row + [""] * width)[:width]
    return list(zip(*rows, strict=True))


def _check_rows(grid: Grid, lines: list[int], width: int, collector: Collector) -> None:
    if blank := next((line for line in grid.blank_lines if lines[0] < line < lines[-1]), None):
        if width == 1:
            raise collector.error(
                "In a single column, a blank row may be a missing value. Write NA, or remove it.", blank
            )
        collector.note("Blank rows are left out. For a row of missing values, write NA.", blank)


def _refuse_units_and_totals(rows: list[list[str]], lines: list[int], collector: Collector) -> None:
    """Such rows could pass for values."""
    label = next(filter(None, rows[-1]), "")
    if label.lower().rstrip(":") in _TOTALS and sum(label in row for row in rows) == 1:
        raise collector.error(f"The last row, {quoted(label)}, seems to sum up the others. Remove it.", lines[-1])
    first = rows[0]
    if (
        not any(map(is_number, first))
        and len(rows) > 1
        and any(map(is_number, rows[1]))
        and any(map(_UNIT.fullmatch, first))
    ):
        raise collector.error("This row seems to hold units. Remove it or, for missing values, write NA.", lines[0])


def _read_matrix(grid: Grid, start: int, collector: Collector) -> None:
    rows, lines = grid.rows[start:], grid.lines[start:]
    has_names = has_quoted_names(grid, start)
    if start or not is_numeric(rows[0][has_names:]):
        number = quoted(next(filter(is_number, rows[0])))
        raise collector.error(f"The first row must name the columns, but it holds the number {number}.", lines[0])
    if may_be_headings(rows[0], rows[1:]):
        first, *_, last = filter(None, rows[0])
        raise collector.error(
            f"The first row, {first} to {last}, may be a header or may be data. If it is a header, start "
            f"each heading with a letter, as in X{first}. If it is data, put such a header above it.",
            lines[0],
        )
    width = len(rows[0]) if grid.delimiter else max(map(len, rows))
    columns, name = _columns(grid, rows, lines, width, collector)[has_names:], collector.name_from_file()
    _check_rows(grid, lines, len(columns), collector)
    reader = CellReader(columns, lines, grid.delimiter, collector)
    matrix = np.column_stack([reader.read(name, cells)[0] for cells in columns])
    collector.note(f"There is no header, so all the rows are read as one variable, {quoted(name)}.")
    if has_names:
        collector.note("The first column is in quotation marks, so it is taken as row names and left out.")
    collector.add(name, matrix[:, 0] if len(columns) == 1 else matrix, lines[0])
