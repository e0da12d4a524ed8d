"""Lines and numbers of a text file, however it was saved."""

import io
import json
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mixwell.sampler.formats.sources import Source, quoted

MAX_LINE_CHARACTERS = 2**24
MAX_ITERATION = 2**53
NO_LAST_BREAK = "The last line has no line break. If the file was cut off there, its last value is wrong."

# What word processors, web pages and East Asian keyboards put in place of plain characters.
_PLAIN = {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": "", "\ufeff": ""}
_PLAIN |= {chr(ord(plain) + 0xFEE0): plain for plain in "+-.0123456789"}


def plain_characters(text: str) -> str:
    for fancy, plain in _PLAIN.items() if not text.isascii() else ():
        text = text.replace(fancy, plain)
    return text


class Lines:
    """Each line that is not blank, with its number and without its ending. Every pass starts from the top."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.number = 0
        self.ends_cleanly = True

    def __iter__(self) -> Iterator[str]:
        file = self.source.file
        file.seek(0)
        # JSON's rule suits any text that starts in ASCII: a byte-order mark, or else where the zero bytes fall.
        encoding = json.detect_encoding(file.read(4))
        file.seek(0)
        # Stray bytes are harmless in a comment, and refused in a name or a number.
        errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
        text = io.TextIOWrapper(file, encoding, errors)
        try:
            for self.number, line in enumerate(iter(partial(text.readline, MAX_LINE_CHARACTERS), ""), 1):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise self.error(f"The line has {MAX_LINE_CHARACTERS:,} or more characters, which is the limit.")
                if "\0" in line:
                    raise self.error("This is not text. Give CSV, CODA or NetCDF-4 files.")
                if line.strip(" \t\n\x1a"):
                    self.ends_cleanly = line.endswith("\n")
                    yield line.removesuffix("\n")
        finally:
            if not file.closed:
                text.detach()  # or it would close the file

    def error(self, message: str) -> Exception:
        return self.source.error(message, self.number or None)


def is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def numbers(cells: Sequence[str], names: Sequence[str], lines: Lines) -> list[float]:
    try:
        return list(map(float, cells))
    except ValueError:
        return [_number(cell.strip(), name, lines) for cell, name in zip(cells, names, strict=True)]


def _number(cell: str, name: str, lines: Lines) -> float:
    if (cell := plain_characters(cell)) == "NA":
        return np.nan
    if not is_number(cell):
        fault = f"is {quoted(cell)}, which is not a number" if cell else "is empty"
        raise lines.error(f"The value of {quoted(name)} {fault}.")
    return float(cell)


def iteration_number(cell: str, lines: Lines) -> int:
    # R writes 100000 as 1e+05.
    if not (is_number(cell) and float(cell).is_integer() and abs(float(cell)) < MAX_ITERATION):
        raise lines.error(f"The iteration is {quoted(cell)}, which is not a whole number.")
    return int(float(cell))


def evenly_spaced(iterations: Sequence[int]) -> range | None:
    """For one or more rising numbers."""
    steps = np.unique(np.diff(iterations)).tolist() or [1]
    return range(iterations[0], iterations[-1] + 1, steps[0]) if len(steps) == 1 else None
