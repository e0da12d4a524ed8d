"""A quick way through a long table of plain numbers, which needs no string for each cell."""

import re

import numpy as np

from mixwell.sampler.formats.data.columns import add_columns
from mixwell.sampler.formats.data.contents import MAX_VARIABLES, MODEL_NAME, Collector

_PLAIN_ROW = re.compile(r"(?:[-+0-9.eE, \t]++|(?<![-+])NA)++")


def read_plain_numbers(lines: list[str], delimiter: str, collector: Collector) -> bool:
    """Reads nothing and returns False unless the header comes first and nothing needs judgement."""
    separator = None if delimiter == " " else delimiter
    headings = [cell.strip() for cell in lines[0].split(separator, MAX_VARIABLES)]
    headings = [cell[1:-1] if cell[:1] == cell[-1:] == '"' else cell for cell in headings]
    rows = lines[1 : len(lines) - (not lines[-1])]
    # Between semicolons, a point may group thousands.
    if delimiter not in ",\t " or not all(map(MODEL_NAME.fullmatch, headings)):
        return False
    if not rows or not all(_PLAIN_ROW.fullmatch(row) and row.strip() for row in rows):
        return False
    if any(len(row.split(separator, len(headings))) != len(headings) for row in rows):
        return False
    collector.reserve(size := (len(rows) + 1) * len(headings))
    try:
        table = np.loadtxt((row.replace("NA", "nan") for row in rows), delimiter=separator, ndmin=2)
    except ValueError:
        table = None
    if table is None or np.isinf(table).any():
        collector.reserve(-size)
        return False
    add_columns(headings, lambda position: (table[:, position], None), 1, collector)
    return True
