"""Whatever one member asks for, the others are served.

A lock on the table of draws makes every analysis endless, so nothing here depends on speed.
"""

import json
import selectors
import signal
import socket
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import psycopg
import pytest

from benchmarks.service import peak_megabytes
from mixwell.service.policy import MAX_HEAVY_REQUESTS, MAX_STREAMS
from mixwell.store import users
from mixwell.workers.shares import PER_USER
from tests.support.api import Api, problem
from tests.support.faults import signal_all
from tests.support.processes import eventually, is_gone
from tests.support.specs import MEANS, STUCK
from tests.support.stacks import running_stack
from tests.support.stores import SIGN_IN, wait_for_digests


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    settings = SIGN_IN | {"segment_seconds": 0.2, "stall_seconds": 2}
    with running_stack("shared", tmp_path_factory.mktemp("members"), **settings) as stack:
        stack.tokens = {}
        with stack.open_database() as database:
            for name in ("ann", "bob", "cy"):
                users.add_user(database, name)
                stack.tokens[name] = users.add_token(database, name)
        yield stack


def member(stack, name):
    api = stack.enter_context(Api(stack.api.url))
    api.headers["Authorization"] = f"Bearer {stack.tokens[name]}"
    return api


@pytest.fixture
def job_id(stack):
    job_id = member(stack, "ann").run(MEANS | {"visibility": "group"})
    wait_for_digests(stack)
    with psycopg.connect(stack.settings["database_url"], autocommit=True) as database:
        eventually(lambda: not database.execute("SELECT 1 FROM jobs WHERE status = 'deleted'").fetchall())  # purged
    return job_id


@contextmanager
def draws_locked(stack):
    """Yields a function that lists the processes of the server that have tried to read draws, and are still alive."""
    url = stack.settings["database_url"]
    waiting = "SELECT client_port FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'"

    def has_port(process, ports):
        try:
            return any(each.laddr.port in ports for each in process.net_connections("tcp"))
        except psutil.Error:
            return False

    def readers():
        ports = {port for (port,) in watcher.execute(waiting)}
        assert not has_port(stack.server.process, ports), "the API's own process read draws"
        return [child for child in stack.server.process.children(recursive=True) if has_port(child, ports)]

    with psycopg.connect(url) as holder, psycopg.connect(url, autocommit=True) as watcher:
        holder.execute("LOCK TABLE draw_chunks")
        yield readers


def ask(stack, name, path):
    """Send a request, and leave its answer unread. Closing the socket gives up on it."""
    connection = socket.create_connection((stack.api.base_url.host, stack.api.base_url.port))
    connection.sendall(f"GET {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {stack.tokens[name]}\r\n\r\n".encode())
    return connection


def status_of(connection):
    return int(connection.recv(12, socket.MSG_WAITALL).split()[1])


def test_many_analyses_take_only_their_share_and_stop_when_abandoned(stack, job_id):
    bob = member(stack, "bob")
    with draws_locked(stack) as readers:
        with ExitStack() as asked:
            for k in range(45):
                asked.enter_context(ask(stack, "ann", f"/v1/jobs/{job_id}/burn-in?burn_in={k}"))
            eventually(lambda: len(readers()) >= PER_USER)
            assert bob.read(job_id, "report")["verdict"] == bob.read(job_id)["verdict"]
            assert bob.post("/v1/check", json=MEANS).status_code == 200
            working = readers()
            assert len(working) == PER_USER
        eventually(lambda: all(map(is_gone, working)))
        assert member(stack, "ann").post("/v1/check", json=MEANS).status_code == 200  # so none of the 45 is ahead
        eventually(lambda: not readers())


def test_equal_requests_share_one_computation_that_outlives_the_first_asker(stack, job_id):
    path = f"/v1/jobs/{job_id}/intervals"
    with ExitStack() as asked:
        with draws_locked(stack) as readers:
            first = ask(stack, "ann", path)
            [working] = eventually(readers)
            others = [asked.enter_context(ask(stack, name, path)) for name in ("ann", "bob") * 6]
            for name in ("ann", "bob"):  # each would wait for ever, if the twelve had places of their own
                assert member(stack, name).post("/v1/check", json=MEANS).status_code == 200
            assert readers() == [working]
            first.close()
        assert [status_of(each) for each in others] == [200] * 12
    with draws_locked(stack):
        assert "tau" in member(stack, "cy").read(job_id, "intervals")["variables"]
    member(stack, "ann").patch(f"/v1/jobs/{job_id}", json={"visibility": "private"})
    problem(member(stack, "cy").get(path), 404)


def test_a_member_may_have_only_so_many_requests_waiting(stack, job_id):
    with draws_locked(stack), ExitStack() as asked, selectors.DefaultSelector() as answered:
        for _ in range(MAX_HEAVY_REQUESTS + 1):
            connection = asked.enter_context(ask(stack, "cy", f"/v1/jobs/{job_id}/covariance"))
            answered.register(connection, selectors.EVENT_READ)
        assert [status_of(key.fileobj) for key, _ in eventually(lambda: answered.select(0))] == [429]


def test_a_large_spec_is_never_held_by_the_api(stack):
    ann, pid = member(stack, "ann"), stack.server.process.pid
    body = json.dumps(MEANS | {"chains": 0, "data": {"y": [0.123456789] * 2_400_000}})
    assert len(body) > 31e6
    Path(f"/proc/{pid}/clear_refs").write_text("5")  # resets the peak
    before = peak_megabytes(pid)
    assert problem(ann.post("/v1/jobs", content=body), 422)["field"] == "chains"
    assert peak_megabytes(pid) - before < 31


def test_a_job_with_large_data_is_steered_as_any_other(stack):
    ann, data = member(stack, "ann"), MEANS["data"] | {"unused": [0.123456789] * 40_000}
    job_id = ann.run(MEANS | {"data": data})
    assert ann.extend(job_id, 10**7)["spec"]["data"] == data
    assert ann.post(f"/v1/jobs/{job_id}/pause").json()["status"] == "paused"
    assert ann.patch(f"/v1/jobs/{job_id}", json={"tags": ["a"]}).json()["tags"] == ["a"]
    assert set(ann.read(job_id, "provenance")["data_hashes"]) == set(data)
    assert "event: rhat" in ann.get(f"/v1/jobs/{job_id}/events").text
    assert ann.cancel(job_id)["spec"]["data"] == data
    assert ann.delete(f"/v1/jobs/{job_id}").status_code == 204


def test_chains_that_are_stuck_on_every_worker_give_way_to_a_third_user(stack):
    stuck = []
    for name in ("ann", "bob"):
        api = member(stack, name)
        stuck.append((api, job_id := api.submit(STUCK | {"chains": 1})))
        eventually(lambda api=api, job_id=job_id: api.read(job_id)["status"] == "running")
    member(stack, "cy").run(MEANS)
    errors = [error for api, job_id in stuck if (error := api.read(job_id)["error"])]
    assert errors
    assert all("while another user could get no worker" in error for error in errors)
    for api, job_id in stuck:
        api.delete(f"/v1/jobs/{job_id}")


def test_the_server_stops_in_the_middle_of_endless_reads(stack, job_id):
    with draws_locked(stack) as readers, ask(stack, "bob", f"/v1/jobs/{job_id}/draws") as waiting:
        with ask(stack, "ann", f"/v1/jobs/{job_id}/burn-in"):
            eventually(lambda: len(readers()) == 2)
            family = stack.server.process.children(recursive=True)
        stack.server.process.terminate()
        assert stack.server.wait() == 0
        assert "Traceback" not in stack.server.output
        eventually(lambda: all(map(is_gone, family)))
        assert status_of(waiting) == 503


def test_api_processes_keep_one_count_and_are_replaced(stack):
    signal_all([stack.server.process], signal.SIGTERM)
    stack.server.wait()
    stack.settings |= {"api_processes": 2, "requests_per_minute": 60}
    stack.start_server()
    [second] = stack.server.children("mixwell.service.api_processes")

    def get_afresh(name):
        with ask(stack, name, "/v1/me") as connection:
            return status_of(connection)

    # Each connection goes to either process, and each would allow 60 by itself.
    began = time.monotonic()
    allowed = [get_afresh("bob") for _ in range(120)].count(200)
    assert 60 <= allowed <= 61 + time.monotonic() - began
    queued = member(stack, "cy").submit(STUCK)
    with ExitStack() as asked:
        streams = [asked.enter_context(ask(stack, "cy", f"/v1/jobs/{queued}/events")) for _ in range(MAX_STREAMS + 3)]
        assert sorted(map(status_of, streams)) == [200] * MAX_STREAMS + [429] * 3
    second.send_signal(signal.SIGKILL)
    eventually(lambda: is_gone(second))
    assert [get_afresh("ann") for _ in range(20)] == [200] * 20
    family = stack.server.process.children(recursive=True)
    stack.server.process.terminate()
    assert stack.server.wait() == 0
    eventually(lambda: all(map(is_gone, family)))
