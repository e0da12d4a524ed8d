"""Write draws as they lie in memory: a line of JSON, then each chain's variables in turn, as little-endian doubles."""

import json
from collections.abc import Iterator

import numpy as np

from mixwell.sampler.formats.writers.export import Export

VALUES_PER_PIECE = 2**20


def write_binary(export: Export) -> Iterator[bytes]:
    draws = export.draws
    columns = range(len(draws.variables))
    header = {"variables": list(draws.variables), "lengths": list(draws.lengths), **export.attributes([])}
    labels = export.element_labels
    yield json.dumps(header | ({"labels": labels} if labels else {})).encode() + b"\n"
    for chain, length in enumerate(draws.lengths):
        width = max(1, VALUES_PER_PIECE // max(length, 1))
        for first in columns[::width] if length else ():
            blocks = draws.blocks(chain, columns[first : first + width])
            # One variable's blocks are already in order, however long it is.
            for piece in blocks if width == 1 else [np.hstack(list(blocks))]:
                yield piece.astype("<f8", copy=False).tobytes()
