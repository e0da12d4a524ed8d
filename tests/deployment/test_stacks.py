"""The main job, end to end, on the embedded default and on Celery with Redis and Postgres."""

import subprocess
import sys

import numpy as np
import pytest

from mixwell.store import tables
from tests.support.api import problem
from tests.support.processes import ROOT, eventually
from tests.support.specs import ENDLESS, FAILING, MEANS
from tests.support.stored_jobs import count_rows

SHARED = ROOT.parent / "shared"


def test_every_route_answers(stack):
    api, model = stack.api, MEANS["model"] + "# a\0b'; -- é\r\n"
    job_id = api.run(MEANS | {"model": model, "draws": 5000})
    assert api.get("/v1/jobs").json()["jobs"][0]["spec"]["model"] == model
    assert api.read(job_id, "rhat")["max"] < 1.05
    assert api.read(job_id, "summary")["variables"]["mu[1]"]["mean"] == pytest.approx(0.95, abs=0.15)
    assert len(api.read(job_id, "traces", var="mu")["variables"]) == 2
    assert api.read(job_id, "report")["verdict"] == "pass"
    assert api.table(job_id).shape == (10_000, 5)
    with stack.open_database() as database:
        chunks = count_rows(database, tables.draw_chunks)
        assert api.delete(f"/v1/jobs/{job_id}").status_code == 204
        problem(api.get(f"/v1/jobs/{job_id}"), 404)
        eventually(lambda: count_rows(database, tables.draw_chunks) < chunks)


def test_the_studys_notes_reach_its_report(stack):
    job_id = stack.api.run(MEANS | {"study": {"kind": "multi_start"}})
    assert all(row["burn_in"] is not None for row in stack.api.read(job_id, "report")["tables"]["chains"])


def test_both_stacks_give_the_same_draws(embedded_stack, shared_stack):
    first, second = (stack.api.csv(stack.api.run(MEANS)) for stack in (embedded_stack, shared_stack))
    assert first == second


def test_extend_equals_one_longer_run(stack):
    api = stack.api
    job_id = api.run(MEANS)
    api.extend(job_id, 200)
    api.extend(job_id, 100)
    api.finish(job_id)
    longer = api.run(MEANS | {"draws": 800})
    assert api.csv(job_id) == api.csv(longer)
    assert api.read(job_id, "summary") == api.read(longer, "summary")


def test_a_short_job_gets_its_fair_share_and_cancel_keeps_draws(stack):
    api = stack.api
    endless = api.submit(ENDLESS | {"chains": 3})
    eventually(lambda: api.stored_draws(endless))
    api.run(MEANS)
    kept = api.cancel(endless)["arms"][0]["stored_draws"]
    api.run(MEANS)
    assert len(api.table(endless)) == kept > 0


def test_until_goes_on_past_draws_and_is_reproducible(stack):
    api, spec = stack.api, MEANS | {"until": {"rhat": 1.01, "ess": 2000}}
    first, second = api.run(spec), api.run(spec)
    assert api.stored_draws(first) > 2 * MEANS["draws"]
    assert min(row["ess_bulk"] for row in api.read(first, "summary")["variables"].values()) >= 2000
    assert api.csv(first) == api.csv(second)


def test_until_stops_at_its_time_limit(stack):
    spec = ENDLESS | {"draws": 20, "until": {"ess": 10**6, "max_seconds": 1}}
    job = stack.api.finish(stack.api.submit(spec))
    assert job["timings"]["running_seconds"] >= 1
    assert 2 * 20 <= job["arms"][0]["stored_draws"] < 10**6


def test_a_failing_chain_keeps_its_draws_and_says_why(stack):
    api = stack.api
    job = api.finish(api.submit(FAILING), "failed")
    assert job["error"].startswith("Chain 0")
    assert "z" in job["error"]
    table = api.table(job["id"])
    assert 0 < len(table) < 2 * FAILING["draws"]
    np.testing.assert_array_equal(table[:, 3], table[:, 2] - 1)
    assert api.read(job["id"], "report")["verdict"] == "fail"
    problem(api.post(f"/v1/jobs/{job['id']}/extend", json={"draws": 1}), 409)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the problems in ../shared")
def test_the_problems_with_known_answers_agree(stack):
    names = sorted(path.stem for path in SHARED.glob("problems/*.json"))
    command = [sys.executable, SHARED / "check_problems.py", stack.api.url, *names]
    checked = subprocess.run(command, capture_output=True, text=True, check=False)
    assert f"{len(names)} of {len(names)} problems agree" in checked.stdout, checked.stdout + checked.stderr
