"""Write Parquet: the same table as in CSV, a row group at a time."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import read_pieces
from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.conventions import INDEX_HEADINGS
from mixwell.sampler.formats.writers.export import Export
from mixwell.sampler.formats.writers.names import allowed_names, renaming_notes
from mixwell.sampler.formats.writers.sink import Sink
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.records.weights import LOG_WEIGHT

VALUES_PER_GROUP = 2**20
FOOTER_BYTES = 1_600  # Of memory, for each column of each row group, until the file ends.
MAX_MEMORY_BYTES = 400 * 10**6


def write_parquet(export: Export) -> Iterator[bytes]:
    """In pieces. Raises SpecError before the first."""
    draws = export.draws
    names = allowed_names(draws.variables, reserved=INDEX_HEADINGS)
    width, total = len(INDEX_HEADINGS) + len(names), sum(draws.lengths)
    # A wide table takes least memory when a row group is as large as the footer.
    rows = max(1, min(total, max(VALUES_PER_GROUP // width, math.isqrt(total * FOOTER_BYTES // 8))))
    if width * (8 * rows + FOOTER_BYTES * math.ceil(total / rows)) > MAX_MEMORY_BYTES:
        message = f"{len(names):,} variables of so many draws are too wide for Parquet."
        raise SpecError(f"{message} Choose fewer with var or thin, or use netcdf.", "format")
    notes = [f"The draws are weighted. Use the column {LOG_WEIGHT}."] * export.result.is_weighted
    attributes: dict[str, object] = {**export.attributes([*notes, *renaming_notes(draws.variables, names)])}
    if labels := export.element_labels:
        attributes["labels"] = labels
    return _pieces(_row_groups(draws, rows, export.warmup, export.thin), names, attributes)


def _row_groups(draws: Draws, rows: int, warmup: int, thin: int) -> Iterator[tuple[NDArray[np.int64], Floats]]:
    """Chains and iterations, and values, as (column, row). Each group overwrites the one before."""
    columns = range(len(draws.variables))
    index, values, filled = np.empty((2, rows), np.int64), np.empty((len(columns), rows)), 0
    for chain in range(len(draws.lengths)):
        for start, piece in read_pieces(draws, chain, columns):
            while count := min(rows - filled, piece.shape[1]):
                own = slice(filled, filled + count)
                index[0, own], index[1, own] = chain, warmup + (start + 1 + np.arange(count)) * thin
                values[:, own], piece = piece[:, :count], piece[:, count:]
                start, filled = start + count, (filled + count) % rows
                if not filled:
                    yield index, values
    if filled:
        yield index[:, :filled], values[:, :filled]


def _pieces(
    groups: Iterator[tuple[NDArray[np.int64], Floats]], names: Sequence[str], attributes: Mapping[str, object]
) -> Iterator[bytes]:
    import pyarrow as pa  # Large, and nothing else needs it.
    import pyarrow.parquet as pq

    fields = [*((name, pa.int64()) for name in INDEX_HEADINGS), *((name, pa.float64()) for name in names)]
    schema = pa.schema([pa.field(*each, nullable=False) for each in fields], {"mixwell": json.dumps(attributes)})
    sink = Sink()
    with pq.ParquetWriter(sink, schema, use_dictionary=False, write_statistics=list(INDEX_HEADINGS)) as writer:
        for index, values in groups:
            writer.write_table(pa.Table.from_arrays([*index, *values], schema=schema), row_group_size=index.shape[1])
            yield from sink.drain()
    yield from sink.drain()
