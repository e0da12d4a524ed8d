from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tests.support.api import problem
from tests.support.specs import ENDLESS, MEANS


def test_submission_answers_with_the_resolved_job(api):
    response = api.post("/v1/jobs", json={"model": "model { x ~ dnorm(0, 1) }"})
    job = response.json()
    assert (response.status_code, job["status"], job["progress"], job["error"]) == (202, "queued", 0, None)
    assert api.get(response.headers["location"]).json() == job
    assert isinstance(job["spec"]["seed"], int)
    assert job["spec"]["monitor"] == ["x"]
    assert job["timings"]["sampling_seconds"] == 0
    [arm] = job["arms"]
    assert (arm["chains"], arm["schedule"], arm["target_draws"], len(arm["moves"])) == (4, "cycle", 1000, 1)


def test_the_resolved_spec_repeats_the_run(api, work):
    first = api.submit({"model": MEANS["model"], "data": MEANS["data"]})
    second = api.submit(api.read(first)["spec"])
    work()
    assert api.csv(first) == api.csv(second)


def test_progress_counts_iterations(api, work):
    job_id = api.submit(MEANS)
    while api.stored_draws(job_id) < MEANS["draws"]:
        work(1)
    job = api.read(job_id)
    assert (job["status"], job["finished_at"]) == ("running", None)
    assert 0.5 <= job["progress"] == job["arms"][0]["progress"] < 1
    work()
    job = api.read(job_id)
    assert (job["status"], job["progress"]) == ("succeeded", 1)
    assert job["timings"]["sampling_seconds"] > 0
    assert job["finished_at"] >= job["created_at"]


def test_wait_ends_with_the_job_or_the_time(api, work):
    job_id = api.submit(MEANS)
    assert api.read(job_id, wait=0.05)["status"] == "queued"
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(api.read, job_id, wait=1e9)
        work()
        assert waiting.result()["status"] == "succeeded"


def test_the_list_is_paged_and_leaves_out_data(api):
    ids = [api.submit(MEANS | {"name": f"job {i}"}) for i in range(3)]
    first = api.get("/v1/jobs", params={"limit": 2}).json()
    second = api.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1]
    assert second["next_cursor"] is None
    whole = api.read(ids[0])
    del whole["spec"]["data"], whole["spec"]["inits"]
    assert second["jobs"] == [whole]


def test_the_list_follows_every_change_to_a_job(api, work):
    job_id = api.submit(ENDLESS)
    path, entries = f"/v1/jobs/{job_id}", []
    for change in (
        lambda: work(1),
        lambda: work(1),
        lambda: api.post(f"{path}/pause"),
        lambda: api.extend(job_id, 5),
        lambda: api.patch(path, json={"tags": ["b", "a\u2003c"]}),
        lambda: api.patch(path, json={"visibility": "private"}),
        lambda: api.post(f"{path}/resume"),
        lambda: (api.cancel(job_id), api.read(job_id, "report")),
        lambda: api.extend(job_id, 5),
    ):
        change()
        [entry] = api.get("/v1/jobs").json()["jobs"]
        assert entry == api.read(job_id, brief=True)
        assert entry not in entries
        entries.append(entry)
    assert entries[-1]["tags"] == ["a\u2003c", "b"]
    api.delete(path)
    assert api.get("/v1/jobs").json() == {"jobs": [], "next_cursor": None}


def test_cancel_keeps_draws_and_extend_goes_on_from_them(api, work):
    job_id = api.submit(ENDLESS)
    while not api.stored_draws(job_id):
        work(1)
    before = api.table(job_id)
    assert api.cancel(job_id)["status"] == "cancelled"
    work()
    np.testing.assert_array_equal(api.table(job_id), before)
    assert api.read(job_id, "report")["verdict"] != "pass"
    longest = np.bincount(before[:, 0].astype(int)).max().item()
    assert api.extend(job_id, 3)["arms"][0]["target_draws"] == longest + 3
    undisturbed = api.submit(ENDLESS | {"draws": longest + 3})
    work()
    assert api.read(job_id)["status"] == "succeeded"
    assert api.csv(job_id) == api.csv(undisturbed)


def test_extend_is_held_to_the_limits(api):
    job_id = api.submit(MEANS)
    assert problem(api.post(f"/v1/jobs/{job_id}/extend", json={"draws": 10**9}), 422)["field"] == "draws"
    slow = api.submit(MEANS | {"thin": 10**6})
    assert problem(api.post(f"/v1/jobs/{slow}/extend", json={"draws": 10**5}), 422)["field"] == "draws"
    assert api.read(job_id)["arms"][0]["target_draws"] == MEANS["draws"]


def test_a_finished_job_cannot_be_cancelled(api, work):
    job_id = api.submit(MEANS)
    work()
    assert "already succeeded" in problem(api.post(f"/v1/jobs/{job_id}/cancel"), 409)["detail"]


def test_a_deleted_job_is_not_found_on_any_route(api, work):
    job_id = api.submit(MEANS)
    work()
    api.read(job_id, "summary")
    assert api.delete(f"/v1/jobs/{job_id}").status_code == 204
    paths = api.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths if "{job_id}" in path for method in paths[path]]
    assert len(routes) >= 25
    for method, path in routes:
        for name in (job_id, "nonsense", "%00", "%ed%a0%80", "0" * 32 + "%0a"):
            problem(api.request(method, path.format(job_id=name), json={"draws": 1}), 404)
