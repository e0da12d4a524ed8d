"""No way leads to another user's private job or dataset."""

import re

from fastapi import APIRouter

from mixwell.service.routes import priors
from mixwell.service.routes.access import OPEN_PATHS
from tests.support.api import problem
from tests.support.group import Group, listed, serving_with_sign_in, upload
from tests.support.specs import MEANS

NO_JOB, NO_DATASET = "0" * 32, f"d.json@{'0' * 32}"


def operations(api):
    paths = api.get("/openapi.json").json()["paths"]
    return [(method.upper(), path, operation) for path in paths for method, operation in paths[path].items()]


def requests_for(api, job_id, dataset_id):
    """A request to every operation that takes a job or a dataset, in its path or its query."""
    for method, path, operation in operations(api):
        values = {"path": {}, "query": {}}
        for parameter in operation.get("parameters", ()):
            name, place = parameter["name"], parameter["in"]
            if subject := re.search("job|dataset", name):
                value = job_id if subject[0] == "job" else dataset_id
                values[place][name] = [value, value] if parameter["schema"].get("type") == "array" else value
            elif place == "path" and not path.startswith("/v1/examples/"):  # which are everyone's
                assert "{job_id}" in path or "{dataset_id}" in path, f"Say here what {name} in {path} names."
                values[place][name] = "0"
        if any(values.values()):
            yield path, api.build_request(method, path.format(**values["path"]), params=values["query"], json={})


def leaks(api, job_id, dataset_id):
    """The routes that tell this job or dataset from one that does not exist."""
    pairs = zip(requests_for(api, job_id, dataset_id), requests_for(api, NO_JOB, NO_DATASET), strict=True)
    answers = [(path, api.send(real), api.send(absent)) for (path, real), (_, absent) in pairs]
    assert len(answers) >= 29
    return [path for path, real, absent in answers if (real.status_code, real.content) != (404, absent.content)]


def finished_job(group, **fields):
    job_id = group.ann.submit(MEANS | fields)
    group.work()
    return job_id


def test_anothers_private_job_and_dataset_are_404_on_every_route(group):
    job_id, dataset_id = finished_job(group), upload(group.ann)
    for _, request in requests_for(group.ann, job_id, dataset_id):
        if request.method == "GET":  # which also fills every cache
            assert group.ann.send(request).status_code in (200, 422)
    before = group.ann.read(job_id)
    assert leaks(group.bob, job_id, dataset_id) == []
    assert group.ann.read(job_id) == before
    assert group.ann.get(f"/v1/datasets/{dataset_id}").status_code == 200


def test_the_walk_finds_a_new_route_that_forgets_to_check(database, monkeypatch):

    careless = APIRouter()
    careless.get("/v1/careless/{job_id}")(lambda job_id: job_id)
    monkeypatch.setattr(priors, "router", careless)
    with serving_with_sign_in(database) as server, Group(*server) as group:
        assert leaks(group.bob, group.ann.submit(MEANS), upload(group.ann)) == ["/v1/careless/{job_id}"]
        problem(group.holder(None).get("/v1/careless/1"), 401)


def test_every_route_but_the_health_checks_needs_a_token(group):
    stranger = group.holder(None)
    for method, path, operation in operations(stranger):
        response = stranger.request(method, re.sub(r"\{\w+\}", NO_JOB, path))
        assert (response.status_code == 401) == (path not in OPEN_PATHS) == ("security" in operation), path
    assert set(OPEN_PATHS) == {"/healthz", "/readyz"}


def test_the_group_may_read_what_is_shared_and_only_owner_or_administrator_change_it(group):
    job_id, dataset_id = finished_job(group, visibility="group"), upload(group.ann)
    assert group.ann.patch(f"/v1/datasets/{dataset_id}", json={"visibility": "group"}).json()["visibility"] == "group"
    for path, request in requests_for(group.bob, job_id, dataset_id):
        expected = (
            (200, 422) if request.method == "GET" else (202,) if path.endswith(("/rerun", "/continue")) else (403,)
        )
        assert group.bob.send(request).status_code in expected, (request.method, path)
    assert group.root.patch(f"/v1/jobs/{job_id}", json={"visibility": "private"}).json()["owner"] == "ann"
    group.root.patch(f"/v1/datasets/{dataset_id}", json={"visibility": "private"})
    assert leaks(group.bob, job_id, dataset_id) == []
    assert group.root.delete(f"/v1/jobs/{job_id}").status_code == 204


def test_a_spec_cannot_read_anothers_private_job(group):
    job_id, own = finished_job(group), group.bob.submit(MEANS)

    def attempts(source):
        reading = {"method": {"kind": "loo", "job": source}}
        crossed = MEANS | {"study": {"kind": "cross_check", "methods": [{"kind": "mcmc"}, reading["method"]]}}
        posts = [("/v1/jobs", reading), ("/v1/jobs", MEANS | reading), ("/v1/jobs", crossed)]
        posts.append((f"/v1/jobs/{own}/rerun", reading))
        return [problem(group.bob.post(path, json=body), 422) for path, body in posts]

    assert attempts(job_id) == attempts(NO_JOB)
    assert attempts("\0")[0] == attempts(NO_JOB)[0]
    group.ann.patch(f"/v1/jobs/{job_id}", json={"visibility": "group"})
    reader = group.bob.submit({"method": {"kind": "loo", "job": job_id}})
    group.bob.post(f"/v1/jobs/{reader}/pause")
    group.ann.patch(f"/v1/jobs/{job_id}", json={"visibility": "private"})
    assert "no longer shared" in problem(group.bob.post(f"/v1/jobs/{reader}/resume"), 409)["detail"]
    assert problem(group.bob.post(f"/v1/jobs/{reader}/rerun", json={}), 422)["field"] == "method.job"


def test_a_comparison_needs_every_job(group):
    theirs, own = finished_job(group), group.bob.submit(MEANS)
    problem(group.bob.get("/v1/comparison", params={"job": [own, theirs]}), 404)


def test_lists_filters_and_cursors_leave_out_private_jobs(group):
    own, shared = group.bob.submit(MEANS), group.ann.submit(MEANS | {"visibility": "group"})
    private = group.ann.submit(MEANS | {"name": "secret", "tags": ["secret"]})
    assert listed(group.bob) == listed(group.bob, cursor=private) == [shared, own]
    assert listed(group.ann) == [private, shared]
    assert listed(group.root) == [private, shared, own]
    for query in ({"q": "secret"}, {"q": private}, {"tag": "secret"}, {"owner": "ann", "visibility": "private"}):
        assert (listed(group.bob, **query), listed(group.ann, **query)) == ([], [private])
    assert group.bob.get("/v1/jobs", params={"limit": 2}).json()["next_cursor"] is None


def test_a_hash_or_a_name_gives_no_access_to_a_dataset(group):
    theirs = upload(group.ann)
    spec = {key: value for key, value in MEANS.items() if key != "data"}
    renamed = theirs.replace("d.json", "mine.json")
    upload(group.bob, "mine.json", '{"z": 1}')
    for reference in (theirs, "d.json", renamed):
        assert problem(group.bob.post("/v1/jobs", json=spec | {"datasets": [reference]}), 422)["field"] == "datasets.0"
    problem(group.bob.get(f"/v1/datasets/{theirs}", params={"owner": "ann"}), 404)
    assert [each["name"] for each in group.bob.get("/v1/datasets").json()["datasets"]] == ["mine.json"]
    group.ann.patch(f"/v1/datasets/{theirs}", json={"visibility": "group"})
    assert group.bob.read(group.bob.submit(spec | {"datasets": [theirs]}))["spec"]["data"] == MEANS["data"]


def test_a_colleagues_upload_never_changes_what_a_name_means(group):
    own, theirs = upload(group.bob, content='{"y": [1, 2]}'), upload(group.ann)
    group.ann.patch(f"/v1/datasets/{theirs}", json={"visibility": "group"})
    assert group.bob.get("/v1/datasets/d.json").json()["id"] == own
    problem(group.root.get("/v1/datasets/d.json"), 404)
