"""The sampler's `Draws` protocol over the database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mixwell.store import chunks
from mixwell.store.database import Database
from mixwell.store.errors import JobNotFoundError
from mixwell.store.records import ArmSnapshot

MAX_SPANS_IN_BLOCK = 1024
MAX_READ_AHEAD = 50_000  # values


@dataclass(frozen=True)
class StoredDraws:
    """An arm's draws as of a snapshot. Draws never change, so no transaction stays open between blocks."""

    database: Database
    snapshot: ArmSnapshot
    variables: Sequence[str]
    _ahead: dict[tuple[int, range], NDArray[np.float64]] = field(default_factory=dict, compare=False, repr=False)

    @property
    def lengths(self) -> Sequence[int]:
        return self.snapshot.lengths

    def read_ahead(self, chains: Sequence[int], columns: Sequence[int]) -> None:
        """If they are few, fetch these at once, to be asked for a column at a time. Each trip to Postgres is dear."""
        if self.database.is_sqlite or not (chains and columns):
            return
        chains, columns = range(min(chains), max(chains) + 1), range(min(columns), max(columns) + 1)
        longest = max(self.lengths[chain] for chain in chains)
        if len(chains) * len(columns) * longest > MAX_READ_AHEAD:
            return
        with self.database.look_up() as connection:
            found = chunks.read_chains(connection, self.snapshot.job_id, self.snapshot.arm, chains, longest, columns)
        for chain, pieces in found.items():
            if length := self.lengths[chain]:
                for column, row in zip(columns, _joined(pieces, length), strict=True):
                    self._ahead[chain, range(column, column + 1)] = row[np.newaxis]

    def blocks(self, chain: int, columns: range) -> Iterator[NDArray[np.float64]]:
        if not columns:
            return
        if (chain, columns) in self._ahead:
            yield self._ahead[chain, columns]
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
            yield _joined(pieces, len(wanted))


def _joined(pieces: list[NDArray[np.float64]], length: int) -> NDArray[np.float64]:
    if sum(piece.shape[1] for piece in pieces) < length:
        raise JobNotFoundError
    return np.concatenate(pieces, axis=1, dtype=np.float64)[:, :length]
