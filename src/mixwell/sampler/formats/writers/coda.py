"""Write CODA: an index of each variable's lines, and one file of values a chain."""

import re
import zipfile
from collections.abc import Iterable, Iterator

from pydantic_core import to_json

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import column_batches, read_pieces
from mixwell.sampler.formats.writers.csv_draws import label_table
from mixwell.sampler.formats.writers.export import Export, Part, Rectangle, UnwritableError
from mixwell.sampler.formats.writers.names import allowed_names, renaming_notes
from mixwell.sampler.formats.writers.sink import zipped
from mixwell.sampler.records.draws import Draws

_LONGEST_LINE = 48
_NEEDS_QUOTES = re.compile(r"[\s'#]|^[-+.0-9]")


def index_lines(entries: Iterable[tuple[str, int]]) -> Iterator[str]:
    """For each variable's name and count of draws."""
    last = 0
    for name, count in entries:
        first, last = last + 1, last + count
        yield f'"{name}" {first} {last}\n' if _NEEDS_QUOTES.search(name) else f"{name} {first} {last}\n"


def write_coda(export: Export) -> Iterator[bytes]:
    """A zip, in pieces. Raises UnwritableError before the first."""
    if export.result.is_weighted:
        raise UnwritableError("These draws are weighted, and CODA has no place for weights. Use another format.")
    chosen = export.draws
    shape = Rectangle.of(chosen.lengths)
    draws, names = Part(chosen.source, chosen.columns, shape.length), chosen.variables
    written = allowed_names(names, _mended, reserved=["NA"])
    iterations = range(export.warmup + export.thin, export.warmup + (shape.length + 1) * export.thin, export.thin)
    index = index_lines((name, shape.length) for name in written)
    files: dict[str, Iterable[bytes]] = {"CODAindex.txt": map(str.encode, index)}
    for number, chain in enumerate(shape.chains, 1):
        files[f"CODAchain{number}.txt"] = _chain_lines(draws, chain, iterations)
    if notes := [*export.notes, *shape.notes, *renaming_notes(names, written)]:
        files["NOTES.txt"] = [f"{note}\n".encode() for note in notes]
    if labels := export.element_labels:
        files["labels.csv"] = [label_table(labels)]
    return zipped(files, may_be_large=len(names) * shape.length * _LONGEST_LINE > zipfile.ZIP64_LIMIT)


def _mended(name: str) -> str:
    """R's `read.table` has no escapes by which all of these come back."""
    return "".join(c if c.isprintable() and c not in '"\\' else "_" for c in name)


def _chain_lines(draws: Draws, chain: int, iterations: range) -> Iterator[bytes]:
    for columns in column_batches(draws):
        pieces: Iterable[tuple[int, Floats]] = read_pieces(draws, chain, columns)
        if len(columns) > 1:  # Then the whole batch is small.
            pieces = list(pieces)
        for row in range(len(columns)):
            for start, piece in pieces:
                yield _value_lines(iterations[start:], piece[row])


def _value_lines(iterations: range, values: Floats) -> bytes:
    # As for CSV, this encoder finds the shortest exact digits several times as fast as `repr`.
    pairs = to_json(list(zip(iterations, values.tolist(), strict=False)), inf_nan_mode="constants")
    lines = pairs[2:-2].replace(b"],[", b"\n").replace(b",", b"  ") + b"\n"
    return lines.replace(b"NaN", b"NA").replace(b"Infinity", b"Inf")
