"""Cross-validation against closed forms, and against refits that are made here."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import prepare, sampler_for
from mixwell.sampler.job.spec import parse_spec

MEAN = "model { m ~ dnorm(0, 1); for (i in 1:length(y)) { y[i] ~ dnorm(m, 1) } }"
Y = np.array([0.3, -1.2, 0.8, 2.1, 1.4, 0.2, -0.4, 1.9, 0.9])


def validated(model, data, draws=1000, **options):
    return sample(model, data=data, draws=draws, seed=1, study={"kind": "cross_validation", **options})


def predictive(value, given):
    precision = 1 + len(given)
    return stats.norm.logpdf(value, sum(given) / precision, math.sqrt(1 + 1 / precision))


def errors(rows, exact):
    return np.array([abs(row["elpd"] - value) / row["mcse"] for row, value in zip(rows, exact, strict=True)])


def test_k_fold_predicts_each_point_from_the_other_folds():
    report = validated(MEAN, {"y": Y}, folds=3).report
    rows, [total] = report.tables["pointwise"], report.tables["elpd"]
    folds = np.array([row["arm"] for row in rows])
    exact = [predictive(y, Y[folds != fold]) for y, fold in zip(Y, folds, strict=True)]
    assert (report.verdict, total["criterion"], len(set(folds))) == ("pass", "3_fold", 3)
    assert errors(rows, exact).max() < 4
    assert abs(total["elpd"] - sum(exact)) < 4 * total["mcse"]
    assert errors(rows, [predictive(y, Y) for y in Y]).max() > 10  # as if nothing had been left out


def test_a_group_that_is_left_out_gets_a_new_random_effect():
    model = """model { m ~ dnorm(0, 1); for (g in 1:3) { u[g] ~ dnorm(m, 1) }
        for (i in 1:9) { y[i] ~ dnorm(u[site[i]], 1) } }"""
    site = np.tile([1, 2, 3], 3)
    rows = validated(model, {"y": Y, "site": site}, 4000, unit="site", folds="each").report.tables["pointwise"]
    covariance = 1 + (site[:, None] == site) + np.eye(9)

    def marginal(kept):
        return stats.multivariate_normal.logpdf(Y[kept], cov=covariance[np.ix_(kept, kept)])

    assert errors(rows, [marginal(site > 0) - marginal(site != g) for g in (1, 2, 3)]).max() < 4


def test_the_future_is_predicted_from_the_past_alone():
    model = "model { r ~ dnorm(0, 1); for (t in 2:9) { y[t] ~ dnorm(r * y[t - 1], 1) } }"

    def exact(t):
        precision = 1 + Y[: t - 1] @ Y[: t - 1]
        return stats.norm.logpdf(
            Y[t], Y[t - 1] * (Y[: t - 1] @ Y[1:t]) / precision, (1 + Y[t - 1] ** 2 / precision) ** 0.5
        )

    rows = validated(model, {"y": Y}, future=4).report.tables["pointwise"]
    assert [row["observation"] for row in rows] == ["y[6]", "y[7]", "y[8]", "y[9]"]
    assert errors(rows, map(exact, range(5, 9))).max() < 4


def test_latent_states_agree_with_refits_made_by_hand():
    model = """model { psi ~ dunif(0, 1); p ~ dunif(0, 1)
        for (i in 1:3) { z[i] ~ dbern(psi); for (j in 1:2) { y[i, j] ~ dbern(z[i] * p) } } }"""
    y, by_hand = np.array([[1, 0], [0, 0], [1, 1]], float), []
    for i, j in np.ndindex(y.shape):
        rest = y.copy()
        rest[i, j] = np.nan
        refit = sample(model, data={"y": rest}, monitor=["z", "p"], draws=10_000, seed=2)
        chance = (refit.draws(f"z[{i + 1}]") * refit.draws("p")).mean()
        by_hand.append(math.log(chance if y[i, j] else 1 - chance))
    rows = validated(model, {"y": y}, folds="each").report.tables["pointwise"]
    assert errors(rows, by_hand).max() < 5  # which allows for the smaller error of the refits here


def test_only_the_points_at_which_loo_fails_are_refitted():
    model = "model { m ~ dnorm(0, 0.01); for (i in 1:6) { y[i] ~ dnorm(m * x[i], 1) } }"
    x, y = np.array([0.5, 1, -1, 0.5, 1, 12]), np.array([0.2, 1.1, -0.4, 0.9, 0.7, 3])
    loo = sample(method={"kind": "loo", "job": sample(model, data={"x": x, "y": y}, seed=1)})
    assert loo.report.findings[0].variable == "y[6]"
    report = sample(study={"kind": "cross_validation", "job": loo}).report
    rows, precision = report.tables["pointwise"], 0.01 + x[:5] @ x[:5]
    assert (report.verdict, [row["arm"] for row in rows]) == ("pass", [None] * 5 + ["without_y[6]"])
    assert errors(rows[5:], [stats.norm.logpdf(3, 12 * (x[:5] @ y[:5]) / precision, (1 + 144 / precision) ** 0.5)]) < 4
    assert rows[0]["elpd"] == loo.report.tables["pointwise"][0]["elpd_loo"]


def test_a_point_that_no_draw_predicts_gets_no_pass():
    report = validated(MEAN, {"y": [0, 0.1, 40]}, folds="each").report
    assert (report.verdict, report.findings[0].code) == ("inconclusive", "score_unsure")


@pytest.mark.parametrize(
    ("body", "data"),
    [
        ("y[i, 1:3] ~ dmulti(c(a, 1, 1), 4)", {"y": [[1, 2, 1], [0, 1, 3], [2, 2, 0]]}),
        ("t[i] ~ dexp(a); over[i] ~ dinterval(t[i], 2)", {"t": [1, None, 0.4], "over": [0, 1, 0]}),
        ("y[i, 1:2] ~ dmnorm(c(a, a), T)", {"y": [[1, 2], [0, 1], [1, 1]], "T": [[1, 0.5], [0.5, 1]]}),
    ],
)
def test_other_kinds_of_data_agree_with_loo(body, data):
    model = f"model {{ a ~ dgamma(20, 20); for (i in 1:3) {{ {body} }} }}"
    loo = sample(method={"kind": "loo", "job": sample(model, data=data, draws=10_000, seed=1)}).report
    rows = validated(model, data).report.tables["pointwise"]
    assert errors(rows, [row["elpd_loo"] for row in loo.tables["pointwise"]]).max() < 5


def test_scores_do_not_depend_on_where_a_chain_is_resumed():
    job = prepare(parse_spec({"model": MEAN, "data": {"y": Y}, "study": {"kind": "cross_validation", "folds": 2}}))
    sampler = sampler_for(job.spec, job.arms[1])
    first = (chain := sampler.chain(0)).advance(7)
    resumed = np.hstack([first, sampler.chain(0, chain.checkpoint()).advance(20)])
    np.testing.assert_array_equal(resumed, sampler.chain(0).advance(20))
    assert np.isfinite(logsumexp(resumed[-1]))


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (MEAN, {"folds": 12}, "only 9 units"),
        (MEAN, {"folds": 2, "future": 2}, "only one of folds and future"),
        (MEAN, {"future": 9}, "the first must be left"),
        ("model { m ~ dnorm(0, 1); for (i in 1:9) { log_lik += -(y[i] - m)^2 } }", {}, "by making them missing"),
        ("model { r ~ dnorm(0, 1); for (t in 1:8) { y[t] ~ dnorm(r * y[t + 1], 1) } }", {"future": 2}, "later time"),
    ],
)
def test_refusals_name_the_cause(model, options, words):
    with pytest.raises(SpecError, match=words):
        validated(model, {"y": Y}, **options)
