"""Read `Draws` a little at a time, so that memory does not follow the size of a job."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.records.draws import Draws

MAX_DRAWS_PER_VARIABLE = 2_000_000
VALUES_PER_BATCH = 1 << 18
VALUES_PER_PIECE = 1 << 17


@cache
def keep_working_memory() -> None:
    """glibc gives each batch's arrays back to the system, and faulting them in again takes as long as the sums.

    Once it has freed a larger block it keeps them (see M_MMAP_THRESHOLD in mallopt(3)). This one is never touched.
    """
    np.empty(8 * VALUES_PER_BATCH)


def thinning(draws: Draws) -> int:
    """The k such that `read_batches` reads every k-th draw. It is odd, to see both phases of period 2."""
    lengths = draws.lengths
    step = -(-sum(lengths) // MAX_DRAWS_PER_VARIABLE) | 1
    while sum(_thinned(lengths, step)) > MAX_DRAWS_PER_VARIABLE and step < max(lengths):
        step += 2
    return step


def read_batches(draws: Draws) -> Iterator[tuple[range, list[Floats]]]:
    """Yield columns, and their thinned draws as one (column, draw) array a chain, empty chains included."""
    for columns in column_batches(draws):
        yield columns, read_columns(draws, columns)


def batch_width(draws: Draws) -> int:
    return max(1, VALUES_PER_BATCH // max(1, sum(draws.lengths)))


def column_batches(draws: Draws) -> Iterator[range]:
    keep_working_memory()
    n_variables, width = len(draws.variables), batch_width(draws)
    for first in range(0, n_variables, width):
        yield range(first, min(first + width, n_variables))


def read_columns(draws: Draws, columns: range) -> list[Floats]:
    step = thinning(draws)
    chains = []
    for chain, length in enumerate(_thinned(draws.lengths, step)):
        kept, filled = np.empty((len(columns), length)), 0
        for start, piece in read_pieces(draws, chain, columns):
            chosen = piece[:, -start % step :: step]
            kept[:, filled : filled + chosen.shape[1]] = chosen
            filled += chosen.shape[1]
        chains.append(kept[:, :filled])
    return chains


def read_pieces(draws: Draws, chain: int, columns: range) -> Iterator[tuple[int, Floats]]:
    """Yield all of a chain as small, non-empty (column, draw) arrays, each after its first draw's index."""
    length, start = draws.lengths[chain], 0
    width = max(1, VALUES_PER_PIECE // max(1, len(columns)))
    for block in draws.blocks(chain, columns):
        # A running chain may have grown since its length was taken.
        known = np.asarray(block[:, : length - start], dtype=np.float64)
        for first in range(0, known.shape[1], width):
            yield start + first, known[:, first : first + width]
        start += known.shape[1]


def _thinned(lengths: Sequence[int], step: int) -> list[int]:
    return [-(-length // step) for length in lengths]
