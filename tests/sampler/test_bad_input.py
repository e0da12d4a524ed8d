import random
import tracemalloc

import numpy as np
import pytest

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from tests.support.models import FEATURES

DATA = {"y": [1, 2, 3], "m": [[1, 2], [3, 4]], "gap": [1, None], "half": 0.5}
GOOD = {
    "model": "model { mu ~ dexp(1); k ~ dpois(3); d <- 2 * mu; for (i in 1:3) { y[i] ~ dpois(d + k) } }",
    "data": DATA,
}


def refusal(spec):
    with pytest.raises(SpecError) as caught:
        prepare(parse_spec(spec))
    return caught.value


@pytest.mark.parametrize(
    ("body", "column", "words"),
    [
        ("x ~ dnorm(0 1)", 13, "found '1' where ')' or ',' should be"),
        ("x ~ dnorm(0, )", 14, "an expression"),
        ("x ~ dnorm(0, 1) $", 17, "unexpected character '$'"),
        ("x ~ dnrom(0, 1)", 5, "Did you mean 'dnorm'?"),
        ("x ~ dnorm(0)", 5, "2 parameters (mean, precision), not 1"),
        ("x <- dnorm(0, 1)", 6, "To draw from it, use '~'"),
        ("x ~ dnorm(sqr(2), 1)", 11, "Did you mean 'sqrt'?"),
        ("x ~ dnorm(pow(2), 1)", 11, "2 arguments, not 1"),
        ("x ~ dnorm(Half, 1)", 11, "Did you mean 'half'?"),
        ("logt(x) <- 1", 1, "Did you mean"),
        ("log_like += 1", 1, "Did you mean 'log_lik'?"),
        ("x' ~ dexp(1)", 1, "belongs in a move"),
        ("x ~ dnorm(y, 1)", 11, "y is an array"),
        ("x ~ dnorm(m[1], 1)", 11, "m has 1 index here, but it is an array of shape 2 x 2"),
        ("x ~ dcat(m)", 10, "A vector is needed"),
        ("x ~ dcat(y[3:2])", 10, "empty"),
        ("x ~ dnorm(inprod(y, m[1, ]), 1)", 11, "lengths differ: 3 and 2"),
        ("x[1:2] <- y[]", 11, "lengths differ: 2 and 3"),
        ("y ~ dnorm(0, 1)", 1, "use a loop"),
        ("x ~ dexp(1); x[2] ~ dexp(1)", 1, "x needs an index"),
        ("for (i in 1:4) { y[i] ~ dexp(1) }", 18, "Index 4 of y is out of range when i = 4: y is a vector of length 3"),
        ("for (i in 1:2) { x[i] ~ dexp(m[1, i - 1]) }", 30, "Index 0 of m in dimension 2 is out of range when i = 1"),
        ("x[0] ~ dexp(1)", 1, "Index 0 of x"),
        ("x ~ dexp(y[half])", 12, "whole number"),
        ("x ~ dexp(gap[2])", 10, "gap[2] is needed, but it is missing from the data"),
        ("x[2] ~ dexp(x[1])", 13, "x[1] is needed, but no statement defines it"),
        ("n ~ dpois(2); for (i in 1:n) { x[i] ~ dexp(1) }", 27, "must be fixed by the data, but n is not"),
        ("for (i in y / 2) { x[i] ~ dexp(1) }", 13, "must be a whole number"),
        ("x ~ dexp(sum(y[y + 1]))", 14, "Index 4 of y is out of range"),
        ("x[c(1, 1)] <- 2", 1, "x[1] is defined twice"),
        ("x <- inverse(y)", 14, "A square matrix is needed"),
        ("x <- m %*% y", 12, "lengths differ: 2 and 3"),
        ("x[1:3] ~ dmnorm(y, m)", 20, "lengths differ: 3 and 2"),
        ("x[1:2] ~ dmnorm(y[1:2], m)", 1, "a matrix must be symmetric and positive definite"),
        ("x[1] ~ dmnorm(y[1:2], m)", 1, "dmnorm defines a vector"),
        ("x[c(1, 3)] ~ ddirch(y[1:2])", 1, "must be consecutive"),
        ("gap[] ~ ddirch(y[1:2])", 1, "observed whole or not at all"),
        ("a ~ dexp(1); x ~ dnorm(a, 1) I(0, )", 18, "I(,) is ambiguous"),
        ("a ~ dexp(1); half ~ dsum(a, 0.1)", 14, "fixes its one unknown term"),
        ("n ~ dpois(1); x <- rep(1, n)", 27, "that the data fix"),
        ("for (i in 1:2) { for (i in 1:2) { x[i] ~ dexp(1) } }", 23, "already used"),
        ("for (i in 1:x[1]) { x[i] <- 2 }", 13, "depend on x itself"),
        ("a ~ dnorm(b, 1); b <- a + 1", 18, "cycle: b depends on a, which depends on b"),
        ("half ~ dnorm(b, 1); b ~ dnorm(half, 1)", 21, "cycle"),
        ("for (i in 1:2) { x[i] ~ dnorm(sum(x[]), 1) }", 18, "cycle"),
        ("x ~ dexp(1); x <- 2", 14, "x is defined twice"),
        ("for (i in 1:2) { x ~ dexp(1) }", 18, "x is defined twice when i = 2"),
        ("x ~ dexp(1); half <- x", 14, "given in the data"),
        ("x ~ dflat()", 1, "no posterior"),
        ("x ~ dunif(0, 1); log_prior += log(x - 2)", 18, "The log_prior term is not finite"),
        ("k ~ dunif(0, 1); x ~ dexp(y[k + 5])", 18, "out of range"),
        ("for (i in 1:1e5) { for (j in 1:1e5) { x[i, j] ~ dexp(1) } }", 31, "more than 20,000,000 nodes"),
        ("x[1e6, 1e6] ~ dexp(1)", 1, "limit of 100,000,000 values"),
        ("for (i in 1:1e30) { x[i] ~ dexp(1) }", 13, "whole number below"),
        ("x ~ dexp(sum(1:2e9))", None, "more than 100,000,000 terms"),
        ("for (i in 1:1e5) { x[i] ~ dexp(1); s[i] <- sum(x[1:i]) }", 48, "more than 200,000,000 cells"),
    ],
)
def test_a_fault_in_the_model_is_named_at_its_place(body, column, words):
    tracemalloc.start()
    error = refusal({"model": f"model {{\n{body}\n}}", "data": DATA})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert words in error.message
    assert (error.field, error.line, error.column) == ("model", column and 2, column)
    assert peak < 200e6, "a limit must be checked before the memory is taken"


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"model": ""}, "model", "'model'"),
        ({"model": "model { x ~ dexp(1)"}, "model", "the text ends"),
        ({"model": "model { }"}, "model", "no random node"),
        ({"model": "model { half ~ dexp(1) }"}, "data", "nothing to sample"),
        ({"model": "model { x ~ dexp(" + "-" * 5000 + "1) }"}, "model", "nest more than"),
        ({"model": "model { x ~ dexp(1" + " + 1" * 5000 + ") }"}, "model", "nest more than"),
        ({"chain": 2}, "chain", "Did you mean 'chains'?"),
        ({"chains": 10**6}, "chains", "1000"),
        ({"draws": 10**9}, "draws", "may store"),
        ({"draws": 10**6, "thin": 10**6}, "draws", "iterations"),
        ({"until": {"rhatt": 1.1}}, "until.rhatt", "Did you mean 'rhat'?"),
        ({"method": {"kind": "gird"}}, "method.kind", "Did you mean 'grid'?"),
        ({"study": {"kind": "multistart"}}, "study.kind", "Did you mean 'multi_start'?"),
        ({"study": {"kind": "move_mix", "mixes": [{"slice:m": 1}, {}]}}, "study.mixes.0", "Did you mean 'slice:mu'?"),
        ({"study": {"kind": "move_mix", "mixes": [{}, {"slice:k": 0}]}}, "study.mixes.1", "leaves k without a move"),
        ({"method": {"kind": "bridge", "job": "ID"}}, "method.job", "[0-9a-f]{32}"),
        ({"name": "a\0b"}, "name", "control characters"),
        ({"data": {"y": [[1, 2], [3]]}}, "data.y", "entry [1] has 2 entries, but entry [2] has 1"),
        ({"data": {"y": [1, "2", 3]}}, "data.y", "entry [2] is '2'"),
        ({"data": {"y": [1, 10**400]}}, "data.y", "too large"),
        ({"data": {"y": [1, float("inf")]}}, "data.y", "finite"),
        ({"data": {"y": [1, -2, 3]}}, "data.y", "y[2] = -2 is outside the support of dpois(mean = "),
        ({"data": {"y": [1, 2.5, 3]}}, "data.y", "where d = "),
        ({"inits": {"mu": -1}}, "inits.mu", "mu = -1 is outside the support of dexp(rate = 1)"),
        ({"inits": [{}, {"k": 0.5}]}, "inits.1.k", "k = 0.5 is outside"),
        ({"inits": {"mu": 0, "k": 0}}, "data.y", "where d = 0, k = 0"),
        ({"inits": {"mu": [1, 2]}}, "inits.mu", "its start is a vector of length 2"),
        ({"inits": {"mew": 1, "Mu": 1}}, "inits.mew", "no variable"),
        ({"inits": {"d": 1}}, "inits.d", "not a random node"),
        ({"inits": {"y": [5, None, None]}}, "inits.y", "y[1] is fixed by the data"),
        ({"inits": [{}], "chains": 2}, "inits", "1 inits for 2 chains"),
        ({"inits": [{}, 3]}, "inits.1", "dictionary"),
        ({"monitor": ["Mu"]}, "monitor", "Did you mean 'mu'?"),
        ({"monitor": ["y[4]"]}, "monitor", "out of range"),
        ({"monitor": ["y[a]"]}, "monitor", "not a name such as"),
        ({"moves": [{"on": ["mu"]}]}, "moves.0.kind", "required"),
        ({"moves": [{"kind": "slise"}]}, "moves.0.kind", "Did you mean 'slice'?"),
        ({"moves": [{"kind": "slice", "stepp": 1}]}, "moves.0.stepp", "Did you mean 'step'?"),
        ({"moves": [{"kind": "slice", "step": {"mu": -1}}]}, "moves.0.step.mu", "greater than 0"),
        ({"moves": [{"kind": "slice", "on": ["mu"], "step": {"k": 1}}]}, "moves.0.step", "does not update 'k'"),
        ({"moves": [{"kind": "slice", "on": ["y"]}]}, "moves.0.on", "observed"),
        ({"moves": [{"kind": "slice", "on": ["d"]}]}, "moves.0.on", "not a random node"),
        ({"moves": [{"kind": "slice", "name": "a"}] * 2}, "moves.1.name", "taken"),
        ({"moves": [{"kind": "gibbs", "on": ["mu"]}]}, "moves.0.on", "neither conjugate nor discrete"),
        ({"moves": [{"kind": "scale"}]}, "moves.0.on", "k is discrete"),
        ({"moves": [{"kind": "scale", "on": ["mu"], "about": "mean"}]}, "moves.0.about", "two or more"),
        ({"moves": [{"kind": "independence", "proposal": "dexp(1)"}]}, "moves.0.proposal", "is discrete"),
        ({"moves": [{"kind": "independence", "on": ["mu"], "proposal": "dexp(mu)"}]}, "moves.0.proposal", "data fix"),
        ({"moves": [{"kind": "custom", "code": "mu' ~ dexp("}]}, "moves.0.code", "Syntax error"),
        ({"moves": [{"kind": "custom", "code": "mu ~ dexp(1)"}]}, "moves.0.code", "Write mu'"),
        ({"moves": [{"kind": "custom", "code": "u ~ dexp(1)"}]}, "moves.0.code", "changes nothing"),
        ({"moves": [{"kind": "custom", "code": "Mu' ~ dexp(1)"}]}, "moves.0.code", "Did you mean 'mu'?"),
        ({"moves": [{"kind": "custom", "code": "d' ~ dexp(1)"}]}, "moves.0.code", "not an unobserved random node"),
        ({"moves": [{"kind": "custom", "code": "mu' ~ dpois(1)"}]}, "moves.0.code", "is discrete"),
        ({"moves": [{"kind": "custom", "code": "mu' ~ dflat()"}]}, "moves.0.code", "improper"),
        (
            {"moves": [{"kind": "custom_gibbs", "code": "mu' ~ dexp(1); log_ratio <- 0"}]},
            "moves.0.code",
            "no log_ratio",
        ),
    ],
)
def test_a_fault_in_the_spec_names_its_field(changes, field, words):
    error = refusal(GOOD | changes)
    assert words in error.message
    assert error.field == field


def test_an_expression_just_within_the_nesting_limit_runs():
    text = "model { x ~ dnorm(0, 1); half ~ dnorm(x" + " + x * 0.01" * 140 + ", 1); z ~ dt(" + "-" * 140 + "x, 1, 3) }"
    assert sample(text, data=DATA, draws=10).summary().draws == [10] * 4


def test_arrays_and_nan_are_taken_as_data():
    run = sample(GOOD["model"], data={"y": np.array([1, np.nan, 3])}, draws=10)
    assert run.spec.data == {"y": [1, None, 3]}
    assert "y[2]" in run.summary().variables


def test_damaged_models_run_or_are_refused_clearly():
    choose, outcomes = random.Random(1), set()
    pieces = [
        "",
        "[",
        "]",
        ",",
        "[1]",
        "[]",
        "-",
        ":",
        "0",
        "9",
        "*",
        "i",
        "t",
        "x",
        "y",
        "'",
        "~",
        "<-",
        "}",
        "T(,)",
        "1:",
    ]
    for _ in range(400):
        text, data = choose.choice(list(FEATURES.values()))
        at = choose.choice([k for k, character in enumerate(text) if character != " "])
        damaged = text[:at] + choose.choice(pieces) + text[at + choose.randrange(2) :]
        try:
            outcomes.add(sample(damaged, data=data, warmup=20, draws=10, chains=1, seed=1).report.verdict)
        except SpecError as error:
            outcomes.add(error.field.split(".")[0])
    assert outcomes >= {"inconclusive", "model"}


@pytest.mark.parametrize("body", ["b[b[1]] <- 1", "b[1] <- 1; for (i in 1:b[1]) { b[i + 1] <- 1 }"])
def test_a_declared_constant_that_places_itself_is_refused(body):
    assert "depend on b itself" in refusal({"model": f"var b[2]; model {{ {body}; x ~ dnorm(b[1], 1) }}"}).message
