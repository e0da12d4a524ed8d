"""Draws as CSV: one row a draw, chain after chain."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from mixwell.sampler.diagnostics.batches import read_pieces
from mixwell.sampler.formats.conventions import CELL_BREAKS, INDEX_HEADINGS, escaped
from mixwell.sampler.records.draws import Draws


def write_csv(draws: Draws, *, warmup: int, thin: int, labels: Mapping[str, str] | None = None) -> Iterator[bytes]:
    """Yield the file a few MB at a time. Chains count from 0; draw j is iteration warmup + (j + 1) * thin."""
    yield _header([f"{name} ({labels[name]})" if labels and name in labels else name for name in draws.variables])
    for chain in range(len(draws.lengths)):
        for start, piece in read_pieces(draws, chain, range(len(draws.variables))):
            counts = np.arange(start + 1, start + piece.shape[1] + 1)
            yield _rows(chain, warmup + counts * thin, piece)


def label_table(labels: Mapping[str, str]) -> bytes:
    text = io.StringIO()
    rows = [("variable", "label"), *((name, escaped(label)) for name, label in labels.items())]
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue().encode()


def _header(variables: Sequence[str]) -> bytes:
    line = io.StringIO()
    headings = [escaped(name) for name in variables]
    quoting: Literal[0, 1] = csv.QUOTE_ALL if re.search(CELL_BREAKS, "".join(variables)) else csv.QUOTE_MINIMAL
    csv.writer(line, lineterminator="\n", quoting=quoting).writerow([*INDEX_HEADINGS, *headings])
    return line.getvalue().encode()


def _rows(chain: int, iterations: NDArray[np.int64], piece: NDArray[np.float64]) -> bytes:
    table = np.empty((len(iterations), 2 + len(piece)), dtype=object)
    table[:, 0], table[:, 1], table[:, 2:] = chain, iterations, piece.T
    # A JSON list of rows is nearly CSV, and this encoder finds the shortest exact digits faster than `repr`.
    text = to_json(table.tolist(), inf_nan_mode="constants")[2:-2].replace(b"],[", b"\n")
    if np.isinf(piece).any():
        text = text.replace(b"Infinity", b"Inf")
    return text + b"\n"
