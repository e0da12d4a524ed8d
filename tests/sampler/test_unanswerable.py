"""Models that sample well, but cannot answer their question. Each has a twin that can, and must not be warned of."""

import json

import numpy as np
import pytest

from mixwell.sampler import sample
from tests.support.problems import ROOT

CASES = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "tests" / "unanswerable").glob("*.json"))}
CODES = {
    "aliased_intercept": "not_identified",
    "one_visit": "not_identified",
    "augmented_too_little": "augmentation_too_small",
    "label_switching": "label_switching",
    "nothing_observed": "nothing_observed",
}
RANDOM = np.random.default_rng(1)
X = RANDOM.normal(size=40)
DATA = {
    "x": X,
    "year": np.arange(1981, 2021),
    "g": np.arange(40) % 4 + 1,
    "y": RANDOM.normal(1 + X),
    "n": RANDOM.poisson(np.exp(1 + X / 3)),
    "seen": RANDOM.binomial(1, 0.4, 40),
    "twice": RANDOM.binomial(2, 0.5 * RANDOM.binomial(1, 0.7, 40)),
}
VAGUE = "a ~ dnorm(0, 0.01); b ~ dnorm(0, 0.01); c ~ dnorm(0, 0.01)"
SHARES = "psi ~ dunif(0, 1); p ~ dunif(0, 1)"


def found(code, model, **fields):
    findings = sample(**{"model": model, "seed": 1, "chains": 2, "warmup": 300, "draws": 300} | fields).report.findings
    return next((each for each in findings if each.code == code), None)


@pytest.mark.parametrize("name", CASES)
def test_a_finding_names_the_variables_and_the_trouble(name):
    findings = sample(**CASES[name]["spec"]).report.findings
    own = [each for each in findings if each.code in CODES.values()]
    assert [each.code for each in own] == [CODES[name]]
    assert [word for word in CASES[name]["message_names"] if word not in own[0].message] == []


@pytest.mark.parametrize(
    ("priors", "row", "identified"),
    [
        (VAGUE, "y[i] ~ dnorm(a + b + c * x[i], 1)", "a + b"),
        (VAGUE, "n[i] ~ dpois(exp(a + b * x[i] + c * 2 * x[i]))", "b + 2 * c"),
        (VAGUE, "y[i] ~ dnorm(a + b * c * x[i], 1)", "b * c"),
        (VAGUE, "y[i] ~ dnorm(a + b * x[i] + c * x[i]^2, 1)", None),
        (VAGUE, "y[i] ~ dnorm(a + b * year[i] + c * year[i]^2, 1)", None),
        (SHARES, "z[i] ~ dbern(psi); seen[i] ~ dbern(z[i] * p)", "psi * p"),
        (SHARES, "z[i] ~ dbern(psi); twice[i] ~ dbin(z[i] * p, 2)", None),
        ("rate ~ dgamma(1, 0.1); p ~ dunif(0, 1)", "N[i] ~ dpois(rate); n[i] ~ dbin(p, N[i])", "rate * p"),
        (VAGUE, "z[i] ~ dbern(ilogit(a)); seen[i] ~ dbern(z[i] * ilogit(b))", "some combination of them"),
        (f"{VAGUE}; s ~ dexp(1); for (k in 1:4) {{ u[k] ~ dnorm(0, s) }}", "y[i] ~ dnorm(a + u[g[i]], 1)", None),
    ],
)
def test_what_the_data_do_identify_is_named(priors, row, identified):
    finding = found("not_identified", f"model {{ {priors}; for (i in 1:40) {{ {row} }} }}", data=DATA)
    assert (finding and finding.message.partition("but only ")[2].partition(". Their")[0]) == identified


def test_a_link_that_has_saturated_is_not_taken_for_redundancy():
    model = "model { for (k in 1:2) { a[k] ~ dnorm(-500, 1); y[k] ~ dbin(ilogit(a[k]), 10) } }"
    assert found("not_identified", model, data={"y": [0, 0]}) is None


def test_the_last_survival_and_recapture_of_a_cjs_model_are_confounded():
    model = """model { for (t in 1:3) { phi[t] ~ dunif(0, 1); p[t] ~ dunif(0, 1) }
        for (i in 1:200) { z[i, 1] <- 1; for (t in 1:3) {
            z[i, t + 1] ~ dbern(z[i, t] * phi[t]); y[i, t] ~ dbern(z[i, t + 1] * p[t]) } } }"""
    random = np.random.default_rng(2)
    y = random.binomial(1, 0.8, (200, 3)).cumprod(axis=1) * random.binomial(1, 0.6, (200, 3))
    assert "only phi[3] * p[3]." in found("not_identified", model, data={"y": y}, monitor=["phi", "p"]).message


def test_parameters_that_are_redundant_on_purpose_and_not_monitored_get_no_finding():
    model = f"model {{ {VAGUE}; level <- a + b; for (i in 1:40) {{ y[i] ~ dnorm(level + c * x[i], 1) }} }}"
    assert found("not_identified", model, data=DATA, monitor=["level", "c"]) is None
    assert found("not_identified", model, data=DATA, monitor=["a"])


def test_a_long_enough_padding_and_a_full_occupancy_survey_get_no_finding():
    spec = CASES["augmented_too_little"]["spec"]
    y = np.array(spec["data"]["y"])
    for rows in (np.append(y, np.zeros(600)), np.random.default_rng(3).permutation(y)):
        data = {"y": rows, "M": len(rows)}
        assert found("augmentation_too_small", **spec | {"data": data}) is None


def test_chains_in_different_modes_are_not_said_to_switch_labels():
    model = "model { for (k in 1:2) { m[k] ~ dnorm(0, 0.01); y[k] ~ dnorm(m[k]^2, 100) } }"
    fields = {"data": {"y": [4, 9]}, "inits": [{"m": [2, 3]}, {"m": [-2, -3]}], "moves": [{"kind": "random_walk"}]}
    codes = {each.code for each in sample(model, chains=2, seed=1, **fields).report.findings}
    assert "chains_disagree" in codes
    assert "label_switching" not in codes


def test_switched_labels_are_not_called_a_failure_to_converge():
    report = sample(**CASES["label_switching"]["spec"]).report
    assert report.verdict == "fail"
    assert not {"chains_disagree", "rhat_high"} & {each.code for each in report.findings}


def test_a_bare_distribution_is_not_said_to_lack_data():
    assert found("nothing_observed", "model { x ~ dgamma(3, 1) }") is None


@pytest.mark.parametrize("indicator", [{}, {"c": [1, 1, 1, 1]}])
def test_censoring_whose_indicator_is_left_out_withholds_the_pass(indicator):
    model = "model { for (i in 1:4) { c[i] ~ dinterval(t[i], lim[i]); t[i] ~ dexp(b) }; b ~ dgamma(1, 1) }"
    data = {"t": [1.2, None, 0.7, None], "lim": [0, 3, 0, 2]} | indicator
    finding = found("censoring_ignored", model, data=data)
    assert (finding and (finding.severity, finding.variable)) == (None if indicator else ("inconclusive", "c"))
