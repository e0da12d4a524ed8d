import threading

import numpy as np
import pytest
from sqlalchemy import select, update

from mixwell.sampler import Parameter, PythonModel, sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.plugins.registry import register
from mixwell.store import chunks, leases, lifecycle, outcomes, queries, retention, tables
from mixwell.store.errors import DatabaseUnavailableError
from mixwell.store.experiments import save_experiment
from mixwell.workers import runner, watch, write_behind
from mixwell.workers.settings import WorkerSettings
from tests.support.specs import MEANS
from tests.support.stored_jobs import backdate, claim, create, lengths, read, stored


def submit(database, spec):
    return save_experiment(database, prepare(parse_spec(spec)))


def new_runner(database, **settings):
    return runner.Runner(database, WorkerSettings(**settings), "test")


def run_all(database, **settings):
    return sum(iter(new_runner(database, **settings).run_next, False))


def test_draws_do_not_depend_on_segments(database, monkeypatch):
    monkeypatch.setattr(runner, "SAMPLING_PER_SET_UP", 0)
    spec = MEANS | {"warmup": 20, "draws": 15, "thin": 2}
    whole = submit(database, spec)
    few = run_all(database, segment_seconds=600)
    in_pieces = submit(database, spec)
    assert run_all(database, segment_seconds=1e-9) > few
    for chain in range(2):
        np.testing.assert_array_equal(read(stored(database, in_pieces), chain), read(stored(database, whole), chain))


@pytest.fixture
def many_chunks(monkeypatch):
    """One chain of ten and a half chunks."""
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 80_000)
    return {"model": "model { x ~ dnorm(0, 1) }", "chains": 1, "draws": 105_000, "seed": 1}


def intercept_progress(monkeypatch, first_draw, instead):
    original, calls = outcomes.commit_progress, []

    def commit_progress(database, lease, segment):
        calls.append(segment.first_draw)
        return instead() if segment.first_draw == first_draw else original(database, lease, segment)

    monkeypatch.setattr(outcomes, "commit_progress", commit_progress)
    return calls


def assert_as_in_library(database, job_id, spec):
    np.testing.assert_array_equal(read(stored(database, job_id, 1), 0), sample(**spec).draws("x"))


def test_one_time_slice_commits_chunk_after_chunk(database, monkeypatch, many_chunks):
    calls = intercept_progress(monkeypatch, None, None)
    job_id = submit(database, many_chunks)
    assert run_all(database, segment_seconds=600) == 1
    assert calls == list(range(0, 100_000, 10_000))
    assert_as_in_library(database, job_id, many_chunks)


def refused():
    raise DatabaseUnavailableError("The database is busy.")


@pytest.mark.parametrize("mishap", [refused, lambda: True], ids=["refused", "undone by a crash"])
def test_a_lost_commit_leaves_no_gap(database, monkeypatch, many_chunks, mishap):
    job_id = submit(database, many_chunks)
    with monkeypatch.context() as patch:
        intercept_progress(patch, 30_000, mishap)
        for _ in range(3):
            new_runner(database, segment_seconds=600, max_attempts=1).run_next()
    assert lengths(database, job_id) == [30_000]
    run_all(database)
    assert_as_in_library(database, job_id, many_chunks)


def test_cancelling_ends_a_time_slice_early(database, monkeypatch, many_chunks):
    job_id, commit_progress = submit(database, many_chunks | {"draws": 10**7}), outcomes.commit_progress
    calls = []

    def cancel_after_two(database, lease, segment):
        calls.append(segment.first_draw)
        if len(calls) == 3:
            lifecycle.cancel_job(database, job_id)
        return commit_progress(database, lease, segment)

    monkeypatch.setattr(outcomes, "commit_progress", cancel_after_two)
    assert run_all(database, segment_seconds=600) == 1
    assert lengths(database, job_id) == [20_000]
    assert len(calls) <= 3 + write_behind.MAX_WAITING


def test_progress_forgives_lost_attempts(database, monkeypatch, many_chunks):
    def crash(*_):
        raise ZeroDivisionError

    job_id = submit(database, many_chunks)
    for first_draw in (10_000, 20_000, 30_000):
        with monkeypatch.context() as patch:
            intercept_progress(patch, first_draw, crash)
            assert new_runner(database, segment_seconds=600, max_attempts=2).run_next()
    run_all(database)
    assert_as_in_library(database, job_id, many_chunks)


def test_a_plug_in_commits_one_segment_a_time_slice(database, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 80_000)
    model = PythonModel(parameters={"x": Parameter()}, log_likelihood=lambda x: -x * x / 2)
    spec = {"model": register(model), "chains": 1, "warmup": 10, "draws": 10_500, "seed": 1}
    job_id = submit(database, spec)
    assert run_all(database, segment_seconds=600) == 2
    assert_as_in_library(database, job_id, spec)


def test_a_crash_is_tried_again_and_then_fails_the_chain(database, monkeypatch):
    def crash(*_):
        raise ZeroDivisionError

    monkeypatch.setattr(runner, "sampler_for", crash)
    job_id = submit(database, MEANS | {"chains": 1})
    assert run_all(database, max_attempts=3) == 3
    error = queries.job_state(database, job_id).error
    assert "after 3 attempts" in error
    assert "ZeroDivisionError" in error


def test_an_unreadable_checkpoint_fails_the_chain_at_once(database):
    job_id = submit(database, MEANS | {"chains": 1})
    run_all(database)
    with database.write() as connection:
        connection.execute(update(tables.chains).values(checkpoint=b"of another format"))
    lifecycle.extend_job(database, job_id, 10, lambda target: None)
    assert run_all(database) == 1
    assert "checkpoint" in queries.job_state(database, job_id).error
    assert lengths(database, job_id) == [MEANS["draws"]]


@pytest.mark.parametrize("step", ["load_definition", "sampler_for"])
def test_a_job_may_be_deleted_under_a_worker(database, monkeypatch, step):
    original = getattr(runner, step)

    def after_deleting(*arguments):
        lifecycle.delete_job(database, job_id)
        retention.purge_deleted(database)
        return original(*arguments)

    monkeypatch.setattr(runner, step, after_deleting)
    job_id = submit(database, MEANS)
    assert run_all(database) == 1
    assert queries.list_jobs(database, 10) == []


def test_a_lease_is_renewed_while_its_task_runs(database, monkeypatch):
    renewed, renew = threading.Event(), leases.renew
    monkeypatch.setattr(leases, "renew", lambda database, lease, _: (renew(database, lease, 60), renewed.set())[0])
    create(database, chains=1)
    lease = claim(database)
    backdate(database, 61)
    with watch.Watch(database, lease, WorkerSettings(lease_seconds=1), None).running():
        assert renewed.wait(60)
    assert leases.release_lapsed(database, max_attempts=3) == 0


def test_an_attempt_lost_to_an_outage_is_refunded(database, monkeypatch):
    def after_the_lease_lapses(*_):
        backdate(database, 61)
        assert leases.release_lapsed(database, max_attempts=2) == 1
        refused()

    job_id = submit(database, MEANS | {"chains": 1})
    with monkeypatch.context() as patch:
        patch.setattr(outcomes, "commit_segment", after_the_lease_lapses)
        for _ in range(3):
            assert not new_runner(database).run_next()
    run_all(database)
    assert queries.job_status(database, job_id) == "succeeded"


@pytest.mark.parametrize("part", ["job", "checkpoint", "spec"])
def test_work_of_another_format_is_left_for_a_worker_of_that_format(database, part):
    job_id = submit(database, MEANS | {"chains": 1})
    run_all(database)
    lifecycle.extend_job(database, job_id, 10, lambda target: None)
    column, change = {
        "job": (tables.jobs.c.format, lambda number: number + 1),
        "checkpoint": (tables.chains.c.checkpoint, lambda stored: stored.replace(b'"format": ', b'"format": 9')),
        "spec": (tables.specs.c.outline, lambda outline: outline | {"from_the_future": 1}),
    }[part]
    with database.write() as connection:
        original = connection.scalar(select(column))
        connection.execute(update(column.table).values({column: change(original)}))
    other = submit(database, MEANS)
    run_all(database, max_attempts=1)
    assert queries.job_status(database, other) == "succeeded"
    assert queries.job_status(database, job_id).active
    assert lengths(database, job_id) == [MEANS["draws"]]
    key = column.table.primary_key.columns[0]
    with database.write() as connection:
        connection.execute(update(column.table).where(key == job_id).values({column: original}))
    run_all(database)
    assert lengths(database, job_id) == [MEANS["draws"] + 10]


def test_a_model_is_blamed_for_memory_only_when_it_is_alone(database, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    worker = new_runner(database)
    submit(database, MEANS | {"chains": 1})
    assert worker.run_next()
    job_id = submit(database, MEANS | {"chains": 50})
    monkeypatch.setattr(runner, "sampler_for", exhaust)
    assert worker.run_next()
    assert queries.job_status(database, job_id).active
    assert sum(iter(worker.run_next, False)) == 1
    assert "more memory than this server's limit of 8,192 MB" in queries.job_state(database, job_id).error
