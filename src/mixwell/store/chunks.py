"""The stored form of draws.

A chain is cut into spans of `chunk_draws` draws. A chunk holds consecutive draws of one span as little-endian
doubles, one variable after another, so a run of variables is one run of bytes. A segment that ends inside a
span leaves a small chunk; a span's chunks are merged when it fills up or has too many.
"""

import sqlite3
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    Connection,
    Integer,
    LargeBinary,
    bindparam,
    delete,
    func,
    insert,
    literal_column,
    select,
)

from mixwell.store.tables import arms, draw_chunks

STORED_TYPE = np.dtype("<f8")
CHUNK_BYTES = 4 * 2**20
MAX_CHUNKS_IN_SPAN = 32

# Built once, because a summary reads thousands of times and building takes longer than running.
_CHOSEN = (
    *(draw_chunks.c[name] == bindparam(name) for name in ("job_id", "arm", "chain")),
    draw_chunks.c.first_draw >= bindparam("start"),
    draw_chunks.c.first_draw < bindparam("stop"),
)
_COUNTS = select(draw_chunks.c.draw_count).where(*_CHOSEN).order_by(draw_chunks.c.first_draw)
_SHAPE = select(arms.c.variable_count, arms.c.chunk_draws).where(
    arms.c.job_id == bindparam("job_id"), arms.c.arm == bindparam("arm")
)
_ROWIDS = _COUNTS.add_columns(literal_column("rowid", Integer))
_SLICES = _COUNTS.add_columns(
    func.substr(
        draw_chunks.c.payload,
        draw_chunks.c.draw_count * bindparam("skipped_bytes") + 1,
        draw_chunks.c.draw_count * bindparam("wanted_bytes"),
        type_=LargeBinary,
    )
).execution_options(binary_results=True)
_SLICES_OF_CHAINS = (
    select(draw_chunks.c.chain, *_SLICES.selected_columns)
    .where(*_CHOSEN[:2], draw_chunks.c.chain.between(bindparam("first_chain"), bindparam("last_chain")))
    .where(draw_chunks.c.first_draw < bindparam("stop"))
    .order_by(draw_chunks.c.chain, draw_chunks.c.first_draw)
    .execution_options(binary_results=True)
)


class ChainKey(NamedTuple):
    job_id: str
    arm: int
    chain: int


def draws_per_chunk(variable_count: int) -> int:
    return max(1, CHUNK_BYTES // (STORED_TYPE.itemsize * max(1, variable_count)))


def append(connection: Connection, key: ChainKey, first_draw: int, draws: NDArray[np.float64]) -> None:
    variable_count, span = connection.execute(_SHAPE, {"job_id": key.job_id, "arm": key.arm}).one()
    if draws.shape[0] != variable_count:
        raise ValueError(f"the arm has {variable_count} variables, but the draws have {draws.shape[0]}")
    position, end = first_draw, first_draw + draws.shape[1]
    while position < end:
        span_start = position - position % span
        stop = min(end, span_start + span)
        piece = draws[:, position - first_draw : stop - first_draw]
        earlier = range(span_start, position)
        if earlier and (stop == span_start + span or _count(connection, key, earlier) >= MAX_CHUNKS_IN_SPAN):
            piece = np.hstack([*read(connection, key, earlier, range(variable_count)), piece])
            connection.execute(delete(draw_chunks).where(*_CHOSEN), _starting_in(key, earlier))
        # Unlike tobytes(), this lets other threads run while it transposes.
        count, payload = piece.shape[1], np.ascontiguousarray(piece, STORED_TYPE).reshape(-1).view(np.uint8).data
        connection.execute(
            insert(draw_chunks),
            {**key._asdict(), "first_draw": stop - count, "draw_count": count, "payload": payload},
        )
        position = stop


def read(connection: Connection, key: ChainKey, starts: range, columns: range) -> list[NDArray[np.float64]]:
    """Some columns of the chunks whose first draw is in `starts`, in order. Only their bytes are read."""
    chosen = _starting_in(key, starts)
    skipped, wanted = STORED_TYPE.itemsize * columns.start, STORED_TYPE.itemsize * len(columns)  # for each draw
    if connection.dialect.name == "sqlite":
        # SQLite's substr() would load the whole value first.
        found = connection.execute(_ROWIDS, chosen).all()
        slices = [(count, _read_blob(connection, rowid, count * skipped, count * wanted)) for count, rowid in found]
    else:
        rows = connection.execute(_SLICES, {**chosen, "skipped_bytes": skipped, "wanted_bytes": wanted})
        slices = [(count, data) for count, data in rows]
    return [np.frombuffer(data, STORED_TYPE).reshape(len(columns), count) for count, data in slices]


def read_chains(
    connection: Connection, job_id: str, arm: int, chains: range, stop: int, columns: range
) -> dict[int, list[NDArray[np.float64]]]:
    """As `read` from the start of each of several chains, in one statement. It is for Postgres."""
    chosen = {"job_id": job_id, "arm": arm, "first_chain": chains[0], "last_chain": chains[-1], "stop": stop}
    sizes = {"skipped_bytes": STORED_TYPE.itemsize * columns.start, "wanted_bytes": STORED_TYPE.itemsize * len(columns)}
    pieces: dict[int, list[NDArray[np.float64]]] = {chain: [] for chain in chains}
    for chain, count, data in connection.execute(_SLICES_OF_CHAINS, chosen | sizes):
        pieces[chain].append(np.frombuffer(data, STORED_TYPE).reshape(len(columns), count))
    return pieces


def _read_blob(connection: Connection, rowid: int, offset: int, size: int) -> bytes:
    driver = cast(sqlite3.Connection, connection.connection.driver_connection)
    with driver.blobopen(draw_chunks.name, draw_chunks.c.payload.name, rowid, readonly=True) as blob:
        blob.seek(offset)
        return blob.read(size)


def _count(connection: Connection, key: ChainKey, starts: range) -> int:
    return len(connection.execute(_COUNTS, _starting_in(key, starts)).all())


def _starting_in(key: ChainKey, starts: range) -> dict[str, object]:
    return {**key._asdict(), "start": starts.start, "stop": starts.stop}
