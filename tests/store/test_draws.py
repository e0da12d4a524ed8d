import struct
import tracemalloc

import numpy as np
import pytest
from sqlalchemy import func, select

from mixwell.store import chunks, lifecycle, outcomes, retention
from mixwell.store.errors import JobNotFoundError
from mixwell.store.records import Segment
from mixwell.store.tables import draw_chunks
from tests.support.stored_jobs import (
    claim,
    commit,
    count_rows,
    create,
    drain,
    lengths,
    numbered,
    read,
    stored,
)


@pytest.fixture
def spans_of_eight(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 8 * 3 * 8)


@pytest.mark.usefixtures("spans_of_eight")
@pytest.mark.parametrize("counts", [[43], [1] * 43, [0, 3, 5, 0, 17, 7, 11], [8, 8, 27]])
def test_draws_read_back_however_segments_fall(database, counts):
    job_id = create(database, chains=1, draws=43)
    for count in counts:
        commit(database, claim(database), count)
    draws = stored(database, job_id)
    for columns in (range(3), range(1), range(1, 3), range(2, 3)):
        np.testing.assert_array_equal(read(draws, 0, columns), numbered(0, 0, 43)[columns])
    assert count_rows(database, draw_chunks) <= 5 + 3


def test_the_stored_bytes_are_little_endian_by_variable(database):
    job_id = create(database, chains=1, draws=2, variables=2)
    values = np.asfortranarray([[1.5, np.inf], [np.nan, -0.0]], dtype=">f8")
    outcomes.commit_segment(database, claim(database), Segment(0, values, b"", 2, {}, {}))
    with database.read() as connection:
        assert connection.scalar(select(draw_chunks.c.payload)) == struct.pack("<4d", 1.5, np.inf, np.nan, -0.0)
    np.testing.assert_array_equal(read(stored(database, job_id, 2), 0), values)


def test_a_slow_chain_does_not_pile_up_small_chunks(database):
    job_id = create(database, chains=1, draws=70)
    for _ in range(70):
        commit(database, claim(database), 1)
    assert count_rows(database, draw_chunks) <= chunks.MAX_CHUNKS_IN_SPAN
    np.testing.assert_array_equal(read(stored(database, job_id), 0), numbered(0, 0, 70))


@pytest.mark.usefixtures("spans_of_eight")
def test_a_snapshot_ignores_later_draws_and_merges(database):
    job_id = create(database, draws=40)
    commit(database, claim(database), 11)
    snapshot = stored(database, job_id)
    blocks = snapshot.blocks(0, range(3))
    first = next(blocks)
    drain(database)
    np.testing.assert_array_equal(np.hstack([first, *blocks]), numbered(0, 0, 11))
    assert (snapshot.lengths, list(snapshot.blocks(1, range(3)))) == ([11, 0], [])


@pytest.mark.usefixtures("spans_of_eight")
@pytest.mark.parametrize(("chains", "columns"), [([0, 1, 2], [0, 1, 2]), ([1], [2]), ([2, 0], [2, 1])])
def test_reading_ahead_gives_the_snapshots_draws(database, chains, columns):
    job_id = create(database, chains=3, draws=40)
    for count in (11, 19):
        commit(database, claim(database), count)
    ahead, plain = stored(database, job_id), stored(database, job_id)
    drain(database)
    ahead.read_ahead(chains, columns)
    assert sorted(ahead.lengths)[0] == 0
    for chain in np.flatnonzero(ahead.lengths).tolist():
        for wanted in (range(1), range(1, 2), range(2, 3), range(3)):
            np.testing.assert_array_equal(read(ahead, chain, wanted), read(plain, chain, wanted))


@pytest.mark.parametrize(("variables", "draws"), [(50_000, 64), (4, 800_000)])
def test_one_variable_is_read_without_the_rest(database, variables, draws):
    job_id = create(database, chains=1, draws=draws, variables=variables)
    for _ in range(2):
        commit(database, claim(database), draws // 2, variables)
    with database.read() as connection:
        assert connection.scalar(select(func.max(func.length(draw_chunks.c.payload)))) <= chunks.CHUNK_BYTES
    source = stored(database, job_id, variables)
    tracemalloc.start()
    last = read(source, 0, range(variables - 1, variables))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(last[0], (variables - 1) * 1e7 + np.arange(draws))
    assert peak < 2**20 + 3 * last.nbytes


def test_a_commit_that_fails_leaves_nothing_behind(database):
    job_id = create(database, chains=1)
    lease = claim(database)
    with pytest.raises(ValueError, match="3 variables"):
        commit(database, lease, variables=2)
    assert lengths(database, job_id) == [0]
    assert commit(database, lease)


def test_reading_a_purged_job_is_an_error_not_a_short_chain(database):
    job_id = create(database)
    drain(database)
    draws = stored(database, job_id)
    lifecycle.delete_job(database, job_id)
    retention.purge_deleted(database)
    with pytest.raises(JobNotFoundError):
        read(draws, 0)
    if not database.is_sqlite:
        with pytest.raises(JobNotFoundError):
            draws.read_ahead([0], [0])
