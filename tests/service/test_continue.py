"""Going on from a job's chains, checking a spec without a job, and draws in binary: what the R package rests on."""

import json

import numpy as np
import pytest

from mixwell.sampler.formats.writers import binary
from tests.support.api import problem
from tests.support.specs import MEANS

CHOSEN = {"model": MEANS["model"], "data": MEANS["data"], "monitor": ["tau"], "chains": 2, "draws": 300, "seed": 1}
OCCUPANCY = {
    "model": "model { psi ~ dunif(0, 1); for (i in 1:4) { z[i] ~ dbern(psi); y[i] ~ dbin(z[i] * 0.5, 2) } }",
    "data": {"y": [0, 0, 1, 2]},
    "monitor": ["psi"],
    "seed": 1,
}
TWO_MODES = {
    "model": "model { other ~ dnorm(0, 1); x ~ dnorm(0, 0.1); y ~ dnorm(x * x, 25); square <- x * x }",
    "data": {"y": 9},
    "inits": {"x": 3},
    "monitor": ["other", "x"],
    "seed": 1,
}


@pytest.fixture
def go_on(api, work):
    def go_on(job_id, **changes):
        response = api.post(f"/v1/jobs/{job_id}/continue", json=changes)
        assert response.status_code == 202, response.text
        work()
        return api.finish(response.json()["id"])["id"]

    return go_on


@pytest.mark.parametrize("spec", [CHOSEN, MEANS | {"monitor": ["tau"], "draws": 300}])
def test_continued_chains_are_those_of_one_longer_run(api, finished, go_on, spec):
    first, whole = finished(spec), finished(spec | {"monitor": ["mu", "tau"], "draws": 500})
    second = go_on(first, monitor=["mu", "tau"], draws=100)
    third = go_on(second, draws=20, thin=5)
    api.delete(f"/v1/jobs/{first}")
    np.testing.assert_array_equal(
        api.table(second), api.table(whole, burn_in=300).reshape(2, 200, 5)[:, :100].reshape(-1, 5)
    )
    np.testing.assert_array_equal(api.table(third), api.table(whole, burn_in=404, thin=5))
    assert api.read(third, "provenance")["continues"] == second
    assert api.read(third)["arms"][0]["moves"] == api.read(whole)["arms"][0]["moves"]


def test_latent_states_can_be_monitored_later(api, finished, go_on):
    later = go_on(finished(OCCUPANCY), monitor=["z", "deviance"], draws=3000)
    z = api.read(later, "summary")["variables"]["z[1]"]
    psi = np.linspace(0, 1, 10_001)
    density = psi**2 * (1 - 0.75 * psi) ** 2
    assert abs(z["mean"] - np.average(0.25 * psi / (1 - 0.75 * psi), weights=density)) < 4.5 * z["mcse_mean"]
    assert api.read(later, "report")["verdict"] == "pass"


def test_another_mode_is_not_forgotten_with_the_monitor_that_showed_it(api, finished, go_on):
    later = go_on(finished(TWO_MODES), monitor=["square"])
    assert [each["variable"] for each in api.read(later, "report")["findings"] if each["code"] == "other_mode"] == ["x"]


def test_labels_are_kept(api, finished, go_on):
    model = "model { for (i in 1:2) { mu[i] ~ dnorm(0, 1); y[i] ~ dnorm(mu[site[i]], 1) } }"
    first = finished({"model": model, "data": {"y": [1, 2], "site": [2, 1]}, "levels": {"site": ["Bern", "Oslo"]}})
    assert api.read(go_on(first, draws=10), "summary")["variables"]["mu[2]"]["label"] == "Oslo"


def test_running_means_start_again(api, finished, go_on):
    later = go_on(finished(CHOSEN | {"running": ["tau"]}), draws=50)
    mean = api.read(later, "moments")["variables"]["tau"]["mean"]
    assert np.ravel(mean)[0] == pytest.approx(api.table(later)[:, 2].mean())


def test_a_rerun_of_a_continued_job_starts_afresh_with_its_monitors(api, finished, go_on):
    spec = api.post(f"/v1/jobs/{go_on(finished(CHOSEN), monitor=['mu'])}/rerun", json={}).json()["spec"]
    assert (spec["monitor"], spec["warmup"], spec["data"]) == (["mu"], 1000, MEANS["data"])


def test_what_cannot_be_continued_is_refused(api, finished):
    def refusal(job_id, status, **changes):
        return problem(api.post(f"/v1/jobs/{job_id}/continue", json=changes), status)

    first = finished(CHOSEN)
    assert refusal(first, 422, monitor=["nope"])["field"] == "monitor"
    assert refusal(first, 422, monitor=[])["field"] == "monitor"
    assert refusal(first, 422, seed=2)["field"] == "seed"
    assert refusal(first, 422, draws=10**9, thin=1000)["field"] == "draws"
    assert "without a study" in refusal(finished(CHOSEN | {"method": {"kind": "forward"}}), 409)["detail"]
    assert "succeeded" in refusal(api.submit(CHOSEN), 409)["detail"]


def test_a_check_lists_what_the_model_lacks_and_refuses_other_faults(api):
    spec = CHOSEN | {"monitor": ["mu", "mu[3]", "nope", "deviance"], "inits": [{"tau": 1, "old": 2}, {}]}
    found = api.post("/v1/check", json=spec).json()
    assert found["variables"] == {"mu": [2], "y": [2], "tau": []}
    assert sorted(found["unknowns"]) == ["mu", "tau"]
    assert (list(found["unusable_monitors"]), found["unusable_inits"]) == (["mu[3]", "nope"], ["old"])
    assert problem(api.post("/v1/check", json=spec | {"inits": {"tau": -1}}), 422)["field"] == "inits.tau"
    assert problem(api.post("/v1/check", json={"model": "model {\n x ~ dnrom(0, 1) }"}), 422)["line"] == 2
    assert api.get("/v1/jobs").json()["jobs"] == []


@pytest.mark.parametrize("piece", [100, 400, 2**20])
def test_binary_draws_equal_the_table(api, finished, monkeypatch, piece):
    monkeypatch.setattr(binary, "VALUES_PER_PIECE", piece)
    job_id, query = finished(MEANS), {"burn_in": 100, "thin": 2, "var": ["tau", "mu"]}
    line, _, body = api.get(f"/v1/jobs/{job_id}/draws", params=query | {"format": "binary"}).content.partition(b"\n")
    header, table = json.loads(line), api.table(job_id, **query)
    assert header["variables"] == api.csv(job_id, **query).splitlines()[0].replace('"', "").split(",")[2:]
    assert (header["lengths"], header["first_iteration"], header["thin"]) == ([200, 200], table[0, 1], 2)
    np.testing.assert_array_equal(
        np.frombuffer(body, "<f8").reshape(2, 3, 200).transpose(0, 2, 1).reshape(-1, 3), table[:, 2:]
    )
