import math

import numpy as np
import pytest
from scipy import special

from mixwell.sampler import SpecError, sample

Y = np.array([1.2, -0.3, 0.8, 2.1, 0.4, 1.6, 0.9, -0.1])
NORMAL = (
    "model { mu ~ dnorm(0, 4); for (i in 1:8) { y[i] ~ dnorm(mu, 1); log_lik[i] <- logdensity.norm(y[i], mu, 1) } }"
)


def dic(model, data, **fields):
    source = sample(model=model, data=data, draws=2500, seed=1, **fields)
    return source, sample(method={"kind": "dic", "job": source})


def test_the_figures_match_their_closed_forms():
    source, run = dic(NORMAL, {"y": Y}, monitor=["mu", "log_lik"])
    [totals], variance, size = run.report.tables["dic"], 1 / 12, 10_000
    centre = variance * Y.sum()
    deviance = 8 * (math.log(2 * math.pi) + variance) + ((Y - centre) ** 2).sum()
    # A draw's deviance has an SD of 1.6. A pair's estimate of pD has one of 1.3, and there are half as many pairs.
    assert abs(totals["deviance"] - deviance) < 4.5 * 1.6 / math.sqrt(size)
    tolerance = 4.5 * 1.3 / math.sqrt(size / 2)
    assert abs(totals["pD"] - 8 * variance) < tolerance < abs(totals["pD"] - 1)
    assert abs(totals["popt"] - 2 * 8 / 11) < 2.5 * tolerance
    np.testing.assert_allclose(run.draws("y[3]"), source.draws("log_lik[3]"))
    assert run.report.verdict == "pass"


def test_one_observation_is_enough():
    _, run = dic("model { p ~ dbeta(1, 1); y ~ dbin(p, 10) }", {"y": 3})
    # The mean divergence is n times the covariance of p and its logit.
    exact = 10 * 4 / 12 * (special.digamma(5) - special.digamma(4))
    assert abs(run.report.tables["dic"][0]["pD"] - exact) < 4.5 * 1.6 / math.sqrt(5000)


def test_a_multinomial_is_one_observation():
    _, run = dic("model { p[1:3] ~ ddirch(a[]); y[1:3] ~ dmulti(p[], 60) }", {"y": [10, 20, 30], "a": [1, 1, 1]})
    [row] = run.report.tables["pointwise"]
    assert abs(row["pD"] - 2 * 60 / 63) < 4.5 * 2.5 / math.sqrt(5000)


@pytest.mark.parametrize(
    "model", ["model { b ~ dunif(2, 9); y ~ dunif(0, b) }", "model { b ~ dnorm(0, 1); log_lik += -(y - b)^2 }"]
)
def test_there_is_no_penalty_where_the_support_moves_or_nothing_can_be_simulated(model):
    _, run = dic(model, {"y": 1})
    assert run.report.tables["dic"][0]["pD"] is None
    assert (run.report.verdict, run.report.findings[0].code) == ("inconclusive", "no_penalty")


def test_it_takes_no_monitor():
    with pytest.raises(SpecError, match="log likelihoods"):
        sample(method={"kind": "dic", "job": sample(model=NORMAL, data={"y": Y})}, monitor=["mu"])


def test_a_node_named_log_lik_is_no_term():
    both = "model { x ~ dnorm(0, 1); log_lik <- -100 * x^2; log_lik += -1.5 * x^2 }"
    assert sample(model=both, monitor=["x", "log_lik"], seed=1).draws("x").std() == pytest.approx(0.5, abs=0.05)
