"""LOO against sums that are written out here."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.methods.shared.likelihoods import Likelihoods
from mixwell.sampler.model.model import Model

OCCUPANCY = "model { for (i in 1:4) { z[i] ~ dbern(0.2); for (j in 1:2) { y[i, j] ~ dbern(z[i] * 0.5) } } }"


def loo(job, **options):
    return sample(method={"kind": "loo", "job": job, **options}).report


@pytest.mark.parametrize(
    ("unit", "exact"), [(None, math.log(0.05 / 0.9 * 0.5)), ("i", math.log(0.05)), ("site", math.log(0.05))]
)
def test_states_are_integrated_out_by_visit_or_by_site(unit, exact):
    fit = sample(OCCUPANCY, data={"y": [[1, 0]] * 4, "site": [7, 5, 3, 1]}, draws=100, seed=1)
    report = loo(fit, unit=unit)
    assert report.tables["elpd"][0]["elpd"] == pytest.approx(4 * exact)
    [note] = (each.message for each in report.findings if each.code == "unit")
    assert (f"share a value of {unit}" if unit else "one element of y") in note
    assert "z is integrated out" in note


def survival(y, phi=0.7, p=0.4):
    def chance(z):
        steps = (stats.bernoulli.pmf(b, a * phi) for a, b in itertools.pairwise((1, *z)))
        return math.prod(steps) * math.prod(stats.bernoulli.pmf(x, a * p) for x, a in zip(y, z, strict=True) if x >= 0)

    return sum(map(chance, itertools.product((0, 1), repeat=3)))


def abundance(y, phi=0.7, p=0.4):
    n = np.arange(80)
    return (stats.poisson.pmf(n, 5 * phi) * math.prod(stats.binom.pmf(x, n, p) for x in y if x >= 0)).sum()


def emigration(y):
    return abundance(y, p=0.4 * 0.7)


CASES = {
    survival: "z[i, 1] <- 1; for (t in 1:3) { z[i, t + 1] ~ dbern(z[i, t] * phi); y[i, t] ~ dbern(z[i, t + 1] * p) }",
    abundance: "N[i] ~ dpois(5 * phi); for (t in 1:3) { y[i, t] ~ dbin(p, N[i]) }",
    emigration: "N[i] ~ dpois(5 * phi); for (t in 1:3) { M[i, t] ~ dbin(phi, N[i]); y[i, t] ~ dbin(p, M[i, t]) }",
}


@pytest.mark.parametrize("chance", CASES)
def test_each_visit_is_scored_given_the_others_that_are_present(chance):
    y = np.array([[0, 1, 0], [0, 0, 0], [1, 0, 1], [0, 1, 0]]) * (1 if chance is survival else 3)
    text = f"model {{ phi ~ dunif(0, 1); p ~ dunif(0, 1); for (i in 1:4) {{ {CASES[chance]} }} }}"
    likelihoods = Likelihoods(Model(text, {"y": y.tolist()}), None, "method")
    assert sorted(likelihoods.held_names) == ["p", "phi"]
    values = np.array([[{"phi": 0.7, "p": 0.4}[name] for name in likelihoods.held_names]])

    def exact(unit, absent):
        given = y.ravel().copy()
        given[[*absent, unit]] = -1
        site = given.reshape(4, 3)[unit // 3]
        without = chance(site)
        given[unit] = y.ravel()[unit]
        return math.log(chance(site) / without)

    np.testing.assert_allclose(
        likelihoods.of(values, np.arange(12))[:, 0], [exact(k, []) for k in range(12)], atol=1e-9
    )
    absent = np.array([0, 1, 3, 4, 5, 8])
    np.testing.assert_allclose(
        likelihoods.of(values, absent, absent)[:, 0], [exact(k, absent) for k in absent], atol=1e-9
    )


@pytest.mark.parametrize(
    ("body", "data", "exact"),
    [
        (
            "t[i] ~ dexp(a); over[i] ~ dinterval(t[i], 2)",
            {"t": [1, None, None], "over": [0, 1, 1]},
            [math.log(0.7) - 0.7, -1.4, -1.4],
        ),
        ("r[i] ~ dgamma(a, 2); y[i] ~ dpois(r[i])", {"y": [0, 3, 3]}, stats.nbinom.logpmf([0, 3, 3], 0.7, 2 / 3)),
        (
            "p[i, 1:2] ~ ddirch(c(a, 2)); y[i, 1:2] ~ dmulti(p[i, ], 4)",
            {"y": [[0, 4], [3, 1], [3, 1]]},
            stats.betabinom.logpmf([0, 3, 3], 4, 0.7, 2),
        ),
    ],
)
def test_closed_forms_give_each_observation_its_own_likelihood(body, data, exact):
    likelihoods = Likelihoods(Model(f"model {{ a ~ dexp(1); for (i in 1:3) {{ {body} }} }}", data), None, "method")
    np.testing.assert_allclose(likelihoods.of(np.array([[0.7]]), np.arange(3))[:, 0], exact)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        ("model { w ~ dbern(0.5); p ~ dbeta(1, 9); for (i in 1:120) { y[i] ~ dbern(w * p) } }", [1] + [0] * 119),
        ("model { b ~ dunif(0, 9); for (i in 1:3) { y[i] ~ dunif(0, b) } }", [4, 1, 2]),
    ],
)
def test_an_observation_that_rules_out_values_of_an_unknown_gets_no_pass(model, y):
    report = loo(sample(model, data={"y": y}, seed=1))
    assert (report.verdict, report.findings[0].code, report.findings[0].variable) == (
        "inconclusive",
        "loo_unreliable",
        "y[1]",
    )


def test_an_unknown_unit_is_refused_with_the_choices():
    with pytest.raises(SpecError, match=r"'k' is neither the counter of a loop around the observations \(i, j\)"):
        loo(sample(OCCUPANCY, data={"y": [[1, 0]] * 4}, draws=10), unit="k")
