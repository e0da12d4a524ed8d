"""What JAGS lets pass. The values are those of JAGS 4.3.1, unless they have a closed form."""

import pytest

from mixwell.sampler import SpecError, sample

DATA = {"X": [[1, 2], [3, 4]], "col": [[1], [2]], "row": [[1, 2]], "u": [1, 3], "S": [[[2, 0.5], [0.5, 1]]]}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("z <- row + col * u", [2, 8]),
        ("z <- X %*% row", [5, 11]),
        ("z <- S %*% u", [3.5, 3.5]),
        ("z <- logdet(S)", [0.5596157879354]),
        ("z[1:2, 1:1] <- row", [1, 2]),
        ("z <- u[0.07 * 100 - 5]", [3]),
        ("z <- logdensity.dirch(c(0.33333, 0.66666), u)", [0.28768207]),
        ("for (i in X) { z[i] <- i }", [1, 2, 3, 4]),
        ("log_prior <- 2; z <- log_prior", [2]),
    ],
)
def test_a_value(body, expected):
    run = sample(f"model {{ one ~ dbern(1); {body} }}", data=DATA, monitor=["z"], draws=1, chains=1)
    assert [each.mean for each in run.summary().variables.values()] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "means"),
    [
        ("z[1:1, 1:2] ~ dmnorm(col, S)", [1, 2]),
        ("z[1] ~ dmnorm(u[2], X[1, 1])", [3]),
        ("z ~ ddirch(row)", [1 / 3, 2 / 3]),
        ("z[1:1, 1:2, 1:2] ~ dwish(S, 7)", [4, -2, -2, 8]),
    ],
)
def test_a_multivariate_node_may_gain_or_lose_a_dimension_of_length_one(body, means):
    found = sample(f"model {{ {body} }}", data=DATA, seed=1).summary().variables.values()
    assert all(abs(each.mean - mean) < 4.5 * each.mcse_mean for each, mean in zip(found, means, strict=True))


def test_a_limit_does_not_matter_where_the_value_is_given():
    model = "model { for (i in 1:4) { c[i] ~ dinterval(t[i], lim[i]); t[i] ~ dexp(b) }; b ~ dgamma(1, 1) }"
    data = {"c": [0, 1, 0, 1], "t": [1.2, None, 0.7, None], "lim": [0, 3, 0, 2]}
    run = sample(model, data=data, monitor=["b"], seed=1)
    found = run.summary().variables["b"]
    assert abs(found.mean - 3 / 7.9) < 4.5 * found.mcse_mean < 0.03
    [note] = [each for each in run.report.findings if each.code == "interval_ignored"]
    assert (run.report.verdict, "c[1] and 1 more" in note.message) == ("pass", True)


def test_a_limit_that_is_unknown_is_still_constrained():
    run = sample("model { c ~ dinterval(2, lim); lim ~ dunif(0, 9) }", data={"c": 1}, seed=1)
    found = run.summary().variables["lim"]
    assert abs(found.mean - 1) < 4.5 * found.mcse_mean < 0.2


def test_a_count_that_is_not_nearly_whole_is_refused():
    with pytest.raises(SpecError, match="outside the support"):
        sample("model { m ~ dexp(1); k ~ dpois(m) }", data={"k": 7.000001})
