import numpy as np
import pytest

from mixwell.sampler.results.arm_result import ArmResult
from mixwell.service.routes import results
from tests.support.api import problem
from tests.support.specs import ENDLESS, MEANS

VARIABLES = ["mu[1]", "mu[2]", "tau"]


@pytest.fixture
def job_id(api, work):
    job_id = api.submit(MEANS | {"thin": 2})
    work()
    return job_id


def test_results_agree_with_the_exported_draws(api, job_id):
    assert api.csv(job_id, format="csv").startswith("chain,iteration,mu[1],mu[2],tau\n0,202,")
    table = api.table(job_id)
    tau = table[:, -1].reshape(2, 500)
    summary = api.read(job_id, "summary")
    assert summary["variables"]["tau"]["mean"] == pytest.approx(tau.mean())
    assert (len(summary["moves"]), summary["log_evidence"]) == (2, None)
    rank = api.read(job_id, "rhat")
    assert rank["variables"] == pytest.approx({name: summary["variables"][name]["rhat"] for name in VARIABLES})
    assert rank["max"] == max(rank["variables"].values())
    within, between = tau.var(axis=1, ddof=1).mean(), tau.mean(axis=1).var(ddof=1)
    classic = api.read(job_id, "rhat", method="classic")["variables"]["tau"]
    assert classic == pytest.approx(np.sqrt(499 / 500 + between / within))
    [trace] = api.read(job_id, "traces", var="tau", chain=1)["variables"]["tau"]
    assert (trace["iterations"], trace["values"]) == (table[500:, 1].tolist(), tau[1].tolist())


def test_reduced_traces_keep_the_extremes(api, job_id):
    [trace, _] = api.read(job_id, "traces", var="tau", max_points=10)["variables"]["tau"]
    assert len(trace["values"]) <= 10
    assert max(trace["values"]) == api.table(job_id)[:500, -1].max()


@pytest.mark.parametrize(
    "limits", [{"first": 301, "last": 341}, {"first": 1190}, {"last": 206}, {"first": -5, "last": 202}, {"last": 9}]
)
@pytest.mark.parametrize("window", [{}, {"burn_in": 1, "thin": 3}])
def test_a_range_of_a_trace_has_each_draw_in_it(api, job_id, limits, window):
    def points(**query):
        [trace] = api.read(job_id, "traces", var="tau", chain=1, **window, **query)["variables"]["tau"]
        return list(zip(trace["iterations"], trace["values"], strict=True))

    assert points(**limits) == [x for x in points() if limits.get("first", 0) <= x[0] <= limits.get("last", 1200)]


def test_traces_are_chosen_by_element_or_array(api, job_id):
    for query, names in [({"var": "mu"}, VARIABLES[:2]), ({"var": "mu[ 2 ]"}, ["mu[2]"]), ({}, VARIABLES)]:
        assert list(api.read(job_id, "traces", **query)["variables"]) == names
    for var, hint in [
        ("Tau", "Did you mean 'tau'"),
        ("mu[3]", "mu[1] to mu[2]"),
        ("sigma", "It has mu, tau"),
    ]:
        refusal = problem(api.get(f"/v1/jobs/{job_id}/traces", params={"var": var}), 422)
        assert (refusal["field"], hint in refusal["detail"]) == ("var", True)


@pytest.mark.parametrize(("limit", "field"), [("MAX_TRACES", "var"), ("MAX_TRACE_POINTS", "max_points")])
def test_too_much_trace_is_refused(api, job_id, monkeypatch, limit, field):
    monkeypatch.setattr(results, limit, 5)
    assert problem(api.get(f"/v1/jobs/{job_id}/traces"), 422)["field"] == field


def test_results_answer_before_any_draw_and_while_running(api, work):
    job_id = api.submit(ENDLESS)
    assert api.read(job_id, "rhat")["max"] is None
    assert api.read(job_id, "summary")["variables"]["tau"]["mean"] is None
    assert api.read(job_id, "traces")["variables"]["tau"][0]["values"] == []
    assert api.csv(job_id) == "chain,iteration,mu[1],mu[2],tau\n"
    assert api.read(job_id, "report")["verdict"] == "inconclusive"
    while api.stored_draws(job_id) < 100:
        work(2)
    assert api.read(job_id)["status"] == "running"
    assert api.read(job_id, "rhat")["max"] > 0
    assert api.read(job_id, "summary")["variables"]["tau"]["mean"] > 0
    assert api.read(job_id, "report")["verdict"] != "pass"


def test_arms_are_chosen_by_name_or_index(api, work):
    job_id = api.submit(MEANS | {"study": {"kind": "move_mix"}})
    work()
    names = [arm["name"] for arm in api.read(job_id)["arms"]]
    for route in ("rhat", "summary", "traces"):
        assert api.read(job_id, route) == api.read(job_id, route, arm=0)
        assert api.read(job_id, route) != api.read(job_id, route, arm=1) == api.read(job_id, route, arm=names[1])
    assert api.csv(job_id) != api.csv(job_id, arm=names[1])
    refusal = problem(api.get(f"/v1/jobs/{job_id}/rhat", params={"arm": names[1] + "x"}), 422)
    assert (refusal["field"], f"Did you mean '{names[1]}'" in refusal["detail"]) == ("arm", True)


def test_an_unchanged_job_is_not_summarised_again(api, work, job_id, monkeypatch):
    calls, compute = [], ArmResult.rhat
    monkeypatch.setattr(ArmResult, "rhat", lambda *arguments: calls.append(1) or compute(*arguments))
    first = api.read(job_id, "rhat")
    assert (api.read(job_id, "rhat"), len(calls)) == (first, 1)
    api.extend(job_id, 100)
    work()
    assert api.read(job_id, "rhat") != first
