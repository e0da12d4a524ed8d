"""A refusal names the cause in the user's own terms, and advises only what could help."""

import re

import pytest

from mixwell.sampler import SpecError, sample
from mixwell.sampler.language.parser import parse_expression
from mixwell.sampler.language.printing import written

DATA = {
    **{"y": [1, 2, 3], "x": [2, 2, 2], "w": [1, 0, -1], "n": [2, None, 3]},
    **{"m": [[1, 2], [3, 4]], "S": [[1, 2], [2, 1]], "E": [[1, 0], [0, 1]]},
}
STANDARDISED = "for (i in 1:3) { z[i] <- (x[i] - mean(x)) / sd(x); y[i] ~ dnorm(a * z[i], 1) }"
BUILT = """for (j in 1:2) { for (k in 1:2) { V[1, j, k] <- ifelse(j == k, y[j], x[1] ^ 2) } }
    P <- inverse(V[1, , ]); w[1:2] ~ dmnorm(c(a, a), P)"""


def refusal(body, before="", **fields):
    with pytest.raises(SpecError) as caught:
        sample(f"{before} model {{ a ~ dexp(1); {body} }}", data=DATA, seed=1, **fields)
    return caught.value.message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("body", "words"),
    [
        (STANDARDISED, "z[1] is undefined, because (x[1] - mean(x)) / sd(x) on line 1 divides by zero"),
        (STANDARDISED, "sd(x) is 0, as every x is 2."),
        ("s <- sd(x); y[1] ~ dnorm(a, 1 / s)", "s is 0, as s is sd(x) on line 1, where every x is 2."),
        ("y[1] ~ dnorm(a + log(w[2]), 1)", "log(w[2]) on line 1 is minus infinity, as w[2] = 0."),
        ("y[1] ~ dnorm(a * ifelse(w[1] > 0, sqrt(w[3]), 1 / w[2]), 1)", "sqrt(w[3]) on line 1 is undefined"),
        ("log(l) <- log(w[2]) + a; y[1] ~ dpois(l)", "l is 0 whatever the parameters are: log(w[2]) is minus inf"),
        ("y[1] ~ dpois(a * w[2])", "whatever the parameters are: w[2] is 0."),
        ("t <- w[1] - 2; y[1] ~ dnorm(a, t)", "t is -1, as t is w[1] - 2 on line 1, where w[1] = 1."),
        ("w[3] ~ dpois(a)", "w[3] = -1 is outside the support"),
        ("y[3] ~ dbin(exp(-a), x[1])", "x[1] = 2"),
        (BUILT, "inverse(V[1,,]) on line 2 needs a symmetric, positive definite matrix, but V[1,,] is not positive"),
        (BUILT, "comes from ifelse(j == k, y[j], x[1] ^ 2) on line 1, where y[1] = 1, x[1] = 2, y[2] = 2."),
        ("y[1] ~ dnorm(a + logdet(S), 1)", "smallest eigenvalue is -1"),
        ("u ~ dmnorm.vcov(x[1:2], m)", "m is not symmetric: it has 2 in row 1, column 2, and 3 opposite"),
        ("W ~ dwish(E, 1); y[1:2] ~ dmnorm(x[1:2], W)", "must be above 1, as its dimension is 2, but here that is 1"),
        ("W ~ dwish(S, 3)", "W has invalid parameters: dwish(S, 3)"),
        ("S ~ dwish(a * E, 3)", "S is not positive definite"),
        ("p ~ ddirch(x); y ~ dmulti(p, 8)", "y is impossible under dmulti(p, 8)"),
        (
            "p ~ ddirch(x); y ~ dmulti(p, 8)",
            "Its counts sum to 6, not 8.",
        ),
        ("y ~ dmulti(c(a, 0, 1), 6)", "y[2] is 2, but its weight is 0"),
        ("p ~ ddirch(w)", "cannot be negative or all 0, but w is [1, 0, -1]"),
        ("x ~ ddirch(a * y)", "Its shares sum to 6, not 1"),
        ("P <- inverse(W); W[1:2, 1:2] ~ dwish(P, 3)", "There is a cycle"),
        ("u ~ dmt(x[1:2], E, 0)", "degrees of dmt must be above 0"),
        ("u ~ dsample(x, 5)", "can choose at most 3"),
    ],
    ids=lambda case: case[:40],
)
def test_a_bad_value_is_traced_to_its_cause(body, words):
    message = refusal(body)
    assert words in message
    assert not re.search(r"inits|\w~|factor|log_lik|its part", message)


def test_constants_are_traced_in_every_place_that_computes_them():
    assert "sd(x) is 0, as every x is 2" in refusal(STANDARDISED, dialect="winbugs")
    # As a missing value, this would be sampled and not observed.
    message = refusal("z ~ dnorm(a, 1)", "data { z <- sqrt(w[3]) }")
    assert "sqrt(w[3]) on line 1 is undefined, as w[3] = -1" in message


def test_inits_are_advised_where_an_unknown_is_at_fault():
    assert "or give inits" in refusal("y[1] ~ dunif(0, a); y[2] ~ dunif(a + 1.5, 9)")
    assert "the inits of its parents" in refusal("y[1] ~ dunif(0, a)", inits={"a": 0.5})
    assert "inits" not in refusal("w[3] ~ dpois(a)", inits={"a": 0.5})


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("for (i in 1:3) { for (t in 1:n[i]) { q[i, t] ~ dexp(1) } }", "A range cannot end at a missing value: fill"),
        ("n[2] ~ dpois(2); q ~ dnorm(sum(y[1:n[2]]), 1)", "let the range run to a fixed limit"),
        ("y[1] ~ dnorm(a * n[2], 1)", "Fill it in, leave its row out of the data, or give it a distribution"),
        ("y[1] <- a + 1", "To observe it, use ~ in place of <-"),
        ("if (y[1] > 0) { b ~ dexp(1) }", "ifelse(test, a, b)"),
        ("b <- if (a) 1 else 2", "ifelse(test, a, b)"),
        ("b ~ dnorm(0,\n sigma = 10)", "its arguments are mean, tau, sd, var"),
        ("b ~ dnorm(0, 1, sd = 1)", "dnorm takes (mean, tau) or (mean, sd) or (mean, var)"),
        ("b ~ dnorm(sd = 1, sd = 1)", "sd is given twice"),
        ("b ~ dpar(1, c = 1)", "arguments of dpar have no names"),
        ("b <- rep(a, times = 2)", "arguments have no names"),
        ("b ~ dnorm(0, 1) %_% I(0, )", "Remove %_%"),
        ("b <- a %% 2", "trunc(a / b)"),
        ("b <- d$y", "no lists"),
        ('b <- y["Oslo"]', "holds no text"),
        ("for (i in 1:3) y[i] ~ dexp(a)", "needs braces"),
        ("b <- plogis(a)", "write ilogit(x)"),
        ("b <- nrow(m)", "d <- dim(x)"),
        ("b ~ dinvwish(1, 1)", "x <- inverse(z)"),
        ("b <- pi", "3.14159"),
    ],
    ids=lambda case: case[:40],
)
def test_the_cure_is_given(body, words):
    assert words in refusal(body)


def test_a_hint_is_about_the_statement_at_fault():
    assert refusal("c = a\n # if (only) a comment\n b ~ dnorm(0 1)").endswith("should be.")
    assert "without the R code around it" in refusal("", "code <- nimbleCode(")


@pytest.mark.parametrize("text", ["a - (b - c) / -d", "(a ^ b) ^ c + (-a) ^ 2", "!(a || b) && x[1:(n - 1),] > f(a, 2)"])
def test_an_expression_is_shown_as_it_was_written(text):
    assert written(parse_expression(text, "x"), {}) == text
