"""`gp_slice` where its normal guess is not exact, against importance sampling from the prior."""

import numba
import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.moves.process import gp_slice

LIMIT = 4.5
X, COUNTS, FIRST = np.array([0, 0.5, 1.2, 2.0]), np.array([[0, 3, 6, 1], [1, 0, 2, 0]]), 0.4
# Two vectors share a covariance. One has an observed element, and no count reads the third of either.
SPEC = {
    "model": """model {
      a ~ dlnorm(0, 4); l ~ dlnorm(0, 4); m ~ dnorm(0, 1)
      for (g in 1:2) {
        f[g, 1:4] ~ dgp(0, a^2 * cov.matern32(x, x, l))
        for (i in c(1, 2, 4)) { count[g, i] ~ dpois(exp(m + f[g, i])) }
      }
    }""",
    "data": {"x": X.tolist(), "count": COUNTS.tolist(), "f": [[None] * 4, [FIRST, None, None, None]]},
    "trials": {},
    "draws": 2500,
    "seed": 1,
}


@pytest.fixture(scope="module")
def weighted_prior():
    """Each variable's posterior mean, and the standard error of that."""
    random, count = np.random.default_rng(1), 300_000
    (a, length), m = random.lognormal(0, 0.5, (2, count)), random.normal(size=count)
    scaled = np.sqrt(3) * np.abs(X[:, None] - X) / length[:, None, None]
    roots = a[:, None, None] * np.linalg.cholesky((1 + scaled) * np.exp(-scaled))
    white = random.normal(size=(count, 2, 4))
    white[:, 1, 0] = FIRST / a
    f = np.einsum("nij,ngj->ngi", roots, white)
    logs = (COUNTS * (m[:, None, None] + f) - np.exp(m[:, None, None] + f))[:, :, [0, 1, 3]].sum(axis=(1, 2))
    weights = np.exp(logs) * stats.norm.pdf(FIRST, 0, a)
    weights /= weights.sum()
    values = {"a": a, "l": length, "m": m, "f[1,2]": f[:, 0, 1], "f[1,3]": f[:, 0, 2], "f[2,4]": f[:, 1, 3]}
    return {name: (weights @ x, np.linalg.norm(weights * (x - weights @ x))) for name, x in values.items()}


def worst_error(run, expected):
    found = run.summary().variables
    return max(
        abs(found[name].mean - mean) / np.hypot(found[name].mcse_mean, se) for name, (mean, se) in expected.items()
    )


@pytest.mark.parametrize(
    "fields", [{}, {"schedule": "palindrome", "draws": 1000}, {"method": {"kind": "mcmc", "tempering": [1, 0.3]}}]
)
def test_the_default_move_finds_the_posterior(weighted_prior, fields):
    run = sample(**SPEC | fields)
    assert [move.kind for move in run.spec.moves] == ["gp_slice"]
    assert worst_error(run, weighted_prior) < LIMIT


def test_it_would_not_without_its_jacobian(weighted_prior, monkeypatch):
    kernel = numba.cfunc("float64(int64, int64, int64, int64)")(lambda context, table, first, end: 0.0)
    monkeypatch.setattr(gp_slice, "_volume", kernel)
    assert worst_error(sample(**SPEC), weighted_prior) > LIMIT


def test_an_intercept_and_large_counts_do_not_hold_it_back():
    x = np.linspace(0, 8, 40)
    counts = np.random.default_rng(1).poisson(np.exp(4 + np.sin(x)))
    text = """model {
      a ~ dlnorm(0, 4); l ~ dlnorm(0, 4); m ~ dnorm(0, 0.01); f ~ dgp(0, a^2 * cov.sqexp(x, x, l))
      for (i in 1:40) { count[i] ~ dpois(exp(m + f[i])) }
    }"""
    data = {"x": x.tolist(), "count": counts.tolist()}
    run = sample(text, data=data, monitor=["a", "l", "m"], chains=2, trials={}, seed=1)
    assert min(each.ess_bulk for each in run.summary().variables.values()) > 400


@pytest.mark.parametrize("on", [["f"], ["a", "l"]])
def test_it_needs_both_a_process_and_a_hyperparameter(on):
    with pytest.raises(SpecError, match="needs an unobserved dgp vector and at least one other node"):
        sample(**SPEC, moves=[{"kind": "gp_slice", "on": on}])
