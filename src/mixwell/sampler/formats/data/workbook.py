"""Excel's .xlsx and LibreOffice's .ods workbooks: each visible sheet is a table."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mixwell.sampler.formats.data.archives import WORKBOOK_PART
from mixwell.sampler.formats.data.cells import is_number
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.data.grid import read_grid
from mixwell.sampler.formats.data.layout import Grid, sheet_cell
from mixwell.sampler.formats.data.open_document import MEDIA_TYPE, open_document_sheets
from mixwell.sampler.formats.sources import FormatError, quoted


def is_workbook(members: dict[str, bytes]) -> bool:
    return WORKBOOK_PART in members or members.get("mimetype") == MEDIA_TYPE


def read_workbook(members: dict[str, bytes], collector: Collector) -> str:
    is_excel = WORKBOOK_PART in members
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            sheets = dict((_sheets if is_excel else open_document_sheets)(members, collector))
    except (FormatError, MemoryError):
        raise
    except Exception:  # openpyxl has no error class of its own for a damaged part.
        raise collector.error("The workbook is damaged. Open it and save it again, or save it as CSV.") from None
    for title in (title for title, grid in sheets.items() if grid is None):
        collector.note(f"The sheet {quoted(title)} is hidden, and is left out.")
    grids = {title: grid for title, grid in sheets.items() if grid and grid.rows}
    if any(b"mergeCell " in part or b"covered-table-cell" in part for part in members.values()):
        collector.note("A merged cell's value counts for its first row and column only.")
    numeric = [title for title, grid in grids.items() if any(any(map(is_number, row)) for row in grid.rows)]
    whole, stem = collector.source, collector.stem
    for title, grid in grids.items():
        if numeric and title not in numeric:
            collector.note(f"The sheet {quoted(title)} has no numbers, and is left out.")
            continue
        collector.source = replace(whole, name=f"{whole.name}, sheet {quoted(title)}") if len(grids) > 1 else whole
        collector.stem = title if len(numeric or grids) > 1 else stem
        read_grid(grid, collector)
        collector.source = whole
    if not grids:
        raise collector.error("There are no data.")
    return "xlsx" if is_excel else "ods"


def _sheets(members: dict[str, bytes], collector: Collector) -> Iterator[tuple[str, Grid | None]]:
    import openpyxl  # slow to import, and seldom needed

    # Packed again, so that openpyxl sees only parts whose size has been checked.
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in members.items():
            archive.writestr(name, part)
    results, formulas = (
        openpyxl.load_workbook(packed, read_only=True, data_only=flag, keep_links=False) for flag in (True, False)
    )
    for sheet, auxiliary in zip(results.worksheets, formulas.worksheets, strict=True):
        yield sheet.title, _grid(sheet, auxiliary, collector) if sheet.sheet_state == "visible" else None


def _grid(sheet: Any, with_formulas: Any, collector: Collector) -> Grid:
    grid = Grid([], [], [])
    # Some writers state a wrong extent, which would cut the table short.
    sheet.reset_dimensions()
    with_formulas.reset_dimensions()
    for number, (row, formulas) in enumerate(zip(sheet.rows, with_formulas.rows, strict=True), 1):
        collector.reserve(max(len(row), 1), number)
        for cell, formula in zip(row, formulas, strict=True):
            if cell.value is None and formula.data_type == "f" and cell.data_type == "n":
                place = f"{cell.coordinate} of {quoted(sheet.title)}"
                raise collector.error(f"The formula in {place} has no saved result. Open the workbook and save it.")
        cells = [sheet_cell(cell.value) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            grid.rows.append(cells)
        (grid.lines if cells else grid.blank_lines).append(number)
    return grid
