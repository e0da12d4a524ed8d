"""What users see of summing out."""

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import prepare, sampler_for
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.target.summing import states
from tests.support.problems import LATENT, codes, errors_from, example, problem

OCCUPANCY = """model { psi ~ dunif(0, 1); p ~ dunif(0, 1); occupied <- sum(z[])
  for (i in 1:length(y)) { z[i] ~ dbern(psi); m[i] <- z[i] * p; y[i] ~ dbin(m[i], 4); again[i] ~ dbin(m[i], 4) } }"""
Y = [0] * 12 + [1] * 4 + [2] * 3 + [3]


def occupancy(model=OCCUPANCY, **fields):
    return sample(model, **{"data": {"y": Y}, "seed": 1} | fields)


@pytest.mark.parametrize("name", LATENT)
def test_a_model_with_latent_states_is_right_without_starts(name):
    run, exact = sample(**example(name)), problem(name)["exact"]
    assert run.report.verdict == "pass", run.report.findings
    assert ("summed_out" in codes(run)) == (name != "population")
    assert max(errors_from(run, {x: each["mean"] for x, each in exact.items()}).values()) < 4.5
    assert min(errors_from(run, {x: each["mean"] + each["sd"] / 2 for x, each in exact.items()}).values()) > 4.5


def test_whatever_reads_the_states_is_as_it_is_without_summing():
    monitor = ["psi", "occupied", "z[1]", "m[1]", "again[1]", "deviance", "lp__"]
    summed, plain = (occupancy(monitor=monitor, sum_out=each, until={"ess": 2000}) for each in (None, []))
    assert (summed.spec.sum_out, plain.spec.sum_out) == (["z"], [])
    for name in monitor:
        one, other = (run.summary().variables[name] for run in (summed, plain))
        assert abs(one.mean - other.mean) < 4.5 * np.hypot(one.mcse_mean, other.mcse_mean), name


def test_each_draw_has_the_deviance_of_its_own_states():
    run = occupancy(monitor=["p", "z", "deviance"], draws=20)
    z = np.array([run.draws(f"z[{i + 1}]") for i in range(len(Y))])
    expected = -2 * stats.binom(4, z * run.draws("p")).logpmf(np.array(Y)[:, None, None]).sum(axis=0)
    np.testing.assert_allclose(run.draws("deviance"), expected)


def sampler_of(**fields):
    job = prepare(Spec(**{"model": OCCUPANCY, "data": {"y": Y}, "seed": 1} | fields))
    return sampler_for(job.spec, job.arms[0])


def test_the_work_follows_the_distinct_histories_and_states_are_drawn_only_if_shown():
    small, large = (sampler_of(data={"y": Y * copies}, monitor=["psi"]).plan for copies in (1, 500))
    assert large.density["work"].sum() == small.density["work"].sum()
    assert large.target.active.sum() == small.target.active.sum()
    assert (len(large.forward), len(sampler_of(monitor=["occupied"]).plan.forward) > 0) == (0, True)


@pytest.mark.parametrize("name", ["occupancy", "n_mixture", "population"])
def test_draws_do_not_depend_on_where_a_chain_is_resumed(name):
    fields = problem(name)["spec"] | {"inits": None, "monitor": None, "warmup": 30}
    sampler = sampler_of(**fields)
    whole, checkpoint, parts = sampler.chain(0).advance(30), None, []
    for target in (1, 12, 30):
        parts.append((chain := sampler.chain(0, checkpoint)).advance(target))
        checkpoint = chain.checkpoint()
    np.testing.assert_array_equal(np.hstack(parts), whole)


def test_a_state_that_a_move_names_stays_and_the_rest_are_summed():
    run = occupancy(moves=[{"kind": "slice", "on": ["z[1:2]"]}], monitor=["psi"])
    assert any(each.message.startswith("18 nodes of z are summed") for each in run.report.findings)


def test_a_custom_move_keeps_its_meaning():
    code = "psi' ~ dbeta(1 + sum(z[]), 1 + length(y) - sum(z[]))"
    run = occupancy(moves=[{"kind": "custom_gibbs", "code": code}], monitor=["psi"], until={})
    assert (run.spec.sum_out, run.report.verdict) == ([], "pass")
    assert run.summary().moves[0].attempts


@pytest.mark.parametrize(
    ("model", "fields", "words"),
    [
        (OCCUPANCY, {"sum_out": ["zz"]}, "no variable 'zz'"),
        (OCCUPANCY, {"sum_out": ["psi"]}, "No node of psi can be summed"),
        (OCCUPANCY, {"sum_out": ["z"], "method": {"kind": "mcmc", "tempering": "auto"}}, "Tempering"),
        (OCCUPANCY.replace("z[i] * p", "mean(z[]) * p"), {"sum_out": ["z"]}, "depends on more than 5 of them"),
    ],
)
def test_what_cannot_be_summed_is_refused_with_the_reason(model, fields, words):
    with pytest.raises(SpecError, match=words) as caught:
        occupancy(model, **fields)
    assert caught.value.field == "sum_out"


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [("m[i], 4); a", "m[i], 2); a", r"y\[20\]"), ("p ~ dunif(0, 1)", "p ~ dunif(2, 3)", r"y\[\d+\]")],
)
def test_impossible_data_are_named_as_the_user_wrote_them(old, new, name):
    with pytest.raises(SpecError, match=name):
        occupancy(OCCUPANCY.replace(old, new))


def test_invalid_parameters_that_cut_a_summed_posterior_are_named():
    run = occupancy(
        OCCUPANCY.replace("p ~ dunif(0, 1)", "p ~ dunif(0, 2)"), data={"y": [0] * 6 + [4] * 6}, monitor=["p"]
    )
    finding = next(each for each in run.report.findings if each.code == "cut_by_invalid_parameters")
    assert "parameters of y (line 2)" in finding.message


def test_a_sum_that_is_not_the_models_fails_the_job(monkeypatch):
    merge = states.first_of_each
    monkeypatch.setattr(states, "first_of_each", lambda hashes: merge(0 * hashes))
    run = occupancy(monitor=["psi"])
    assert (run.report.verdict, "sum_mismatch" in codes(run)) == ("fail", True)


SPLIT = """model { p ~ dunif(0, 1)
  for (i in 1:2) { S[i] ~ dbin(p, 6); R[i] ~ dpois(2); N[i] <- S[i] + R[i]; y[i] ~ dnorm(N[i], 4) } }"""


def test_counts_that_only_add_up_can_be_collapsed_and_still_get_moves():
    moves = [{"kind": "slice", "name": "rate", "on": ["p"], "collapse": ["S", "R"]}]
    run = sample(SPLIT, data={"y": [3.2, 7.1]}, moves=moves, monitor=["p"], until={"ess": 3000}, seed=1)
    p, survivors, recruits = np.ogrid[0.001:1:0.002, :7, :30]
    chances = stats.binom(6, p).pmf(survivors) * stats.poisson(2).pmf(recruits)
    weights = np.prod(
        [(chances * stats.norm(survivors + recruits, 0.5).pdf(y)).sum(axis=(1, 2)) for y in (3.2, 7.1)], 0
    )
    mean = weights @ p.ravel() / weights.sum()
    assert errors_from(run, {"p": mean})["p"] < 4.5 < errors_from(run, {"p": mean + 0.03})["p"]
    assert (run.report.verdict, "exact_move_replaced" in codes(run)) == ("pass", False)
    with pytest.raises(SpecError, match="only in pairs"):
        sample(SPLIT.replace("+ R[i]", "- R[i]"), data={"y": [3.2, 7.1]}, moves=moves)
