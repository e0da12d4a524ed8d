"""Ordinary models on which a sampler easily goes wrong: at the edges of floating point, or from a poor start."""

import json

import pytest

from mixwell.sampler import SpecError, sample
from tests.support.problems import ROOT

CASES = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "tests" / "hard_cases").glob("*.json"))}
UNTIL = {"ess": 1000, "max_draws": 200_000}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def run_of(name, **changes):
    return sample(**{"until": UNTIL, "seed": 1} | CASES[name]["spec"] | changes)


def wrong_means(run, name):
    variables = run.summary().variables
    slack = 0.08 if CASES[name]["method"].startswith("JAGS") else 0.02  # In SDs, for the reference's own error.
    return [
        variable
        for variable, exact in CASES[name]["exact"].items()
        if abs((found := variables[variable]).mean - exact["mean"]) > 4.5 * (found.mcse_mean or 0) + slack * exact["sd"]
    ]


@pytest.mark.parametrize("name", CASES)
def test_a_hard_case_is_right_and_passes(name):
    run = run_of(name)
    if run.report.verdict == "pass":
        assert wrong_means(run, name) == []
    else:
        assert CASES[name].get("may_withhold"), run.report.findings
    if run.spec.sum_out and name != "live_dead_shared_inits":
        unsummed = run_of(name, sum_out=[])
        assert unsummed.report.verdict != "pass" or wrong_means(unsummed, name) == []


def test_a_model_that_differs_a_little_is_seen_to_be_wrong():
    model = CASES["beta_near_one"]["spec"]["model"].replace("b ~ dgamma(1,1)", "b ~ dgamma(1.2,1)")
    assert "b" in wrong_means(run_of("beta_near_one", model=model), "beta_near_one")


@pytest.mark.parametrize("seed", range(1, 13))
def test_a_regression_on_calendar_year_is_right_from_any_seed(seed):
    run = run_of("hang_poisson_year", seed=seed)
    assert (run.report.verdict, wrong_means(run, "hang_poisson_year")) == ("pass", [])


@pytest.mark.parametrize("changes", [{"inits": None}, *({"seed": seed} for seed in range(1, 9))])
def test_states_that_cannot_change_one_at_a_time_are_named(changes):
    spec = {key: value for key, value in (CASES["live_dead_shared_inits"]["spec"] | changes).items() if value}
    report = sample(**spec | {"draws": 200, "warmup": 200, "sum_out": []}).report
    finding = next(each for each in report.findings if each.code == "unreachable_states")
    assert report.verdict != "pass"
    assert finding.variable.startswith("z[")
    assert finding.move in finding.message


def test_a_division_by_zero_in_the_data_is_refused_without_a_warning():
    model = "model { for (k in 1:2) { m[k] ~ dnorm(k, n[k] / s2[k]) }; y ~ dnorm((m[1] + m[2]) / 2, 1) }"
    with pytest.raises(SpecError, match=r"m\[2\]"):
        sample(model, data={"n": [5, 3], "s2": [1, 0], "y": 1.4}, seed=1)
