from collections import Counter

import pytest
from sqlalchemy import update

from mixwell.service import quota_watch
from mixwell.store import leases, outcomes, retention, tables
from mixwell.store.errors import QuotaError
from mixwell.store.overdrafts import pause_overdrawn
from tests.support.api import problem
from tests.support.group import QUOTAS, listed, upload
from tests.support.processes import eventually
from tests.support.specs import MEANS
from tests.support.stored_jobs import backdate, claim, count_rows

DRAWS = {"files": ("draws.csv", "x\n" + "\n".join(map(str, range(50))))}


def used(api, quota):
    return api.get("/v1/me").json()["quotas"][quota]["used"]


def refusals(api, finished, paused):
    """The quota in the way of each request that asks for work."""
    responses = [
        api.post("/v1/jobs", json=MEANS),
        api.post(f"/v1/jobs/{finished}/rerun", json={}),
        api.post(f"/v1/jobs/{finished}/extend", json={"draws": 1}),
        api.post(f"/v1/jobs/{paused}/resume"),
    ]
    return {problem(response, 403)["quota"] for response in responses}


@pytest.mark.parametrize("quota", ["chains", "cpu_hours", "gigabytes"])
def test_each_quota_refuses_every_way_to_ask_for_work(group, quota):
    finished, paused = group.ann.submit(MEANS), group.ann.submit(MEANS)
    group.ann.post(f"/v1/jobs/{paused}/pause")
    group.work()
    before = group.ann.get("/v1/jobs").json()
    group.limit("ann", **{quota: 1 if quota == "chains" else 1e-9})
    assert refusals(group.ann, finished, paused) == {quota}
    assert problem(group.root.post(f"/v1/jobs/{paused}/resume"), 403)["quota"] == quota
    assert group.ann.get("/v1/jobs").json() == before
    uploads = [group.ann.post("/v1/imports", files=DRAWS), group.ann.post("/v1/datasets", files=DRAWS)]
    assert [each.status_code for each in uploads] == [403 if quota == "gigabytes" else 201] * 2
    assert count_rows(group.database, tables.dataset_values) == (quota != "gigabytes")
    group.bob.submit(MEANS)


def test_submissions_at_once_cannot_share_the_last_place(group):
    group.limit("ann", chains=5)
    assert Counter(map(type, group.submit_together("ann", [MEANS] * 6))) == {str: 2, QuotaError: 4}
    assert used(group.ann, "chains") == 4
    group.ann.cancel(listed(group.ann)[0])
    group.ann.submit(MEANS)


def test_storage_counts_draws_to_come_and_deleting_frees_it(group):
    job_id, dataset_id = group.ann.submit(MEANS | {"draws": 10**7}), upload(group.ann)
    assert used(group.ann, "gigabytes") == pytest.approx(2 * 3 * 8 * 1e7 / 1e9, rel=1e-4)
    assert "1 GB" in problem(group.ann.post(f"/v1/jobs/{job_id}/extend", json={"draws": 2 * 10**7}), 403)["detail"]
    group.ann.cancel(job_id)
    assert 0 < used(group.ann, "gigabytes") < 1e-5
    group.ann.delete(f"/v1/jobs/{job_id}")
    assert used(group.ann, "gigabytes") > 0
    group.ann.delete(f"/v1/datasets/{dataset_id}")
    assert used(group.ann, "gigabytes") == 0


@pytest.mark.parametrize("ending", ["commit", "lapse", "pause", "cancel", "delete"])
def test_a_workers_time_is_charged_however_its_task_ends(group, ending):
    job_id = group.ann.submit(MEANS)
    before, lease = used(group.ann, "cpu_hours"), claim(group.database)
    backdate(group.database, 7200, leases_too=False)
    if ending == "commit":
        outcomes.commit_failure(group.database, lease, "It broke.")
    elif ending == "lapse":
        leases.release_lease(group.database, lease, "it died", 5)
    elif ending != "delete":
        group.ann.post(f"/v1/jobs/{job_id}/{ending}")
    group.ann.delete(f"/v1/jobs/{job_id}")
    while retention.purge_deleted(group.database):
        pass
    assert used(group.ann, "cpu_hours") - before == pytest.approx(2, abs=0.1)
    assert used(group.bob, "cpu_hours") == 0


def test_cpu_time_counts_refused_specs_and_lapses_after_thirty_days(group):
    problem(group.ann.post("/v1/jobs", json={"model": "model { x ~ dnrom(0, 1) }"}), 422)
    for days, counts in ((28, True), (2, False)):
        with group.database.write() as connection:
            connection.execute(update(tables.cpu_usage).values(day=tables.cpu_usage.c.day - days))
        assert (used(group.ann, "cpu_hours") > 0) == counts


def test_a_job_that_crosses_the_cpu_quota_is_paused_and_loses_nothing(group, monkeypatch):
    job_id, undisturbed = group.ann.submit(MEANS), group.bob.submit(MEANS)
    group.limit("ann", cpu_hours=used(group.ann, "cpu_hours") + 1e-12)
    assert pause_overdrawn(group.database, QUOTAS) == []
    group.work(1)
    cpu = group.ann.get("/v1/me").json()["quotas"]["cpu_hours"]
    assert cpu["used"] > cpu["limit"]
    monkeypatch.setattr(quota_watch, "CHECK_SECONDS", 0.01)
    with quota_watch.watching_quotas(group.database, QUOTAS):
        assert "CPU quota" in eventually(lambda: group.ann.read(job_id)["pause_reason"])
    group.work()
    assert (group.ann.read(job_id)["status"], group.bob.read(undisturbed)["status"]) == ("paused", "succeeded")
    group.limit("ann", cpu_hours=None)
    assert group.ann.post(f"/v1/jobs/{job_id}/resume").json()["pause_reason"] is None
    group.work()
    assert group.ann.csv(job_id) == group.bob.csv(undisturbed)


def test_a_job_that_until_grows_past_the_storage_quota_is_paused(group):
    growing = group.ann.submit(MEANS | {"draws": 5000, "until": {"ess": 1e6}})
    while group.ann.read(growing)["arms"][0]["target_draws"] == 5000:
        group.work(1)
    fixed = group.ann.submit(MEANS)
    group.limit("ann", gigabytes=used(group.ann, "gigabytes") - 1e-9)
    assert pause_overdrawn(group.database, QUOTAS) == [growing]
    assert "storage quota" in group.ann.read(growing)["pause_reason"]
    group.limit("ann", gigabytes=1e-9)
    assert pause_overdrawn(group.database, QUOTAS) == [fixed]


def test_a_refusal_advises_only_what_would_help(group):
    def advice(response):
        return problem(response, 403)["detail"].rpartition(". ")[2].removesuffix("sk an administrator for more.")

    def submitted(**changes):
        return advice(group.ann.post("/v1/jobs", json=MEANS | changes))

    group.limit("ann", chains=3)
    group.ann.submit(MEANS | {"draws": 15 * 10**6})
    assert submitted(chains=4) == "Run fewer chains, or a"
    assert submitted() == "Wait for jobs to finish, pause or cancel some, run fewer chains, or a"
    assert submitted(chains=1, draws=5 * 10**7) == "Keep fewer draws, or a"
    assert submitted(chains=1, draws=2 * 10**7) == "Delete jobs, keep fewer draws, or a"
    upload(group.ann)
    group.limit("ann", gigabytes=0.1)
    assert advice(group.ann.post("/v1/datasets", files=DRAWS)) == "Delete jobs, delete datasets, or a"


def test_storage_lists_what_the_quota_counts(group):
    small, large = group.ann.submit(MEANS), group.ann.submit(MEANS | {"draws": 5000, "name": "long"})
    dataset, _, _ = upload(group.ann), upload(group.bob, "other.json"), group.bob.submit(MEANS)
    group.work(2)
    held = group.ann.get("/v1/me/storage").json()
    assert [each["id"] for each in held["jobs"] + held["datasets"]] == [large, small, dataset]
    assert [each["title"] for each in held["jobs"]] == ["long", f"Job {small[-8:]}"]
    total = sum(each["bytes"] for each in held["jobs"] + held["datasets"])
    assert total == held["job_bytes"] + held["dataset_bytes"] == round(1e9 * used(group.ann, "gigabytes"))
