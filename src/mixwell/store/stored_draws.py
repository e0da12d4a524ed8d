"""The sampler's `Draws` protocol over the database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixwell.store import chunks
from mixwell.store.database import Database
from mixwell.store.errors import JobNotFoundError
from mixwell.store.records import ArmSnapshot

MAX_SPANS_IN_BLOCK = 1024


@dataclass(frozen=True)
class StoredDraws:
    """An arm's draws as of a snapshot. Draws never change, so no transaction stays open between blocks."""

    database: Database
    snapshot: ArmSnapshot
    variables: Sequence[str]

    @property
    def lengths(self) -> Sequence[int]:
        return self.snapshot.lengths

    def blocks(self, chain: int, columns: range) -> Iterator[NDArray[np.float64]]:
        if not columns:
            return
        key = chunks.ChainKey(self.snapshot.job_id, self.snapshot.arm, chain)
        length = self.lengths[chain]
        # Whole spans, so that a merge between two reads moves no draw across their boundary.
        step = self.snapshot.chunk_draws * min(MAX_SPANS_IN_BLOCK, max(1, len(self.variables) // len(columns)))
        for start in range(0, length, step):
            wanted = range(start, min(length, start + step))
            # SQLite finds the rows and reads their bytes in separate steps.
            with self.database.read() if self.database.is_sqlite else self.database.look_up() as connection:
                pieces = chunks.read(connection, key, wanted, columns)
            if sum(piece.shape[1] for piece in pieces) < len(wanted):
                raise JobNotFoundError
            yield np.concatenate(pieces, axis=1, dtype=np.float64)[:, : len(wanted)]
