import hashlib
import struct

import numpy as np
from sqlalchemy import delete

from mixwell.store import tables
from mixwell.workers import runner
from mixwell.workers.settings import WorkerSettings
from tests.support.api import problem
from tests.support.group import upload
from tests.support.specs import MEANS

PLAIN = {"model": MEANS["model"], "data": MEANS["data"], "draws": 100, "tags": ["a"]}


def rerun(api, job_id, **changes):
    response = api.post(f"/v1/jobs/{job_id}/rerun", json=changes)
    assert response.status_code == 202, response.text
    return response.json()


def test_with_no_changes_the_draws_repeat(api, work, context):
    first = api.submit(PLAIN)
    second = rerun(api, first)
    assert (second["tags"], api.read(second["id"], "provenance")["rerun_of"]) == (["a"], first)
    with context.database.write() as connection:  # as for a job that an earlier version stored
        connection.execute(delete(tables.provenance))
    third = rerun(api, first)
    work()
    assert api.csv(first) == api.csv(second["id"]) == api.csv(third["id"])
    assert api.read(first, "provenance")["versions"] == {}


def test_changes_replace_fields_and_defaults_are_chosen_again(api):
    first = api.submit(PLAIN | {"model": "model { x ~ dnorm(a, b) }", "data": {"a": 1, "b": 2}})
    seed = api.read(first)["spec"]["seed"]
    spec = rerun(api, first, model="model { k ~ dpois(a + b) }", data={"b": 3}, draws=None)["spec"]
    assert (spec["monitor"], spec["data"], spec["draws"], spec["seed"]) == (["k"], {"a": 1, "b": 3}, 1000, seed)
    assert rerun(api, first, seed=None)["spec"]["seed"] != seed
    assert rerun(api, first, data=None, model="model { x ~ dnorm(0, 1) }")["spec"]["data"] == {}
    for changes in ({"seeed": None}, {"draws": 0}, {"data": 3}, {"model": None}, {"datasets": 1}):
        assert problem(api.post(f"/v1/jobs/{first}/rerun", json=changes), 422)["field"] == next(iter(changes))
    problem(api.post(f"/v1/jobs/{first}/rerun", json=[]), 422)


def test_a_rerun_as_resolved_keeps_what_a_new_study_would_change(api):
    first, changes = api.submit(PLAIN), {"study": {"kind": "multi_start"}}
    kept = api.post(f"/v1/jobs/{first}/rerun", json=changes, params={"as_resolved": True}).json()
    assert kept["spec"]["chains"] == 4 < rerun(api, first, **changes)["spec"]["chains"]


def test_a_reader_pointed_at_another_job_takes_that_jobs_data(api, work):
    one, other = api.submit(MEANS), api.submit(MEANS | {"data": {"y": [7, 8]}, "seed": 2})
    work()
    reader = api.submit({"method": {"kind": "loo", "job": one}})
    spec = rerun(api, reader, method={"kind": "loo", "job": other})["spec"]
    assert (spec["data"], spec["seed"]) == ({"y": [7, 8]}, 2)


def test_imported_draws_cannot_be_run_again(api):
    job_id = api.post("/v1/imports", files={"files": ("a.csv", "x\n1\n2\n3\n4\n")}).json()["id"]
    problem(api.post(f"/v1/jobs/{job_id}/rerun", json={}), 409)
    assert api.read(job_id, "provenance")["seed"] is None


def test_provenance(api):
    old, new = upload(api, "origin.json", '{"y": [1, 2]}'), upload(api, "origin.json", '{"y": [1, 3]}')
    job_id = api.submit(MEANS | {"data": {}, "datasets": [old]})
    record = api.read(job_id, "provenance")
    assert (record["seed"], record["datasets"], record["versions"]["numpy"]) == (1, [old], np.__version__)
    assert record["data_hashes"] == {"y": hashlib.sha256(b"2:" + struct.pack("<2d", 1, 2)).hexdigest()}
    for changes, datasets in [({}, [old]), ({"datasets": [new]}, [new]), ({"data": {"y": [1.0, 2.0]}}, [])]:
        again = api.read(rerun(api, job_id, **changes)["id"], "provenance")
        assert (again["datasets"], again["data_hashes"] == record["data_hashes"]) == (datasets, datasets != [new])
    for each in (old, new):
        api.delete(f"/v1/datasets/{each}")


def test_provenance_names_each_kind_of_worker_that_drew(api, context, monkeypatch):
    job_id = api.submit(MEANS | {"chains": 3})
    assert api.read(job_id, "provenance")["worker_versions"] == []
    for cpu in ("one", "other", "one"):
        monkeypatch.setattr(runner, "versions", lambda _, cpu=cpu: {"cpu": cpu})
        assert runner.Runner(context.database, WorkerSettings(), "test").run_next()
    assert api.read(job_id, "provenance")["worker_versions"] == [{"cpu": "one"}, {"cpu": "other"}]
