"""LibreOffice's .ods spreadsheets, by the values that their cells store and not by how a locale shows them."""

import io
import re
from collections.abc import Iterator
from typing import Any

from defusedxml.ElementTree import parse

from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.data.layout import Grid, sheet_cell

MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "style", "table", "text")
)
_DURATION = re.compile(r"PT([0-9]+)H([0-9]+)M([0-9.]+)S")


def open_document_sheets(members: dict[str, bytes], collector: Collector) -> Iterator[tuple[str, Grid | None]]:
    """Each sheet's title and cells, or None for a hidden one."""
    root = parse(io.BytesIO(members["content.xml"])).getroot()
    hidden = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(each.get(f"{_TABLE}display") == "false" for each in style)
    }
    for sheet in root.iter(f"{_TABLE}table"):
        is_hidden = sheet.get(f"{_TABLE}style-name") in hidden
        yield sheet.get(f"{_TABLE}name", ""), None if is_hidden else _grid(sheet, collector)


def _grid(sheet: Any, collector: Collector) -> Grid:
    grid, number = Grid([], [], []), 1
    for row in sheet.iter(f"{_TABLE}table-row"):
        # A run of equal rows or cells is stored once, and the blank ones run to the sheet's edge.
        repeats, cells, blanks = _repeats(row, "rows"), list[str](), 0
        for cell in row:
            count = _repeats(cell, "columns")
            if text := _text(cell):
                collector.reserve((blanks + count) * repeats, number)
                cells += [""] * blanks + [text] * count
            blanks = 0 if text else blanks + count
        if cells:
            grid.rows += [list(cells) for _ in range(repeats)]
            grid.lines += range(number, number + repeats)
        else:
            grid.blank_lines.append(number)
        number += repeats
    return grid


def _repeats(element: Any, of: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{of}-repeated", 1)))


def _text(cell: Any) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        number = float(cell.get(f"{_OFFICE}value"))
        return sheet_cell(int(number) if number.is_integer() else number)
    if kind in ("boolean", "date"):
        return str(cell.get(f"{_OFFICE}{kind}-value"))
    if kind == "time" and (parts := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value"))):
        return ":".join(parts.groups())
    return sheet_cell(" ".join("".join(_words(each)) for each in cell.findall(f"{_TEXT}p")))


def _words(element: Any) -> Iterator[str]:
    yield element.text or " " * (element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"))
    for child in element:
        yield from _words(child)
        yield child.tail or ""
