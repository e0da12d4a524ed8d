"""The shared stack on a Postgres and a Redis of its own, which these tests kill."""

import json
import signal

import pytest

from benchmarks import faults as fault_run
from tests.support.api import problem
from tests.support.faults import FAULTS, busy_children, frozen, held_tasks, signal_all
from tests.support.own_servers import own_stack
from tests.support.processes import eventually, is_gone
from tests.support.specs import ENDLESS, MEANS, STUCK


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with own_stack(tmp_path_factory.mktemp("faults"), **fault_run.SETTINGS, log_format="json") as stack:
        yield stack


@pytest.fixture
def stack(own):
    if own.worker.process.poll() is not None:
        own.start_worker()
        own.worker.until(lambda: "Taking work" in own.worker.output)
    yield own
    own.postgres.execute("DELETE FROM jobs")


def get_stuck(stack, chains):
    job_id = stack.api.submit(STUCK | {"chains": chains})
    return job_id, eventually(lambda: len(children := busy_children(stack)) == chains and children)


def test_a_short_fault_run_changes_nothing(stack):
    tally = fault_run.run(stack, seed=1, fault_count=len(FAULTS), job_count=6)
    assert tally.problems == []
    assert len(tally.faults) == len(FAULTS)
    assert tally.in_mid_task.total() > 0


def test_work_goes_on_when_celery_passes_on_no_messages(stack):
    with frozen([stack.worker.process]):
        job_id = stack.api.run(MEANS | {"chains": 2})
    assert stack.api.csv(job_id) == stack.api.csv(stack.api.run(MEANS | {"chains": 2}))


def test_a_full_disk_uses_up_no_attempts(stack):
    before = stack.worker.output.count("No space left")
    with stack.postgres.disk_full():
        job_id = stack.api.submit(MEANS | {"chains": 1})
        eventually(lambda: stack.worker.output.count("No space left") > before + 8)
    assert stack.api.csv(stack.api.finish(job_id)["id"]) == stack.api.csv(stack.api.run(MEANS | {"chains": 1}))


def test_a_job_that_kills_its_worker_every_time_fails_with_the_reason(stack):
    job_id, killed = stack.api.submit(STUCK | {"chains": 100}), []

    def kill_until_it_fails():
        held = held_tasks(stack)
        killed.extend(held)
        signal_all([child for child in stack.worker_processes() if child.pid in held.values()], signal.SIGKILL)
        eventually(lambda: not {token for (token,) in stack.postgres.execute("SELECT token FROM tasks")} & set(held))
        return stack.api.read(job_id)["error"]

    error = eventually(kill_until_it_fails)
    assert "Gave up after 8 attempts" in error
    assert "killed by signal 9" in error or "stopped responding" in error  # on a busy machine the lease lapses first
    # The oldest free chain is claimed first, and only the living and the last to die hold any. So few are ever tried.
    assert len(killed) <= 8 * 2 * stack.settings["workers"]
    events = [json.loads(line) for line in stack.worker.output.split("\n")[:-1]]
    assert any(event.get("job_id") == job_id and "killed by signal 9" in event["message"] for event in events)
    stack.api.run(MEANS)


def test_a_stuck_job_gives_way_but_keeps_one_worker_until_it_is_paused(stack):
    job_id, children = get_stuck(stack, 2)
    stack.api.run(MEANS)
    assert sorted(map(is_gone, children)) == [False, True]
    assert stack.postgres.execute("SELECT max(lost_attempts) FROM tasks") == [(0,)]
    [worker] = (each for each in stack.api.get("/v1/workers").json()["workers"] if each["tasks"])
    assert {task["job_id"] for task in worker["tasks"]} == {job_id}
    stack.api.post(f"/v1/jobs/{job_id}/pause").raise_for_status()
    eventually(lambda: all(map(is_gone, children)))
    assert "no longer this worker's" in stack.worker.output


def test_a_worker_drains_on_sigterm_even_from_a_stuck_call(stack):
    stack.postgres.execute("DELETE FROM workers")  # those that were killed
    get_stuck(stack, 1)
    endless = stack.api.submit(ENDLESS)
    eventually(lambda: stack.api.stored_draws(endless))
    signal_all([stack.worker.process, *stack.worker_processes()], signal.SIGTERM)
    eventually(lambda: [each["state"] for each in stack.api.get("/v1/workers").json()["workers"]] == ["draining"])
    assert stack.worker.wait() == 0
    assert not held_tasks(stack)
    assert stack.postgres.execute("SELECT count(*), max(lost_attempts) FROM tasks") == [(3, 0)]
    assert stack.api.get("/v1/workers").json() == {"workers": [], "waiting_tasks": 3, "jobs_without_worker": 2}
    problem(stack.api.get("/readyz"), 503)


def test_processes_that_outlive_their_schema_write_nothing(stack):
    job_id = stack.api.submit(ENDLESS)
    eventually(lambda: stack.api.stored_draws(job_id))
    assert stack.api.get("/readyz").status_code == 200
    stack.postgres.execute(
        "DO $$ BEGIN PERFORM pg_advisory_xact_lock(x'6d697877656c6c'::bigint); "
        "UPDATE alembic_version SET version_num = '9999'; END $$"
    )
    progress = "SELECT status, revision FROM jobs"
    before = stack.postgres.execute(progress)
    problem(stack.api.post("/v1/jobs", json=MEANS), 503)
    assert stack.worker.wait() == 1
    assert "now has schema '9999'" in stack.worker.output.splitlines()[-1]
    assert stack.postgres.execute(progress) == before
