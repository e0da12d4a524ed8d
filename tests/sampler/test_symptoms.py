import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import sample

DATA = {"y": 1, "none": 0}
WARNINGS = {"drifts_off", "piles_up_at_bound", "piles_up_at_zero", "step_too_large", "step_too_small"}


@pytest.mark.parametrize(
    ("body", "moves", "expected"),
    [
        ("a ~ dflat(); b ~ dflat(); y ~ dnorm(a + b, 1)", [], {"drifts_off"}),
        ("a ~ dflat(); y ~ dbern(ilogit(a))", [], {"drifts_off"}),
        ("a ~ dflat(); y ~ dbern(ilogit(a))", [{"kind": "random_walk", "step": 1}], {"drifts_off", "step_too_small"}),
        ("a ~ dflat(); y ~ dnorm(a, 1)", [], set()),
        ("a ~ dnorm(0, 1e-6); y ~ dbern(ilogit(a))", [], {"drifts_off"}),
        ("a ~ dnorm(0, 1e-6); y ~ dnorm(a, 1)", [], set()),
        ("a ~ dgamma(0.001, 0.001); none ~ dpois(a)", [], {"piles_up_at_zero"}),
        ("a ~ dgamma(0.001, 0.001); y ~ dpois(a)", [], set()),
        ("a ~ dunif(0, 1000); y ~ dnorm(0, 1 / a^2)", [], {"piles_up_at_bound"}),
        ("a ~ dunif(-1000, 1.5); y ~ dnorm(a, 4)", [], {"piles_up_at_bound"}),
        ("a ~ dunif(-1000, 9); y ~ dnorm(a, 4)", [], set()),
        ("a ~ dunif(0, 1); none ~ dbin(a, 50)", [], set()),
        ("a ~ dnorm(0, 1)", [{"kind": "random_walk", "step": 100}], {"step_too_large"}),
        ("a ~ dnorm(0, 1)", [{"kind": "random_walk", "step": 0.1}], {"step_too_small"}),
        ("a ~ dnorm(0, 1)", [{"kind": "random_walk", "step": 2}], set()),
    ],
)
def test_a_warning_is_given_just_where_its_cause_is(body, moves, expected):
    report = sample(f"model {{ {body} }}", data=DATA, moves=moves, seed=1).report
    assert {finding.code for finding in report.findings} & WARNINGS == expected


def test_an_improper_posterior_never_passes():
    assert sample("model { a ~ dflat(); y ~ dbern(ilogit(a)) }", data=DATA, seed=1).report.verdict != "pass"


@pytest.mark.parametrize(("spread", "is_in_doubt"), [(1.7, True), (8, False)])
def test_an_sd_under_a_vague_gamma_passes_only_if_the_data_rule_out_zero(spread, is_in_doubt):
    model = (
        """model { s ~ dgamma(0.001, 0.001); for (i in 1:25) { u[i] ~ dnorm(0, 1 / s^2); y[i] ~ dnorm(u[i], 1) } }"""
    )
    y = spread * stats.norm.ppf((np.arange(25) + 0.5) / 25)
    run = sample(model, data={"y": y}, monitor=["s"], until={}, seed=1)
    assert (run.report.verdict != "pass") == is_in_doubt


@pytest.mark.parametrize("sum_out", [None, []])
@pytest.mark.parametrize(
    ("weight", "mean", "unit", "is_empty"),
    [
        ("dunif(0, 1)", "dnorm(0, 1e-10)", 1, True),
        ("dunif(0, 1)", "dunif(-1e5, 1e5)", 1, True),
        ("dunif(0, 1)", "dnorm(0, 100)", 1e-6, True),
        ("dunif(0, 1)", "dnorm(0, 0.01)", 1, False),
        ("dunif(0, 1e-30)", "dnorm(0, 0.01)", 1, False),
    ],
)
def test_an_empty_component_under_a_vague_prior_withholds_the_pass(weight, mean, unit, is_empty, sum_out):
    model = f"""model {{ w ~ {weight}; m ~ {mean}
                         for (i in 1:20) {{ z[i] ~ dbern(w); y[i] ~ dnorm(z[i] * m, 1 / {unit}^2) }} }}"""
    y = unit * stats.norm.ppf((np.arange(20) + 0.5) / 20)
    run = sample(model, data={"y": y}, monitor=["w"], sum_out=sum_out, seed=1)
    assert ("empty_component" in {each.code for each in run.report.findings}) == is_empty
