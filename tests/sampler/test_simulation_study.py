"""Simulation studies against operating characteristics that have closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import prepare, sampler_for
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.studies.simulation import replicates

MEAN = "model { m ~ dnorm(0, k); for (i in 1:N) { y[i] ~ dnorm(m, 1) } }"
LOGISTIC = """model { a ~ dnorm(0, 1); b ~ dnorm(0, 1)
    for (i in 1:N) { y[i] ~ dbern(ilogit(a + b * (i / N - 0.5))) } }"""


def simulated(model, data, fields=None, **options):
    study = {"kind": "simulation", "batches": 2, **options}
    return sample(model, data=data, study=study, **{"seed": 1, "warmup": 50} | (fields or {}))


def exact(truth, n, k, sd=1):
    """The posterior mean is normal over data sets, and every interval has one width."""
    centre, spread, half = truth * n / (n + k), sd * math.sqrt(n) / (n + k), 1.96 / math.sqrt(n + k)

    def holds(value):
        return stats.norm.cdf(value + half, centre, spread) - stats.norm.cdf(value - half, centre, spread)

    bias = centre - truth
    return {"bias": bias, "rmse": math.hypot(bias, spread), "coverage": holds(truth), "power": 1 - holds(0)}


def worst_error(row, figures):
    return max(abs(row[name] - value) / row[f"{name}_mcse"] for name, value in figures.items())


def test_figures_are_right_for_each_design_and_truth():
    over = {"data.N": [5, 12], "truth.m": [0.6, 0.9]}
    report = simulated(MEAN, {"k": 4}, replicates=100, over=over).report
    rows = report.tables["performance"]
    assert (report.verdict, rows[1]["arm"]) == ("pass", "data.N=5,truth.m=0.9")
    for row, (n, truth) in zip(rows, [(5, 0.6), (5, 0.9), (12, 0.6), (12, 0.9)], strict=True):
        assert worst_error(row, exact(truth, n, 4)) < 4
        assert worst_error(row, exact(truth, n, 0)) > 5  # as if the prior did not shrink
    assert [row["replicates"] for row in report.tables["fits"]] == [100] * 4


def test_another_model_can_make_the_data_and_gaps_are_kept():
    generator = "model { m ~ dflat(); for (i in 1:N) { y[i] ~ dnorm(m, 1 / 4) } }"
    data = {"k": 1, "N": 8, "y": [2, None, 3, 4, None, None, 1, 5]}
    report = simulated(MEAN, data, truth={"m": 1}, generator=generator, replicates=200).report
    assert worst_error(report.tables["performance"][0], exact(1, 5, 1, sd=2)) < 4


def test_truths_from_the_prior_give_nominal_coverage_of_derived_values_too():
    model = MEAN.replace("{ m", "{ twice <- 2 * m; m", 1)
    run = simulated(model, {"k": 1, "N": 3}, {"monitor": ["twice"]}, truth={"m": None}, level=0.6, replicates=200)
    [row] = run.report.tables["performance"]
    assert row["truth"] is None
    assert worst_error(row, {"bias": 0, "rmse": 1, "coverage": 0.6}) < 4


def test_the_first_value_of_a_series_is_part_of_the_design():
    model = "model { m ~ dnorm(0, 1); for (i in 2:4) { y[i] ~ dnorm(y[i - 1] + m, 1) } }"
    run = simulated(model, {"y": [50, 2, 3, 4]}, {"monitor": ["m", "y[2]"]}, truth={"m": 1}, replicates=40)
    assert worst_error(run.report.tables["performance"][0], {"bias": exact(1, 3, 1)["bias"]}) < 4
    assert abs(run.draws("y.truth[2]").mean() - 51) < 4 / math.sqrt(40)


def test_fitted_models_get_the_same_data():
    run = simulated(MEAN, {"k": 1e-6, "N": 4}, truth={"m": 0}, replicates=10, over={"model": [MEAN, MEAN + " "]})
    np.testing.assert_array_equal(run.draws("m.mean", 0), run.draws("m.mean", 1))
    assert run.draws("m.mean").std() > 0.1


def test_code_that_is_compiled_once_agrees_with_fits_from_scratch(monkeypatch):
    def means():
        run = simulated(LOGISTIC, {"N": 30}, {"warmup": 500}, truth={"a": 0, "b": 1}, replicates=8, batches=1)
        return run.draws("b.mean"), run.draws("b.sd") / np.sqrt(run.draws("ess__"))

    (quick, error), _ = means(), monkeypatch.setattr(replicates, "chosen_moves", lambda *_: None)
    slow, other = means()
    assert 0 < (abs(quick - slow) / np.hypot(error, other)).max() < 4 < slow.std() / error.mean()


def test_summed_states_and_censoring_are_fitted_from_scratch():
    model = "model { r ~ dgamma(1, 1); for (i in 1:10) { t[i] ~ dexp(r); over[i] ~ dinterval(t[i], 1) } }"
    generator = """model { r ~ dgamma(1, 1)
        for (i in 1:10) { life[i] ~ dexp(r); over[i] <- life[i] > 1; t[i] <- ifelse(over[i], 0 / 0, life[i]) } }"""
    options = {"truth": {"r": None}, "generator": generator, "simulate": ["t", "over"], "level": 0.5}
    report = simulated(model, {}, replicates=24, **options).report
    assert report.tables["fits"][0]["failed"] == 0
    assert worst_error(report.tables["performance"][0], {"bias": 0, "coverage": 0.5}) < 4


def test_fits_that_do_not_pass_are_counted_and_withhold_the_pass():
    report = simulated(MEAN, {"k": 1, "N": 4}, {"draws": 30}, truth={"m": 0}, replicates=6).report
    assert (report.verdict, report.findings[0].code) == ("inconclusive", "fits_not_passed")
    assert report.tables["fits"] == [{"arm": "main", "replicates": 6, "not_passed": 6, "failed": 0}]
    assert report.tables["reasons"][0]["fits"] == 6


def test_data_that_the_fitted_model_rules_out_are_counted_as_failures():
    model = "model { p ~ dbeta(1, 1); y ~ dbin(p, 3) }"
    generator = "model { p ~ dbeta(1, 1); y ~ dbin(p, 4) }"
    report = simulated(model, {}, truth={"p": 0.6}, generator=generator, replicates=40).report
    assert report.verdict == "inconclusive"
    assert stats.binom.ppf(1e-4, 40, 0.6**4) < report.tables["fits"][0]["failed"] < stats.binom.isf(1e-4, 40, 0.6**4)


def test_figures_do_not_depend_on_where_a_batch_is_resumed():
    study = {"kind": "simulation", "truth": {"a": 0, "b": 1}, "replicates": 3, "batches": 1}
    job = prepare(parse_spec({"model": LOGISTIC, "data": {"N": 9}, "seed": 1, "warmup": 200, "study": study}))
    sampler, pieces = sampler_for(job.spec, job.arms[0]), []
    chain = sampler.chain(0)
    for replicate in (1, 2, 3):
        pieces.append(chain.advance(replicate, seconds=0))
        chain = sampler.chain(0, chain.checkpoint())
        pieces.append(chain.advance(replicate))
    assert pieces[0].shape[1] == 0
    np.testing.assert_array_equal(np.hstack(pieces), sampler.chain(0).advance(3))


@pytest.mark.parametrize(
    ("model", "data", "options", "words"),
    [
        (LOGISTIC, {}, {"truth": {"a": 0}}, "Give b a true value"),
        (LOGISTIC, {}, {"truth": {"a": 0, "bb": 1}}, "defines no 'bb'"),
        (LOGISTIC, {}, {"truth": {"a": 0, "b": 1}, "over": {"data.n": [1, 2]}}, "No arm uses the data 'n'"),
        (LOGISTIC, {"y": [1] * 4}, {"truth": {"a": 0, "b": 1}}, "zeros or ones trick"),
        ("model { t ~ dexp(1); s <- 1 / t; y ~ dnorm(0, t) }", {}, {"truth": {"s": 1}}, "s is computed"),
        ("model { m ~ dexp(1); y ~ dexp(m); log_lik += -m }", {}, {"truth": {"m": 1}}, "terms"),
        ("model { m ~ dexp(1); t ~ dexp(m); c ~ dinterval(t, 1) }", {}, {"truth": {"m": 1}}, "censored"),
    ],
)
def test_refusals_name_the_cause(model, data, options, words):
    with pytest.raises(SpecError, match=words):
        simulated(model, {"N": 4} | data, **options)
