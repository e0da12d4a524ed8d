"""What a model's text alone says of its nodes."""

import pytest

from mixwell.sampler.labels.outline import outline_of


@pytest.mark.parametrize(
    ("statements", "linked"),
    [
        ("for (i in 1:n) { f[i] <- a + b * x[i]; y[i] ~ dnorm(f[i], w[i]) }", ["x"]),
        ("for (i in 1:n) { f[i] ~ dnorm(0, 1); y[i] ~ dnorm(f[i], w[i]) }", []),
        ("for (i in 1:n) { g[i] <- x[i] - mean(z[]); f[i] ~ dnorm(g[i], w[i]) }", ["w", "x"]),
        ("for (i in 1:n) { f[i] <- a[site[i]] }; for (j in 1:n) { a[j] ~ dnorm(z[j], 1) }", []),
        ("f[1] ~ dnorm(0, 1); for (i in 2:n) { f[i] ~ dnorm(f[i - 1], 1 / (t[i] - t[i - 1])) }", ["t"]),
        ("f[1:n] ~ dmnorm(m[], P[,]); for (i in 1:n) { m[i] <- 0; for (j in 1:n) { P[i, j] <- x[i] * x[j] } }", ["x"]),
        ("for (i in 1:n) { f[i] ~ dnorm(x[1], 1) }", []),
    ],
)
def test_a_vector_runs_along_the_data_that_it_depends_on_element_by_element(statements, linked):
    assert outline_of(f"model {{ {statements} }}", "jags").positions.get("f", []) == linked


def test_nodes_are_named_once_each():
    outline = outline_of("model { x[1] ~ dexp(1); x[2] ~ dexp(1); logit(p) <- x[1]; log_lik += p }", "jags")
    assert (outline.random, outline.computed) == (["x"], ["p"])
