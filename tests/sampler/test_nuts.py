"""What the gradient moves report, and targets that need their transforms. `test_moves` has them in its harness."""

import numpy as np
import pytest

from mixwell.sampler import SpecError, sample
from tests.support.problems import errors_from

NUTS = {"kind": "nuts"}
SCHOOLS = {
    "model": """model { for (j in 1:8) { theta[j] ~ dnorm(mu, 1 / tau^2); y[j] ~ dnorm(theta[j], 1 / se[j]^2) }
                        mu ~ dnorm(0, 1 / 25); tau ~ dt(0, 1 / 25, 1) T(0, ) }""",
    "data": {"y": [28, 8, -3, 7, -1, 1, 18, 12], "se": [15, 10, 16, 11, 9, 11, 10, 18]},
}


PLAIN = {"draws_checked", "nothing_observed"}


def findings(run):
    return {finding.code: finding for finding in run.report.findings}


def test_the_centred_eight_schools_diverge_and_the_advice_cures_them():
    centred = sample(**SCHOOLS, moves=[NUTS], seed=1)
    found = findings(centred)["divergences"]
    assert (found.severity, found.move, found.variable) == ("inconclusive", "nuts", "tau")
    assert "noncentred" in found.message
    assert sum(chain["divergences"] for chain in centred.summary().moves[0].details) > 10
    assert (
        sample(**SCHOOLS, moves=[NUTS | {"noncentred": True, "target_accept": 0.95}], seed=1).report.verdict == "pass"
    )


def test_divergences_are_a_note_where_another_move_reaches_the_nodes():
    assert findings(sample(**SCHOOLS, moves=[NUTS, {"kind": "slice"}], seed=1))["divergences"].severity == "note"


def test_a_wide_funnel_has_low_bfmi():
    text = "model { v ~ dnorm(0, 1); for (i in 1:100) { x[i] ~ dnorm(0, exp(-v)) } }"
    assert "low_bfmi" in findings(sample(text, moves=[NUTS], seed=1))
    assert set(findings(sample(text, moves=[NUTS | {"noncentred": True}], seed=1))) == PLAIN


RIDGE = "model { x ~ dnorm(0, 1); for (i in 1:20) { y[i] ~ dnorm(x, 1e4) } }"


def test_the_metric_straightens_a_ridge_that_a_diagonal_one_cannot():
    assert "max_depth" in findings(sample(RIDGE, moves=[NUTS | {"metric": "diagonal", "max_depth": 5}], seed=1))
    for metric in ("auto", "dense"):
        run = sample(RIDGE, moves=[NUTS | {"metric": metric, "max_depth": 5}], seed=1)
        assert set(findings(run)) == PLAIN
        assert all(chain["leapfrog_steps"] < 10 * chain["trajectories"] for chain in run.summary().moves[0].details)


@pytest.mark.parametrize("kind", ["nuts", "hmc"])
def test_dependent_bounds_simplexes_and_covariance_matrices(kind):
    text = """model { top ~ dgamma(6, 2); x ~ dunif(0, top); z ~ dunif(x, top); q ~ dpar(5, top); below ~ dexp(1) T(, 1)
                      p ~ ddirch(a); W ~ dwish(R, 5) }"""
    data = {"a": [2, 3, 5], "R": [[2, 1], [1, 1]]}
    means = {"x": 1.5, "z": 2.25, "q": 3.75, "below": 1 - 1 / (np.e - 1), "p[1]": 0.2, "W[1,2]": -5, "W[2,2]": 10}
    run = sample(text, data=data, moves=[{"kind": kind}], draws=4000, seed=1)
    assert max(errors_from(run, means).values()) < 4.5
    assert errors_from(run, {"x": 1.4})["x"] > 4.5


def test_it_mixes_with_gibbs_moves_on_discrete_nodes():
    text = "model { k ~ dbern(0.3); x ~ dnorm(k, 1); s ~ dgamma(2 + k, 1); y ~ dnorm(x, 1) }"
    run = sample(text, data={"y": 1}, moves=[NUTS | {"on": ["x", "s"]}], draws=5000, seed=1)
    share = 0.3 / (0.3 + 0.7 * np.exp(-0.25))
    assert max(errors_from(run, {"k": share, "x": (1 + share) / 2, "s": 2 + share}).values()) < 4.5
    with pytest.raises(SpecError, match="needs continuous nodes, but k is discrete"):
        sample(text, data={"y": 1}, moves=[NUTS])


def test_it_leaves_a_start_where_the_density_is_astronomically_low():
    text = (
        "model { a ~ dnorm(0, 1); e[1] <- 1; for (t in 2:150) { e[t] <- y[t] - a * e[t - 1]; log_lik += -e[t]^2 / 2 } }"
    )
    run = sample(text, data={"y": np.random.default_rng(1).normal(size=150)}, inits={"a": 3}, moves=[NUTS], seed=1)
    assert np.abs(run.draws("a")).max() < 0.6
    assert run.summary().variables["a"].ess_bulk > 400


def test_a_start_on_a_bound_is_left():
    run = sample("model { p ~ dunif(0, 1); s ~ dexp(1) }", inits={"p": 1, "s": 0}, moves=[NUTS], seed=1)
    assert max(errors_from(run, {"p": 0.5, "s": 1}).values()) < 4.5
