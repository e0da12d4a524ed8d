import math

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, compare, sample
from tests.support.problems import errors_from, problem

Y = np.array([0.3, 1.9, 1.2, -0.4, 2.2, 0.9, 1.4, 0.1, 1.1, 1.6])
NORMAL = "model { m ~ dnorm(centre, precision); for (i in 1:length(y)) { y[i] ~ dnorm(m, 1) } }"


def fit(centre=0, precision=1, y=Y, **fields):
    return sample(NORMAL, data={"y": y, "centre": centre, "precision": precision}, seed=1, **fields)


def log_evidence(centre=0, precision=1, y=Y):
    return stats.multivariate_normal(np.full(len(y), centre), np.eye(len(y)) + 1 / precision).logpdf(y)


def of(job, kind, **fields):
    return sample(method={"kind": kind, "job": job}, **fields)


@pytest.mark.parametrize("name", ["pumps", "censored_batch", "placenta_previa", "blowflies"])
def test_bridge_sampling_matches(name):
    known = problem(name)
    run = of(sample(**known["spec"] | {"monitor": None}, seed=1), "bridge")
    evidence = run.summary().log_evidence
    assert abs(evidence.value - known["log_evidence"]) < 4 * evidence.se < 0.15
    assert run.report.verdict == "pass"


def test_bridge_errors_are_honest_over_seeds():
    spec = {"model": "model { r ~ dgamma(2, 1); y ~ dpois(r) }", "data": {"y": 0}, "moves": [{"kind": "random_walk"}]}
    found = [of(sample(**spec, chains=1, draws=2000, seed=seed), "bridge").summary().log_evidence for seed in range(30)]
    total = sum(((each.value - math.log(0.25)) / each.se) ** 2 for each in found)
    assert 0.001 < stats.chi2.sf(total, 30) < 0.999


def test_a_jobs_verdict_is_inherited():
    assert "source_untrusted" in [each.code for each in of(fit(draws=100, chains=1), "bridge").report.findings]


def test_reweighting_to_another_prior_gives_its_posterior_and_the_ratio():
    run = of(fit(), "importance", data={"centre": 1.5, "precision": 4})
    assert errors_from(run, {"m": (6 + Y.sum()) / 14})["m"] < 4.5 < errors_from(run, {"m": Y.sum() / 11})["m"]
    [row] = run.report.tables["normalising_ratio"]
    assert abs(row["log_ratio"] - log_evidence(1.5, 4) + log_evidence()) < 4 * row["se"] < 0.1
    assert run.report.verdict == "pass"
    assert of(fit(), "importance", data={"centre": 5, "precision": 20}).report.verdict == "inconclusive"


def test_reweighting_to_a_narrower_range_works_and_to_a_wider_one_is_refused():
    model = "model { m ~ dunif(low, 5); y ~ dnorm(m, 1) }"
    job = sample(model, data={"low": -5, "y": 0}, seed=1)
    run = of(job, "importance", data={"low": 0})
    assert errors_from(run, {"m": math.sqrt(2 / math.pi)})["m"] < 4.5
    with pytest.raises(SpecError, match="m can take values here that it could not"):
        of(job, "importance", data={"low": -6})
    with pytest.raises(SpecError, match="only one has s"):
        of(job, "importance", model="model { m ~ dunif(low, 5); s ~ dexp(1); y ~ dnorm(m, s) }")


def test_reweighting_to_data_that_allow_what_the_old_ones_ruled_out_does_not_pass():
    job = sample("model { m ~ dunif(0, 10); y ~ dunif(0, m) }", data={"y": 5}, seed=1)
    narrower, wider = (of(job, "importance", data={"y": y}) for y in (6, 3))
    assert errors_from(narrower, {"m": 4 / math.log(10 / 6)})["m"] < 4.5
    assert errors_from(wider, {"m": 7 / math.log(10 / 3)})["m"] > 4.5
    assert (narrower.report.verdict, wider.report.verdict) == ("pass", "inconclusive")
    assert [(each.code, each.variable) for each in wider.report.findings] == [("proposal_narrow", "m")]


def test_reweighting_finds_the_unknowns_in_any_order():
    lines = ["a ~ dnorm(0, 1)", "b ~ dnorm(5, 1)", "c ~ dnorm(10, 1)", "y ~ dnorm(a + b + c, 1)"]
    job = sample(f"model {{ {'; '.join(lines)} }}", data={"y": 15}, draws=100, seed=1)
    run = of(job, "importance", model=f"model {{ {'; '.join(lines[1:] + lines[:1])} }}")
    np.testing.assert_array_equal(run.draws("b", weighted=True), job.draws("b"))
    np.testing.assert_allclose(run.draws("log_weight__"), 0, atol=1e-12)


def test_loo_and_waic_match_their_closed_forms():
    report = of(fit(draws=5000), "loo").report
    exact = [log_evidence() - log_evidence(y=np.delete(Y, k)) for k in range(len(Y))]
    gaps = Y - Y.sum() / 11
    fits, penalties = stats.norm.logpdf(gaps, 0, math.sqrt(12 / 11)), gaps**2 / 11 + 0.5 / 11**2
    allowed = 4.5 * np.sqrt(np.expm1(2 * penalties) / 10_000)
    for key, truth in (("elpd_loo", exact), ("elpd_waic", fits - penalties), ("lpd", fits)):
        assert (np.abs([row[key] for row in report.tables["pointwise"]] - np.array(truth)) < allowed).all()
    assert (np.abs(fits - exact) > allowed).any()
    assert report.tables["elpd"][0]["se"] == pytest.approx(math.sqrt(10) * np.std(exact, ddof=1), rel=0.02)
    assert report.verdict == "pass"


def test_an_observation_with_its_own_parameter_makes_loo_unreliable():
    report = of(sample(**problem("pumps")["spec"], seed=1), "loo").report
    assert (report.verdict, report.findings[0].code) == ("inconclusive", "loo_unreliable")


def test_dependent_observations_are_left_out_together_or_refused():
    model = "model { m ~ dnorm(0, 1); for (i in 1:5) { y[i, 1:2] ~ dmnorm(c(m, m), P) } }"
    rows = of(sample(model, data={"y": Y.reshape(5, 2), "P": [[2, 1], [1, 2]]}, draws=100), "loo").report.tables[
        "pointwise"
    ]
    assert [row["observation"] for row in rows] == [f"y[{i},1]" for i in range(1, 6)]
    series = sample(
        "model { a ~ dnorm(0, 1); for (t in 2:10) { y[t] ~ dnorm(a * y[t - 1], 1) } }", data={"y": Y}, draws=100
    )
    with pytest.raises(SpecError, match="independent given the unknowns, and the model has 1"):
        of(series, "loo")
    summed = "model { for (i in 1:2) { a[i] ~ dpois(2); b[i] ~ dpois(2); y[i] ~ dsum(a[i], b[i]) } }"
    with pytest.raises(SpecError, match=r"y\[1\] is censored, rounded or summed"):
        of(sample(summed, data={"y": [3, 4]}, draws=100), "loo")


def test_jobs_are_compared_by_bayes_factor():
    runs = {"far": of(fit(centre=-2), "bridge"), "near": fit(centre=1, method={"kind": "grid"})}
    result, factor = compare(runs), log_evidence(-2) - log_evidence(1)
    near, far = result.jobs
    assert (near.job, abs(far.difference - factor) < 4 * far.difference_se, result.verdict) == ("near", True, "pass")
    assert far.probability == pytest.approx(1 / (1 + math.exp(-factor)), rel=4 * far.difference_se)
    other = compare(runs | {"less data": fit(y=Y[:3], method={"kind": "grid"})})
    assert (other.verdict, other.findings[0].code) == ("inconclusive", "data_differ")
    with pytest.raises(SpecError, match=r"plain has no evidence.*bridge"):
        compare(runs | {"plain": fit(draws=10)})


def test_data_that_only_a_term_reads_must_be_the_same_too():
    def run(centre, y, **fields):
        model = f"model {{ m ~ dnorm({centre}, 1); log_lik += -sum((y - m) ^ 2) / 2 }}"
        return sample(model, data={"y": y}, seed=1, **fields)

    first = of(run(0, Y), "bridge")
    assert compare({"a": first, "b": run(1, Y, method={"kind": "grid"})}).verdict == "pass"
    other = compare({"a": first, "b": run(1, Y + 1, method={"kind": "grid"})})
    assert (other.verdict, other.findings[0].code) == ("inconclusive", "data_differ")


@pytest.mark.parametrize("by", ["loo", "waic"])
def test_jobs_are_compared_by_prediction(by):
    runs = {"far": of(fit(centre=-2, precision=30), "loo"), "near": of(fit(), "loo")}
    near, far = compare(runs, by).jobs
    assert (near.job, near.difference, far.difference < -2 * far.difference_se) == ("near", 0, True)
    with pytest.raises(SpecError, match="less has 3 observations"):
        compare(runs | {"less": of(fit(y=Y[:3], draws=100), "loo")}, by)


def test_a_job_is_read_only_for_its_own_model_and_if_it_is_a_posterior():
    with pytest.raises(SpecError, match="needs that job's own data"):
        of(fit(draws=100), "bridge", data={"centre": 1})
    with pytest.raises(SpecError, match="not from the model's posterior"):
        of(fit(method={"kind": "forward"}), "loo")
    with pytest.raises(SpecError, match="at most 100 draws"):
        of(fit(draws=100), "loo", draws=101)
