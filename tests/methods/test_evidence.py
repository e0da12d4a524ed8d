import math

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.records.evidence import Evidence, pooled
from tests.support.problems import NAMES, codes, errors_from, problem

KNOWN = [name for name in NAMES if "log_evidence" in problem(name)]
SMALL = {"nested": {"kind": "nested", "live_points": 250}, "smc": {"kind": "smc", "particles": 500}}
TWO_MODES = {  # Three quarters of the mass is in a mode that is 30 times narrower.
    "model": """model { x ~ dunif(-10, 10); up <- x > 0
                        log_lik += log(0.25 * dnorm(x, -5, 1) + 0.75 * dnorm(x, 5, 900)) }""",
    "monitor": ["up"],
}


def z_of(run, truth):
    evidence = run.summary().log_evidence
    return (evidence.value - truth) / evidence.se


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("name", KNOWN)
def test_the_evidence_and_the_means_match(name, kind):
    known = problem(name)
    run = sample(**known["spec"], method={"kind": kind} if name == "blowflies" else SMALL[kind], seed=1)
    assert abs(z_of(run, known["log_evidence"])) < 3
    assert abs(z_of(run, known["log_evidence"] + 1.5)) > 3
    assert max(errors_from(run, {name: each["mean"] for name, each in known["exact"].items()}).values()) < 4.5
    assert run.report.verdict == "pass"


def chi_square_tails(name, method, seeds=40):
    known = problem(name)
    runs = (sample(**known["spec"], method=method, chains=1, draws=10, seed=seed) for seed in range(seeds))
    total = sum(z_of(run, known["log_evidence"]) ** 2 for run in runs)
    return stats.chi2.sf(total, seeds), stats.chi2.cdf(total * 1.3**2, seeds)


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("name", ["claims", "ridge"])
def test_over_repeated_seeds_the_errors_are_neither_too_small_nor_much_too_large(name, kind):
    assert min(chi_square_tails(name, SMALL[kind])) > 0.001


@pytest.mark.parametrize(("kind", "code"), [("nested", "points_correlated"), ("smc", "few_ancestors")])
def test_too_few_steps_give_a_wrong_evidence_and_no_pass(kind, code):
    method = SMALL[kind] | {"steps": 1}
    assert chi_square_tails("pumps", method, seeds=6)[0] < 0.001
    assert code in codes(sample(**problem("pumps")["spec"], method=method, seed=1))


@pytest.mark.parametrize("kind", ["nested", "smc", "grid", "optimize"])
def test_modes_of_unequal_width_get_their_weights(kind):
    run = sample(**TWO_MODES, method={"kind": kind}, seed=1)
    assert errors_from(run, {"up": 0.75})["up"] < 4.5 < errors_from(run, {"up": 0.5})["up"]
    assert abs(z_of(run, -math.log(20))) < 4 or "grid_coarse" in codes(run)


@pytest.mark.parametrize("kind", ["nested", "smc"])
def test_a_likelihood_with_plateaus(kind):
    run = sample("model { x ~ dunif(0, 1); log_lik += 3 * (x < 0.4) + 4 * (x < 0.01) }", method={"kind": kind}, seed=1)
    assert abs(z_of(run, math.log(0.6 + 0.39 * math.e**3 + 0.01 * math.e**7))) < 4


@pytest.mark.parametrize("kind", ["nested", "smc", "grid", "importance", "rejection", "optimize"])
def test_log_prior_terms_are_normalised(kind):
    # The prior is Beta(3, 1), whatever the constant.
    model = "model { p ~ dunif(0, 1); log_prior += 2 * log(p) + 7; y ~ dbin(p, 10) }"
    run = sample(model, data={"y": 4}, method=SMALL.get(kind, {"kind": kind}), seed=1)
    assert abs(z_of(run, stats.betabinom.logpmf(4, 10, 3, 1))) < 4


@pytest.mark.parametrize("kind", ["nested", "smc"])
def test_hierarchies_and_constrained_nodes(kind):
    model = """model { s ~ dgamma(3, 2); m ~ dnorm(0, s); y ~ dnorm(m, s); low ~ dunif(0, 1); z ~ dunif(low, 1)
                       b ~ dbern(z); p[1:3] ~ ddirch(a[]); k ~ dcat(p[]) }"""
    run = sample(model, data={"y": 3, "b": 1, "a": [1, 2, 3], "k": 2}, method=SMALL[kind], seed=1)
    assert abs(z_of(run, stats.t.logpdf(3, 6, scale=math.sqrt(4 / 3)) + math.log(0.75 / 3))) < 4


def test_a_vague_gamma_prior_keeps_the_mass_that_underflows():
    run = sample("model { t ~ dgamma(0.001, 0.001); y ~ dnorm(0, t) }", data={"y": 2}, method=SMALL["nested"], seed=1)
    assert abs(z_of(run, stats.t.logpdf(2, 0.002))) < 4
    assert run.report.verdict == "pass"
    zero = sample("model { t ~ dgamma(0.001, 0.001); y ~ dpois(t) }", data={"y": 0}, method=SMALL["nested"], seed=1)
    assert "prior_underflows" in codes(zero)


def test_an_improper_prior_has_no_evidence():
    flat = {"model": "model { m ~ dflat(); y ~ dnorm(m, 1) }", "data": {"y": 1000}, "seed": 1}
    for kind in ("nested", "smc"):
        with pytest.raises(SpecError, match="evidence is undefined: m has an improper"):
            sample(**flat, method={"kind": kind})
    with pytest.raises(SpecError, match="evidence is undefined"):
        sample(method={"kind": "bridge", "job": sample(**flat)})
    for kind in ("grid", "optimize", "importance"):
        run = sample(**flat, method={"kind": kind})
        assert run.summary().log_evidence is None
        assert "improper" in run.summary().reasons["log_evidence"]
        assert errors_from(run, {"m": 1000})["m"] < 4.5


def test_a_prior_that_is_cut_but_not_normalised_has_no_evidence():
    model = "model { m ~ dnorm(0, 1) C(0,); y ~ dnorm(m, 1) }"
    run = sample(model, dialect="winbugs", data={"y": 1}, method={"kind": "grid"}, seed=1)
    assert "censored in place" in run.summary().reasons["log_evidence"]


def test_a_lattice_with_an_unknown_constant_is_refused():
    model = "model { c ~ dunif(0, 1); x[1:2, 1:2] ~ dising(c) }"
    for kind in ("grid", "optimize", "importance", "nested"):
        with pytest.raises(SpecError, match="constant of dising"):
            sample(model, data={"x": [[0, 1], [1, 1]]}, method={"kind": kind})


def test_data_that_the_prior_cannot_give_fail_quickly():
    run = sample("model { p ~ dunif(0, 1); y ~ dunif(0, p) }", data={"y": 2}, method={"kind": "smc"}, chains=1)
    assert "Only 0 of" in run.report.findings[0].message


def test_runs_that_scatter_widen_the_pooled_error():
    agreeing, p_value = pooled([Evidence(value=value, se=0.1) for value in (0, 0.05, -0.05, 0)])
    assert (agreeing.se, p_value > 0.5) == (pytest.approx(0.05), True)
    apart, p_value = pooled([Evidence(value=value, se=0.1) for value in (0, 0, 0, -200)])
    assert (apart.value, apart.se, p_value) == (pytest.approx(np.log(0.75)), pytest.approx(50), 0)


def test_runs_that_miss_the_best_mode_do_not_pass():
    run = sample(**problem("blowflies")["spec"], method={"kind": "nested", "live_points": 50}, chains=12, seed=1)
    assert "runs_disagree" in codes(run)
