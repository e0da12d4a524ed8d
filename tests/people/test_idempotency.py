from mixwell.store.errors import KeyReusedError
from tests.support.api import problem
from tests.support.group import listed, upload
from tests.support.specs import MEANS

KEY = {"Idempotency-Key": "one; 'two'"}


def post(api, body=MEANS, path="/v1/jobs"):
    return api.post(path, json=body, headers=KEY)


def test_a_repeat_gives_the_same_job_and_another_body_is_refused(group):
    spec = MEANS | {"seed": None, "datasets": [upload(group.ann)]}
    first = post(group.ann, spec)
    group.ann.delete(f"/v1/datasets/{spec['datasets'][0]}")
    group.limit("ann", chains=0)
    again = post(group.ann, dict(reversed(spec.items())))
    assert (again.status_code, again.json(), again.headers["location"]) == (
        202,
        first.json(),
        first.headers["location"],
    )
    assert problem(post(group.ann, spec | {"draws": 9}), 422)["field"] == "Idempotency-Key"
    assert listed(group.ann) == [first.json()["id"]]


def test_keys_are_each_users_own_and_last_as_long_as_their_jobs(group):
    problem(post(group.ann, {"model": "nonsense"}), 422)
    first = post(group.ann).json()["id"]
    assert post(group.bob).json()["owner"] == "bob"
    group.ann.delete(f"/v1/jobs/{first}")
    assert post(group.ann, MEANS | {"draws": 9}).json()["spec"]["draws"] == 9
    for key in ("", "k" * 256, b"\xff"):
        problem(group.ann.post("/v1/jobs", json=MEANS, headers={"Idempotency-Key": key}), 422)


def test_repeats_that_all_pass_the_first_look_up_make_one_job(group):
    group.limit("ann", chains=2)
    outcomes = group.submit_together("ann", [MEANS, MEANS | {"draws": 9}] * 2, "key")
    assert list(map(type, outcomes)) in ([str, KeyReusedError] * 2, [KeyReusedError, str] * 2)
    assert [each for each in outcomes if isinstance(each, str)] == listed(group.ann) * 2


def test_reruns_and_imports_take_keys(group):
    one, other = (f"/v1/jobs/{group.ann.submit(MEANS)}/rerun" for _ in range(2))
    assert post(group.ann, {}, one).json()["id"] == post(group.ann, {}, one).json()["id"]
    problem(post(group.ann, {}, other), 422)
    first, again, changed = (
        group.bob.post("/v1/imports", files={"files": ("a.csv", f"x\n1\n2\n3\n{last}\n")}, headers=KEY)
        for last in (4, 4, 5)
    )
    assert (first.json()["owner"], first.json()["visibility"], again.json()) == ("bob", "private", first.json())
    problem(changed, 422)


def test_an_extension_with_a_key_adds_its_draws_once(group):
    job_id = group.ann.submit(MEANS)

    def extend(draws, key):
        return group.ann.post(f"/v1/jobs/{job_id}/extend", json={"draws": draws}, headers={"Idempotency-Key": key})

    assert group.ann.read(job_id)["arms"][0]["extended_to"] is None
    problem(extend(10**8, "one"), 403)  # which does not use the key up
    targets = []
    for key in ("one", "one", "two", "one"):
        targets.append(extend(10, key).json()["arms"][0]["extended_to"])
        group.work()
    assert targets == [510, 510, 520, 520]
    assert "Use a new key" in problem(extend(11, "one"), 422)["detail"]
