"""Kill processes in mid-run. The job must finish with the draws of an undisturbed run."""

import signal

import psutil
import pytest
from sqlalchemy import select

from mixwell.store.leases import SAME_CHAIN
from mixwell.store.tables import chains, tasks
from tests.support.api import problem
from tests.support.backends import drop_keys, postgres_closed
from tests.support.faults import signal_all
from tests.support.processes import eventually, is_gone, mixwell
from tests.support.specs import LONG
from tests.support.stacks import running_stack


@pytest.fixture(scope="module")
def undisturbed(embedded_stack):
    return embedded_stack.api.csv(embedded_stack.api.run(LONG))


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    # With leases this long, a job finishes only if recovery does not wait for them.
    folder = tmp_path_factory.mktemp("recovery")
    with running_stack("embedded", folder, segment_seconds=0.1, lease_seconds=3600) as stack:
        yield stack


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with running_stack("shared", tmp_path_factory.mktemp("recovery"), segment_seconds=0.1, lease_seconds=2) as stack:
        yield stack


def leases_in_mid_chain(stack):
    query = select(tasks.c.token).join(chains, SAME_CHAIN).where(tasks.c.token.is_not(None), chains.c.kept > 0)
    with stack.open_database() as database, database.read() as connection:
        return set(connection.scalars(query))


def is_at_rest(stack, workers):
    """Whether the workers have stopped, and Postgres has done all that they sent, or waits for a lock of theirs."""
    if not all(is_gone(worker) or worker.status() == psutil.STATUS_STOPPED for worker in workers):
        return False
    if not stack.is_shared:
        return True
    with stack.open_database() as database, database.read() as connection:
        return not connection.exec_driver_sql(
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() "
            "AND state = 'active' AND wait_event_type IS DISTINCT FROM 'Lock'"
        ).scalar()


def freeze_in_mid_run(stack):
    """Start a job, and return once its workers are frozen while holding a chain that is part done.

    Only what is seen while they are frozen counts. A job that ends before it is caught is replaced.
    """
    job_id = stack.api.submit(LONG)

    def caught():
        nonlocal job_id
        if stack.api.read(job_id)["status"] == "succeeded":
            job_id = stack.api.submit(LONG)
        workers = stack.worker_processes()
        signal_all(workers, signal.SIGSTOP)
        eventually(lambda: is_at_rest(stack, workers))
        if leases_in_mid_chain(stack):
            return workers
        signal_all(workers, signal.SIGCONT)
        return None

    workers = eventually(caught)
    assert 0 < stack.api.stored_draws(job_id) < LONG["chains"] * LONG["draws"]
    return job_id, workers


@pytest.mark.parametrize("kind", ["embedded", "shared"])
def test_killed_worker_processes_are_replaced(request, kind, undisturbed):
    stack = request.getfixturevalue(kind)
    job_id, workers = freeze_in_mid_run(stack)
    for worker in workers:
        worker.kill()
    stack.api.finish(job_id)
    assert "Lost attempt 1" in stack.server.output + (stack.worker.output if stack.is_shared else "")
    assert stack.api.csv(job_id) == undisturbed


def test_a_whole_celery_worker_and_the_brokers_keys_are_lost(shared, undisturbed):
    job_id, workers = freeze_in_mid_run(shared)
    for process in [shared.worker.process, *workers]:
        process.kill()
    drop_keys(shared.settings["broker_prefix"])
    shared.start_worker()
    shared.api.finish(job_id)
    assert shared.api.csv(job_id) == undisturbed


@pytest.mark.parametrize(("ending", "exit_code"), [("kill", -9), ("terminate", 0)])
def test_the_embedded_server_resumes_after_a_restart(embedded, undisturbed, ending, exit_code):
    job_id, workers = freeze_in_mid_run(embedded)
    getattr(embedded.server.process, ending)()
    if ending == "kill":
        for worker in workers:
            worker.resume()
    assert embedded.server.wait() == exit_code
    eventually(lambda: all(map(is_gone, workers)))
    with embedded.open_database() as database, database.read() as connection:
        assert connection.scalars(select(tasks.c.id)).all()
    embedded.start_server()
    embedded.api.finish(job_id)
    assert embedded.api.csv(job_id) == undisturbed


def test_a_job_outlasts_a_database_outage(shared, undisturbed):
    job_id, workers = freeze_in_mid_run(shared)
    with postgres_closed(shared.settings["database_url"]):
        for worker in workers:
            worker.resume()
        eventually(lambda: "database is unavailable" in shared.worker.output)
        problem(shared.api.get("/healthz"), 503)
    shared.api.finish(job_id)
    assert shared.api.csv(job_id) == undisturbed


def test_a_second_server_on_one_data_folder_is_refused(embedded):
    second = mixwell("serve", "--port", 0, "--data-dir", embedded.settings["data_dir"])
    assert (second.returncode, second.stderr.count("\n")) == (1, 1)
    assert "Another server is using" in second.stderr
