import re

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.methods.space.loading import plain_target
from mixwell.sampler.model.programs.kernels import simulate
from tests.support.problems import errors_from, problem

COUNTS = "model { r ~ dgamma(2, 1); for (i in 1:N) { y[i] ~ dpois(r) } }"
FORWARD = {"kind": "forward"}


def test_the_prior_predictive_ignores_the_data():
    run = sample(COUNTS, data={"N": 2, "y": [50, 60]}, method=FORWARD | {"checks": ["y[1] - 47"]}, seed=1)
    assert max(errors_from(run, {"r": 2, "y[2]": 2}).values()) < 4.5
    assert (run.report.verdict, [each.code for each in run.report.findings]) == ("pass", ["misfit"])
    known = problem("abc_epidemic")
    assert (
        errors_from(sample(**known["spec"], method=FORWARD, seed=1), {"size": known["exact"]["size"]["mean"]})["size"]
        < 4.5
    )


def test_statements_that_take_turns_give_the_same_draws_in_one_loop():
    model = plain_target(parse_spec(problem("abc_epidemic")["spec"])).model
    plain, interleaved = (
        make(model.graph, model.graph.order, simulate) for make in (model.compiler.program, model.compiler.interleaved)
    )
    assert len(interleaved) < 10 < 500 < len(plain)
    for seed in range(10):
        one, other = model.new_state(seed), model.new_state(seed)
        one.run(plain), other.run(interleaved)
        np.testing.assert_array_equal(one.values, other.values)


def test_a_fault_in_such_a_loop_names_its_node():
    text = "model { x[1] <- 1; for (t in 1:20) { k[t] ~ dpois(x[t]); x[t + 1] <- v[k[t]] } }"
    message = sample(text, data={"v": [1, 2]}, method=FORWARD, seed=1).report.findings[0].message
    assert re.search(r"x\[\d+\]", message), message


def test_log_prior_terms_reweight_and_log_lik_terms_are_not_simulated():
    run = sample(
        "model { p ~ dunif(0, 1); log_prior += 2 * log(p); y ~ dbin(p, 8) }", data={"y": 1}, method=FORWARD, seed=1
    )
    assert errors_from(run, {"y": 6})["y"] < 4.5 < errors_from(run, {"y": 4})["y"]
    assert [each.code for each in sample(**problem("ridge")["spec"], method=FORWARD).report.findings] == [
        "log_lik_unused"
    ]
    with pytest.raises(SpecError, match="cannot honour the model's log_lik"):
        sample("model { m ~ dnorm(0, 1); y ~ dnorm(m, 1); log_lik += -y^2 }", data={"y": 1}, method=FORWARD)


def test_invalid_simulations_are_left_out_and_counted():
    run = sample("model { r ~ dnorm(0, 1); y ~ dpois(r) }", method=FORWARD, seed=1)
    assert (run.draws("r") >= 0).all()
    assert run.report.findings[0].code == "invalid_simulations"


def test_posterior_predictions_and_their_checks():
    fit = sample(COUNTS, data={"N": 4, "y": [5, 3, 6, 4]}, seed=1)
    run, law = sample(method=FORWARD | {"job": fit, "checks": ["y[3]", "sum((y - r)^2 / r)"]}), stats.nbinom(20, 5 / 6)
    np.testing.assert_array_equal(run.draws("r"), fit.draws("r"))
    assert errors_from(run, {"y[1]": 4})["y[1]"] < 4.5
    row = run.report.tables["checks"][0]
    assert (row["observed"], abs(row["p_value"] - law.sf(6) - law.pmf(6) / 2) < 4.5 * row["mcse"]) == (6, True)
    assert (run.report.verdict, run.summary().variables["y[1]"].rhat < 1.01) == ("pass", True)


def test_overdispersion_is_caught():
    fit = sample(COUNTS, data={"N": 8, "y": [0, 0, 1, 25, 0, 30, 2, 1]}, seed=1)
    usual, chosen = (sample(method=FORWARD | {"job": fit, "checks": each}).report for each in (None, ["sd(y)"]))
    assert [row["check"] for row in usual.tables["checks"]] == ["mean(y)", "sd(y)", "min(y)", "max(y)"]
    assert (usual.verdict, {each.code for each in usual.findings}, chosen.verdict) == ("pass", {"misfit"}, "fail")


def test_predictions_at_new_inputs_are_drawn_afresh_from_a_weighted_job():
    model = "model { b ~ dnorm(0, 1); y ~ dnorm(b, 1); new ~ dnorm(b * x, 100); p[1:2] ~ ddirch(a); k ~ dcat(p) }"
    data = {"y": 2, "x": 1, "a": [1, 1], "k": 2}
    fit = sample(model, data=data, method={"kind": "importance", "proposal": "prior"}, draws=3000, seed=1)
    run = sample(data={"x": 10}, method=FORWARD | {"job": fit})
    assert max(errors_from(run, {"new": 10, "k": 5 / 3}).values()) < 4.5


def test_a_job_that_did_not_keep_its_unknowns_is_refused():
    fit = sample(**problem("pumps")["spec"] | {"monitor": ["b"]}, draws=10)
    with pytest.raises(SpecError, match="must monitor all of 'rate'"):
        sample(method=FORWARD | {"job": fit})
