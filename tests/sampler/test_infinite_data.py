import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.formats.data import read_data

TRUNCATED = "model { for (i in 1:2) { x[i] ~ dnorm(0, 1) T(low[i], high[i]) } }"
WEIGHED = "model { for (i in 1:2) { x[i] ~ dnorm(0, 0.5) T(low[i], high[i]); y[i] ~ dnorm(x[i], 0.5) } }"
CENSORED = "model { for (i in 1:2) { x[i] ~ dnorm(0, 1); band[i] ~ dinterval(x[i], cuts[i, ]) } }"
BOUNDS = {"low": [1, "-Inf", None], "high": ["Inf", 1]}


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (TRUNCATED, BOUNDS),
        (WEIGHED, BOUNDS | {"y": [0, 0]}),
        (CENSORED, {"band": [1, 1], "cuts": [[1, "Inf"], ["-Inf", 1]]}),
    ],
)
def test_a_bound_may_be_infinite(model, data):
    run = sample(model=model, data=data, seed=1)
    assert run.report.verdict == "pass"
    assert '"Inf"' in run.spec.model_dump_json()
    for name, ends in {"x[1]": (1, 99), "x[2]": (-99, 1)}.items():
        found = run.summary().variables[name]
        assert abs(found.mean - stats.truncnorm(*ends).mean()) < 4.5 * found.mcse_mean


@pytest.mark.parametrize(
    "content",
    [b"a <- c(1.5, Inf, -Inf, NA)", b"a,b\n1.5,1\nInf,2\n-inf,3\nNA,4", b'{"a": [1.5, "+inf", "-Infinity", null]}'],
)
def test_a_file_may_hold_infinite_bounds(content):
    found = read_data(content, "bounds.txt")
    assert found.values["a"] == [1.5, "Inf", "-Inf", None]
    assert "infinite" in found.notes[0]


def test_an_infinite_bound_does_not_change_its_distributions_constant():
    model = "model { mu ~ dnorm(0, 1); for (i in 1:2) { y[i] ~ dnorm(mu, 1) T(low[i], high[i]) } }"
    means = [
        sample(model=model, data={"y": [2, 0], "low": [1, low], "high": [high, 1]}, seed=1).summary().variables["mu"]
        for low, high in (("-Inf", "Inf"), (-99, 99))
    ]
    assert abs(means[0].mean - means[1].mean) < 4.5 * 1.5 * means[0].mcse_mean


@pytest.mark.parametrize(
    ("model", "value"),
    [
        ("model { x ~ dnorm(0, 1); b ~ dnorm(x, 1) }", "Inf"),
        ("model { x ~ dunif(0, b) }", "Inf"),
        ("model { x ~ dnorm(0, 1); for (i in 1:b) { y[i] ~ dnorm(x, 1) } }", "Inf"),
        ("model { for (i in 1:2) { x[i] ~ dnorm(0, 1) }; y ~ dnorm(x[b], 1) }", "Inf"),
        ("model { x ~ dnorm(0, 1) T(, b) }", "inf"),
        ("model { x ~ dnorm(0, 1) T(, b) }", float("inf")),
    ],
)
def test_where_it_has_no_meaning_it_is_refused(model, value):
    with pytest.raises(SpecError):
        sample(model=model, data={"b": value})
