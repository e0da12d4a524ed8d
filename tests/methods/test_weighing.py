import math

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.diagnostics.pareto import smoothed
from mixwell.sampler.diagnostics.weighted import Weighted
from mixwell.sampler.records.draws import MemoryDraws
from tests.support.problems import codes, errors_from, problem

BOTS, BETA = problem("bots")["spec"], stats.beta(4, 198)
STANDARD = "model { x ~ dnorm(0, 1) }"


@pytest.mark.parametrize(("proposal", "q"), [("prior", stats.uniform), ("p ~ dbeta(2, 60)", stats.beta(2, 60))])
def test_rejection_finds_its_envelope_and_draws_exactly(proposal, q):
    run = sample(**BOTS, method={"kind": "rejection", "proposal": proposal}, seed=1)
    points, draws = np.linspace(1e-6, 0.5, 100_000), run.draws("p").ravel()
    top = (stats.binom.logpmf(3, 200, points) - q.logpdf(points)).max()
    for row in run.report.tables["acceptance"]:
        assert top <= row["log_envelope"] < top + 0.03
        expected = math.exp(-math.log(201) - row["log_envelope"])
        assert stats.binomtest(row["accepted"], row["proposals"], expected).pvalue > 1e-4
    assert stats.kstest(draws, BETA.cdf).pvalue > 0.001 > stats.kstest(draws, stats.beta(4, 180).cdf).pvalue
    assert run.report.verdict == "pass"


def test_an_envelope_that_is_exceeded_fails_the_job():
    top = stats.binom.logpmf(3, 200, 3 / 200)
    assert sample(**BOTS, method={"kind": "rejection", "log_envelope": top}, seed=1).report.verdict == "pass"
    run = sample(**BOTS, method={"kind": "rejection", "log_envelope": top - 0.01}, seed=1)
    assert (run.report.verdict, run.summary().log_evidence) == ("fail", None)
    assert "envelope_exceeded" in codes(run)


def test_a_proposal_with_lighter_tails_has_no_envelope():
    run = sample(STANDARD, method={"kind": "rejection", "proposal": "x ~ dnorm(0, 2)"}, chains=1, seed=1)
    assert (run.report.verdict, "heavier tails" in run.report.findings[0].message) == ("fail", True)


@pytest.mark.parametrize(
    ("name", "proposal"),
    [
        ("bots", "prior"),
        ("claims", "rate ~ dgamma(5, 50); g ~ dexp(rate)"),
        ("censored_batch", "p ~ dbeta(5, 1200)"),
        ("claims", None),
    ],
)
def test_importance_sampling_gives_the_posterior_and_the_evidence(name, proposal):
    known = problem(name)
    run = sample(**known["spec"], method={"kind": "importance", "proposal": proposal}, draws=10_000, seed=1)
    summary, (variable, exact) = run.summary(), next(iter(known["exact"].items()))
    assert errors_from(run, {variable: exact["mean"]})[variable] < 4.5
    assert abs(summary.log_evidence.value - known["log_evidence"]) < 4 * summary.log_evidence.se
    assert (run.report.verdict, summary.variables[variable].rhat) == ("pass", None)
    weights = np.exp(run.draws("log_weight__"))
    assert summary.weights.ess == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    values = run.draws(variable, weighted=True)
    assert summary.variables[variable].mean == pytest.approx(np.average(values, weights=weights))
    with pytest.raises(SpecError, match="are weighted"):
        run.draws(variable)


def test_heavy_weights_do_not_pass():
    run = sample(STANDARD, method={"kind": "importance", "proposal": "x ~ dnorm(0, 50)"}, draws=10_000, seed=1)
    assert (run.summary().weights.pareto_k > 0.7, "weights_heavy" in codes(run)) == (True, True)


def test_a_proposal_that_misses_part_of_the_prior_does_not_pass():
    assert "proposal_narrow" in codes(sample(STANDARD, method={"kind": "importance", "proposal": "x ~ dunif(-1, 1)"}))


@pytest.mark.parametrize("kind", ["importance", "rejection"])
@pytest.mark.parametrize(
    ("priors", "narrow", "wide", "mean"),
    [
        ("a ~ dunif(0, 1); b ~ dunif(0, 1)", "b ~ dunif(0, 0.5 + a / 2)", "b ~ dunif(0, 1 + a / 2)", 0.5),
        ("a ~ dunif(0, 1); b ~ dunif(0, a)", "b ~ dunif(a / 10, a)", "b ~ dunif(0, a)", 0.25),
        ("a ~ dunif(0, 1); b ~ dcat(c(1, 1, 1))", "b ~ dcat(c(1, 1, 0))", "b ~ dcat(c(1, 2, 3))", 2),
    ],
    ids=["a bound that moves", "one that moves in the prior too", "an empty category"],
)
def test_a_proposal_that_misses_mass_within_its_fixed_bounds_does_not_pass(kind, priors, narrow, wide, mean):
    short, sound = (
        sample(f"model {{ {priors} }}", method={"kind": kind, "proposal": f"a ~ dunif(0, 1); {text}"}, seed=1)
        for text in (narrow, wide)
    )
    assert errors_from(sound, {"b": mean})["b"] < 4.5 < errors_from(short, {"b": mean})["b"]
    assert (sound.report.verdict, short.report.verdict) == ("pass", "inconclusive")
    [finding] = (each for each in short.report.findings if each.code != "nothing_observed")
    assert (finding.code, finding.variable in ("a", "b")) == ("proposal_narrow", True)


def test_until_raises_the_draws_to_its_ess():
    run = sample(**BOTS, method={"kind": "importance", "proposal": "prior"}, until={"ess": 1000}, seed=1)
    assert run.summary().variables["p"].ess_bulk >= 1000
    assert run.report.verdict == "pass"


@pytest.mark.parametrize(
    ("proposal", "message"),
    [
        ("q ~ dbeta(1, 1)", "q is not an unknown"),
        ("p ~ dbern(0.5)", "discrete"),
        ("p ~ dflat()", "improper"),
        ("p ~ dbeta(1, 1)\nq <- nope(2)", "method.proposal, line 2, column 6"),
    ],
)
def test_a_bad_proposal_is_refused(proposal, message):
    with pytest.raises(SpecError, match=message):
        sample(**BOTS, method={"kind": "importance", "proposal": proposal})


@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.9])
def test_pareto_k_estimates_the_tail_shape(shape):
    samples = stats.genpareto(shape).rvs((30, 10_000), random_state=1)
    found = [smoothed(np.log(each))[1] for each in samples]
    shrunk = (300 * shape + 5) / 310
    assert abs(np.mean(found) - shrunk) < 4 * np.std(found) / math.sqrt(30)


def test_tied_weights_are_sound_and_a_lone_weight_is_not():
    assert smoothed(np.log(np.repeat([1.0, 2.0], 500)))[1] == -math.inf
    assert smoothed(np.append(np.full(999, -2000.0), 0))[1] == math.inf


def test_weighted_errors_are_honest_and_resampling_keeps_the_mean():
    scores, random = [], np.random.default_rng(1)
    for _ in range(200):
        x = random.normal(0, 2, (2, 300))
        weighted = Weighted(
            MemoryDraws(["x", "log_weight__"], [np.array([each, each**2 / 8 - (each - 1) ** 2 / 2]) for each in x])
        )
        summary = weighted.summaries()[0]["x"]
        scores.append((summary.mean - 1) / summary.mcse_mean)
    # Capping the ESS at Kish's makes the errors somewhat too large.
    assert 0.6 < np.std(scores) < 1 + 3 / math.sqrt(400)
    even = weighted.resampled()
    values = np.hstack([block for chain in range(2) for block in even.blocks(chain, range(1))])
    assert values.mean() == pytest.approx(summary.mean, abs=4 / math.sqrt(600))
    assert abs(x.mean() - summary.mean) > 0.5
