"""Tags, search and filters; and datasets that several people hold."""

from mixwell.store import tables
from tests.support.api import problem
from tests.support.group import listed, upload
from tests.support.specs import MEANS
from tests.support.stored_jobs import count_rows


def test_search_and_filters(group):
    api = group.ann
    rats = api.submit(MEANS | {"name": "Große RATS 100%", "tags": ["Paper", "É", "paper"]})
    pumps = api.submit(MEANS | {"name": "pumps_2", "tags": ["paper", "draft"], "study": {"kind": "multi_start"}})
    forward = api.submit({"model": "model { x ~ dnorm(0, 1) }", "method": {"kind": "forward"}})
    api.cancel(pumps)
    assert api.read(rats)["tags"] == ["paper", "é"]
    second = listed(api, cursor=forward, limit=1), api.read(pumps)["created_at"]
    for query, expected in [
        ({"q": "rats GROSSE"}, [rats]),
        ({"q": "%"}, [rats]),
        ({"q": "_"}, [pumps]),
        ({"q": "' OR 1=1 --"}, []),
        ({"q": "APE"}, [pumps, rats]),
        ({"q": "É"}, [rats]),
        ({"tag": ["paper", "DRAFT"]}, [pumps]),
        ({"tag": "paper", "cursor": second[0][0]}, [rats]),
        ({"status": "queued"}, [forward, rats]),
        ({"status": ["cancelled", "failed"]}, [pumps]),
        ({"method": "forward"}, [forward]),
        ({"study": "multi_start"}, [pumps]),
        ({"owner": "bob"}, []),
        ({"created_after": second[1], "status": "queued"}, [forward]),
        ({"created_before": second[1].rstrip("Z"), "status": "queued"}, [rats]),
        ({"created_after": "0001-01-01T00:00:00+14:00", "created_before": "9999-12-31"}, [forward, pumps, rats]),
    ]:
        assert listed(api, **query) == expected, query
    for name, value in [("q", "\0"), ("owner", "\0"), ("tag", "a b"), ("status", "deleted"), ("created_after", "x")]:
        assert problem(api.get("/v1/jobs", params={name: value}), 422)["field"].startswith(name)


def test_tags_are_replaced_and_checked(group):
    job_id = group.ann.submit(MEANS | {"tags": ["a"], "visibility": "group"})
    path = f"/v1/jobs/{job_id}"
    for body in ({"tags": "a"}, {"tags": [""]}, {"tags": ["\0"]}, {"tags": ["a"] * 21}, {"visibility": "all"}):
        for response in (group.ann.patch(path, json=body), group.ann.post("/v1/jobs", json=MEANS | body)):
            assert problem(response, 422)["field"].startswith(next(iter(body)))
    assert problem(group.ann.patch(path, json={"owner": "bob"}), 422)["field"] == "owner"
    assert group.ann.patch(path, json={}).json()["tags"] == ["a"]
    changed = group.ann.patch(path, json={"tags": ["b"]}).json()
    assert (changed["tags"], changed["visibility"]) == (["b"], "group")


def test_equal_datasets_are_paged_and_deleted_apart(group):
    [dataset_id] = {upload(api) for api in (group.ann, group.bob, group.root)}
    path, owners, query = f"/v1/datasets/{dataset_id}", [], {"limit": 1}
    while query.get("cursor", True):
        page = group.root.get("/v1/datasets", params=query).json()
        owners.append(page["datasets"][0]["owner"])
        query["cursor"] = page["next_cursor"]
    assert owners == ["ann", "bob", "root"]
    job_id = group.ann.submit(MEANS | {"data": {}, "datasets": ["d.json"]})
    assert dataset_id in problem(group.ann.delete("/v1/datasets/d.json"), 422)["detail"]
    assert [group.ann.delete(path).status_code for _ in range(2)] == [204, 404]
    assert group.root.delete(path, params={"owner": "bob"}).status_code == 204
    problem(group.bob.get(path), 404)
    group.root.submit(MEANS | {"datasets": [dataset_id]})
    assert group.root.delete(path).status_code == 204
    assert count_rows(group.database, tables.dataset_values) == 0
    group.work()
    assert group.ann.read(job_id)["status"] == "succeeded"


def test_a_job_is_found_by_the_title_that_it_is_shown_with(group):
    imported = group.ann.post("/v1/imports", files={"files": ("Run 7.csv", "x\n1\n2\n3\n")}).json()["id"]
    ids = [imported, group.ann.submit(MEANS), group.ann.submit(MEANS), group.ann.submit(MEANS | {"name": "rats"})]
    assert [listed(group.ann, q=group.ann.read(each)["title"]) for each in ids] == [[each] for each in ids]
