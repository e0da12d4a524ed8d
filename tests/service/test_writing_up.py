"""From fits to a paper: the table of models, derived quantities, the methods paragraph and the archive."""

import io
import json
import zipfile

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import sample
from tests.support.api import problem

X = np.linspace(-1, 1, 12)
Y = 1.5 * X + np.resize([0.5, -0.7, 0.1], 12)
LINE = {
    "name": "line",
    "model": "model { b ~ dnorm(0, 0.25); for (i in 1:12) { y[i] ~ dnorm(b * x[i], 1) } }",
    "data": {"x": X.tolist(), "y": Y.tolist()},
    "seed": 1,
}
FLAT = LINE | {"name": "flat", "model": LINE["model"].replace("b * x[i]", "b")}


@pytest.fixture
def compare(api, work):
    def compare(jobs, **options):
        while (table := api.post("/v1/comparison", json={"jobs": jobs, **options}).json())["waiting_for"]:
            work()
        return table

    return compare


def exact_loo(x, y=Y):
    precision = 0.25 + x @ x - x**2
    return stats.norm.logpdf(y, x * (x @ y - x * y) / precision, np.sqrt(1 + x**2 / precision))


def codes(table):
    return [each["code"] for each in table["findings"] if each["severity"] != "note"]


def test_the_table_has_each_criterion_and_the_errors_of_differences(api, finished, compare):
    jobs = [finished(FLAT | {"draws": 4000}), finished(LINE | {"draws": 4000})]
    table = compare(jobs)
    best, other = table["models"]
    assert (table["verdict"], table["ranked_by"], best["name"], other["rank"]) == ("pass", "loo", "line", 2)
    assert [each["title"] for each in table["sections"]] == ["LOO", "WAIC", "DIC"]
    gaps, loo = exact_loo(np.ones(12)) - exact_loo(X), other["scores"]["loo"]
    assert (loo["difference"], loo["difference_se"]) == pytest.approx((gaps.sum(), 12**0.5 * gaps.std(ddof=1)), abs=0.1)
    assert best["scores"]["dic"]["parameters"] == pytest.approx(X @ X / (X @ X + 0.25), abs=0.1)
    assert other["scores"]["dic"]["difference"] == pytest.approx(-2 * gaps.sum(), abs=1)
    assert api.post("/v1/comparison", json={"jobs": jobs}).json() == table  # with no new jobs to wait for


def test_models_of_different_data_get_no_ranking(finished, compare):
    table = compare([finished(FLAT | {"data": {"y": (Y + 1).tolist()}}), finished(LINE)])
    assert (table["ranked_by"], codes(table)) == (None, ["data_differ"])
    assert {(x["rank"], score["difference"]) for x in table["models"] for score in x["scores"].values()} == {
        (None, None)
    }


def test_different_data_behind_the_zeros_trick_are_noticed(finished, compare):
    model = "model { b ~ dnorm(0, 1); for (i in 1:12) { zeros[i] ~ dpois(100 + (y[i] - b)^2 / 2) } }"
    jobs = [finished({"model": model, "data": {"zeros": [0] * 12, "y": y.tolist()}, "seed": 1}) for y in (Y, Y / 2)]
    assert "data_differ" in codes(compare(jobs))


def test_a_fit_that_monitored_too_little_is_run_again_and_loo_is_mended_by_refits(finished, compare):
    x = np.append(X[:-1], 25)
    far = LINE | {"model": LINE["model"].replace("{ b", "{ c <- 2 * b; b", 1), "monitor": ["c"]}
    jobs = [finished(far | {"data": {"x": x.tolist(), "y": Y.tolist()}, "draws": 4000}), finished(FLAT)]
    assert codes(compare(jobs)) == ["loo_unreliable"]
    table = compare(jobs, refit=True)
    [score] = (each["scores"]["loo"] for each in table["models"] if each["job"] == jobs[0])
    assert (table["verdict"], score["value"]) == ("pass", pytest.approx(exact_loo(x).sum(), abs=0.3))


def test_cross_validations_rank_the_models_and_are_described(api, finished, compare):
    jobs = [finished(each | {"study": {"kind": "cross_validation", "folds": 2}}) for each in (FLAT, LINE)]
    table = compare(jobs)
    assert (table["ranked_by"], table["models"][0]["name"]) == ("cv", "line")
    assert "2-fold cross-validation" in api.get(f"/v1/jobs/{jobs[0]}/methods.txt").text


def test_latent_states_leave_loo_without_dic_and_a_wrong_unit_is_refused(api, finished, compare):
    model = "model { for (i in 1:4) { z[i] ~ dbern(%s); for (j in 1:2) { y[i, j] ~ dbern(z[i] * 0.5) } } }"
    jobs = [finished({"model": model % psi, "data": {"y": [[1, 0]] * 3 + [[0, 0]]}, "seed": 1}) for psi in (0.2, 0.6)]
    scores = compare(jobs, unit="i")["models"][1]["scores"]
    assert (list(scores), scores["loo"]["value"]) == (["loo", "waic"], pytest.approx(np.log(0.05**3 * 0.85)))
    assert "'k' is neither" in problem(api.post("/v1/comparison", json={"jobs": jobs, "unit": "k"}), 422)["detail"]


def test_an_expression_gives_a_curve_over_the_data_or_a_range(api, finished):
    y = [None, *Y[1:].tolist()]
    job = finished(LINE | {"data": {"x": X.tolist(), "y": y}})
    b, missing = api.table(job, var=["b", "y"])[:, 2:].T

    def means(expr):
        return [each["mean"] for each in api.read(job, "derived", expr=expr)["elements"]]

    np.testing.assert_allclose(means("exp(b * (x - mean(x)))"), np.exp(np.outer(b, X)).mean(axis=0))
    np.testing.assert_allclose(means("b * (0:4) / 4 > 0.5"), (np.outer(b, np.arange(5) / 4) > 0.5).mean(axis=0))
    np.testing.assert_allclose(means("y - b * x"), np.append(missing.mean(), Y[1:]) - b.mean() * X)
    np.testing.assert_allclose(means("x[1 + (b > 1)] + sum(y)"), X[1 * (b > 1)].mean() + missing.mean() + Y[1:].sum())
    assert api.read(job, "expectation", expr="b * x[2]")["mean"] == pytest.approx(b.mean() * X[1])
    assert "from 1 to 1,000" in problem(api.get(f"/v1/jobs/{job}/derived", params={"expr": "b * (2:1)"}), 422)["detail"]


def test_a_missing_response_leaves_the_checks_on():
    fit = sample(FLAT["model"], data={"y": [None, *Y[1:-1], 9]}, seed=1)
    report = sample(method={"kind": "forward", "job": fit}).report
    rows = {row["check"]: row for row in report.tables["checks"]}
    assert rows["mean(observed y)"]["observed"] == pytest.approx(np.append(Y[1:-1], 9).mean())
    assert rows["max(observed y)"]["p_value"] < 0.005 < rows["mean(observed y)"]["p_value"]
    report = sample(method={"kind": "forward", "job": fit, "checks": ["max(y)"]}).report
    assert (report.verdict, report.tables["checks"][0]["observed"]) == ("fail", pytest.approx(9))


def test_the_paragraph_says_what_the_job_did_and_admits_its_verdict(api, finished, work):
    job = finished(LINE | {"draws": 20, "thin": 3, "moves": [{"kind": "random_walk", "on": ["b"]}]})
    assert "should not be relied on" in api.get(f"/v1/jobs/{job}/methods.txt").text
    api.extend(job, 1980)
    problem(api.get(f"/v1/jobs/{job}/methods.txt"), 409)
    work()
    text = api.get(f"/v1/jobs/{job}/methods.txt").text
    for words in ("b ~ dnorm(0, 0.25)", "random-walk Metropolis (for b)", "2,000 draws from each, one in every 3"):
        assert words in text
    assert (
        f"at least {int(min(api.read(job, 'summary')['variables']['b'][x] for x in ('ess_bulk', 'ess_tail'))):,}"
        in text
    )
    assert text.endswith("found no fault.\n")


@pytest.mark.parametrize(
    "changes",
    [
        {"draws": 50, "until": {"ess": 500}},
        {"method": {"kind": "importance"}},
        {"study": {"kind": "sweep", "over": {"thin": [1, 2]}}},
        {"study": {"kind": "cross_validation", "folds": 2}},
        {"study": {"kind": "simulation", "truth": {"b": 1}, "replicates": 4, "batches": 2}},
    ],
    ids=["until", "importance", "sweep", "cross_validation", "simulation"],
)
def test_an_archive_runs_again_to_the_same_draws(api, finished, changes):
    def archive(spec):
        return zipfile.ZipFile(io.BytesIO(api.get(f"/v1/jobs/{finished(spec)}/archive").content))

    first = archive({name: value for name, value in LINE.items() if name != "seed"} | changes)
    again = archive(json.loads(first.read("spec.json")))
    names = [name for name in first.namelist() if name.startswith("draws")]
    assert [again.read(name) for name in names] == [first.read(name) for name in names] != []
    assert "numpy" in json.loads(first.read("provenance.json"))["versions"]


def test_a_simulation_study_is_extended_and_answers_on_the_result_routes(api, finished, work):
    job = finished(LINE | {"study": {"kind": "simulation", "truth": {"b": 1}, "replicates": 4, "batches": 2}})
    api.extend(job, 1)
    work()
    assert api.read(job, "report")["tables"]["fits"][0]["replicates"] == 6
    assert "We simulated 6 data sets" in api.get(f"/v1/jobs/{job}/methods.txt").text
    for route in ("summary", "traces?var=b.mean", "report.html", "draws?format=netcdf", "draws?format=parquet"):
        assert api.get(f"/v1/jobs/{job}/{route}").status_code == 200
