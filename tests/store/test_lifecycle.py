import numpy as np
import pytest

from mixwell.store import leases, lifecycle, outcomes, queries, retention, tables
from mixwell.store.errors import JobNotFoundError, JobStateError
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


def extend(database, job_id, draws):
    lifecycle.extend_job(database, job_id, draws, check=lambda target: None)


def test_a_job_runs_from_queued_to_succeeded(database):
    job_id = create(database, arms=2, compile_seconds=1)
    assert queries.job_status(database, job_id) == "queued"
    lease = claim(database)
    assert queries.job_status(database, job_id) == "running"
    commit(database, lease, 4, sampling_seconds=2, compile_seconds=0.5)
    drain(database)
    job = queries.job_state(database, job_id)
    assert (job.status, job.error, job.compile_seconds) == ("succeeded", None, 1.5)
    assert job.finished_at >= job.created_at
    assert [(arm.outline["name"], arm.kept, arm.iterations, arm.sampling_seconds) for arm in job.arms] == [
        ("arm 0", 20, 30, 2),
        ("arm 1", 20, 30, 0),
    ]
    arm = queries.job_snapshot(database, job_id).arms[1]
    assert (arm.move_counts, arm.notes) == ([{"walk": (10, 1)}] * 2, [{"seen": 10}] * 2)


def test_a_failed_chain_keeps_its_draws_and_the_others_finish(database):
    job_id = create(database, arms=2)
    first, second, third = claim(database), claim(database), claim(database)
    outcomes.commit_failure(database, third, "no valid start")
    commit(database, second, 3, error="x is out of range")
    commit(database, first)
    assert queries.job_status(database, job_id) == "running"
    drain(database)
    job = queries.job_state(database, job_id)
    assert (job.status, job.error) == (
        "failed",
        "Chain 1 of arm 'arm 0' (and 1 more) failed: x is out of range",
    )
    assert (lengths(database, job_id), lengths(database, job_id, 1)) == ([10, 3], [0, 10])
    assert queries.job_snapshot(database, job_id).arms[0].errors == [None, "x is out of range"]
    with pytest.raises(JobStateError):
        extend(database, job_id, 1)


def test_any_text_can_be_stored(database):
    awkward = "a\0b\ud800c'; --é"
    job_id = create(database, chains=1, outline={"name": awkward}, bulk={"data": {awkward: 1}})
    outcomes.commit_failure(database, claim(database), awkward)
    assert queries.job_spec(database, job_id) == {"name": awkward, "data": {awkward: 1}}
    assert queries.job_arms(database, job_id) == [{"index": 0}]
    assert queries.job_state(database, job_id).error == r"Chain 0 failed: a\x00b\ud800c'; --é"


def test_cancel_keeps_committed_draws_and_shuts_out_workers(database):
    job_id = create(database)
    commit(database, claim(database), 4)
    under_way = claim(database)
    lifecycle.cancel_job(database, job_id)
    lifecycle.cancel_job(database, job_id)
    assert not leases.renew(database, under_way, 60)
    assert not commit(database, under_way)
    assert claim(database) is None
    assert (queries.job_status(database, job_id), lengths(database, job_id)) == ("cancelled", [4, 0])


def test_a_finished_job_cannot_be_cancelled(database):
    job_id = create(database)
    drain(database)
    with pytest.raises(JobStateError, match="already succeeded"):
        lifecycle.cancel_job(database, job_id)


def test_extend_goes_on_from_the_checkpoints(database):
    job_id = create(database)
    drain(database)
    extend(database, job_id, 5)
    assert queries.job_status(database, job_id) == "queued"
    drain(database)
    np.testing.assert_array_equal(read(stored(database, job_id), 1), numbered(1, 0, 15))


def test_extend_while_running_adds_to_the_target(database):
    job_id = create(database)
    commit(database, claim(database))
    under_way = claim(database)
    extend(database, job_id, 5)
    assert commit(database, under_way)
    drain(database)
    assert lengths(database, job_id) == [15, 15]


def test_extend_after_cancel_counts_from_the_longest_chain(database):
    job_id = create(database, draws=1000)
    commit(database, claim(database), 4)
    before_cancel = claim(database)
    lifecycle.cancel_job(database, job_id)
    extend(database, job_id, 5)
    assert not commit(database, before_cancel)
    drain(database)
    assert (queries.job_status(database, job_id), lengths(database, job_id)) == ("succeeded", [9, 9])


def test_a_refused_extension_changes_nothing(database):
    def refuse(target):
        raise OverflowError(target)

    job_id = create(database)
    drain(database)
    before = queries.job_snapshot(database, job_id)
    with pytest.raises(OverflowError, match="15"):
        lifecycle.extend_job(database, job_id, 5, refuse)
    assert queries.job_snapshot(database, job_id) == before


def test_delete_hides_a_job_at_once_and_purges_it_in_steps(database):
    kept = create(database, chains=1)
    drain(database)
    job_id = create(database, chains=20)
    under_way = claim(database)
    drain(database)
    lifecycle.delete_job(database, job_id)
    assert not commit(database, under_way)
    assert [job.id for job in queries.list_jobs(database, 10)] == [kept]
    for call in (queries.job_state, queries.job_snapshot, queries.job_spec, queries.job_arms, lifecycle.delete_job):
        with pytest.raises(JobNotFoundError):
            call(database, job_id)
    steps = sum(1 for _ in iter(lambda: retention.purge_deleted(database), False))
    assert steps == 3
    of_jobs = (tables.jobs, tables.specs, tables.arms, tables.arm_definitions, tables.chains, tables.draw_chunks)
    assert [count_rows(database, table) for table in of_jobs] == [1] * len(of_jobs)


def test_the_list_is_paged_newest_first_without_data(database):
    ids = [create(database) for _ in range(5)][::-1]
    first = queries.list_jobs(database, 3)
    second = queries.list_jobs(database, 3, before=first[-1].id)
    assert [job.id for job in first + second] == ids
    assert [job.outline for job in queries.job_states(database, ids[:2])] == [{"name": "test"}] * 2
