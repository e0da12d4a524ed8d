import re

import numpy as np
import pytest

from mixwell.sampler import SpecError, sample
from mixwell.sampler.model.lowering.functions.scalar import FUNCTIONS
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from tests.support.models import PLAIN_FUNCTIONS
from tests.support.problems import NAMES, move_named, problem

CORRECT = [
    (name, entry["move"])
    for name in NAMES
    for entry in problem(name).get("moves", [])
    if entry["correct"] and entry["move"]["kind"] == "custom"
]
SMOOTH = "model { x ~ dgamma(3, 1); y ~ dnorm(0, 1); k ~ dpois(2); cube <- x^3 }"


def checked(code, model=SMOOTH, **fields):
    moves = [{"kind": "custom", "code": code}]
    return sample(model, **fields, moves=moves, study={"kind": "move_check"}, draws=200, seed=1).report


@pytest.mark.parametrize(("name", "move"), CORRECT, ids=[move["name"] for _, move in CORRECT])
def test_the_derived_ratio_equals_the_correct_stated_one(name, move):
    row = checked(move["code"], **problem(name)["spec"]).tables["moves"][0]
    assert row["compared"] > 300
    assert row["largest_difference"] < 1e-9


def test_leaving_the_ratio_out_gives_the_same_chain():
    def draws(code):
        return sample(**problem("ridge")["spec"], moves=[{"kind": "custom", "code": code}], seed=1).draws("x")

    stated = move_named("ridge", "ridge")["code"]
    np.testing.assert_array_equal(draws(re.sub("log_ratio.*", "", stated)), draws(stated))
    assert not np.array_equal(draws(move_named("ridge", "ridge_no_jacobian")["code"]), draws(stated))


@pytest.mark.parametrize(
    "code",
    [
        "x' <- 1 / x; log_ratio <- -2 * log(x)",
        "u ~ dexp(2); x' <- u; u' <- x; log_ratio <- 2 * (u - x)",
        "u ~ dnorm(0.3, 1); u' <- -u; y' <- y + u; log_ratio <- -0.6 * u",
        "u ~ dnorm(0, 9); u' <- -u; x' <- (cube * exp(u))^(1 / 3); log_ratio <- u / 3",
        "x' ~ dlnorm(log(x), 1); y' <- y * x' / x; log_ratio <- 2 * log(x' / x)",
        "u ~ dbern(0.5); u' <- 1 - u; k' <- k + 2 * u - 1; x' <- x * 2^(2 * u - 1); log_ratio <- (2 * u - 1) * log(2)",
        "for (i in 1:2) { u[i] ~ dnorm(0, 4) }; u' <- -u; x' <- x * exp(u[1]); y' <- y + u[2]; log_ratio <- u[1]",
        "s ~ dexp(x); x' ~ dnorm(x, 1 / s); log_ratio <- log(x' / x) - s * (x' - x)",
    ],
)
def test_ratios_worked_out_on_paper(code):
    row = checked(code).tables["moves"][0]
    assert (row["verdict"], row["largest_difference"] < 1e-8) == ("pass", True)
    assert checked(f"{code} + 0.001").verdict == "fail"


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("u ~ dunif(0.5, 2); u' <- 2.5 - u; x' <- x * u", "the stated reverse does not undo the move"),
        ("u ~ dunif(0.5, 2); x' <- x * u", "State the reverse of each draw"),
        ("u ~ dunif(0.5, 3); u' <- 1 / u; x' <- x * u", "cannot be drawn"),
        ("x' <- x + 1", "does not undo"),
        ("u ~ dnorm(0, 1); v ~ dnorm(0, 1); u' <- -u; v' <- 2 * v; y' <- y + u", "reverse of the reverse"),
    ],
)
def test_a_move_that_cannot_be_reversed_is_refused_with_a_state(code, words):
    with pytest.raises(SpecError, match=words) as caught:
        sample(SMOOTH, moves=[{"kind": "custom", "code": code}], seed=1)
    assert caught.value.field == "moves.0.code"
    assert re.search(r"From [xy] = -?[\d.]+.* it goes to [xy] = ", caught.value.message)


def test_a_ratio_is_derived_through_a_quantile_function():
    # Reflecting a gamma about its median keeps its distribution, so the right ratio accepts every proposal.
    moves = [{"kind": "custom", "code": "x' <- qgamma(1 - pgamma(x, 3, 2), 3, 2)"}, {"kind": "gibbs"}]
    run = sample("model { x ~ dgamma(3, 2) }", moves=moves, draws=200, seed=1)
    assert run.summary().moves[0].acceptance_rate == 1


def test_a_reverse_that_fails_only_in_unchecked_states_leaves_the_target_exact():
    # Starts are all near 0, and the move loses its reverse above 500.
    code = "u ~ dnorm(0, 1); u' <- -u; x' <- ifelse(x > 500, x / 2, x + u)"
    moves = [{"kind": "custom", "code": code}, {"kind": "slice", "weight": 0.2}]
    run = sample("model { x ~ dnorm(0, 1e-6) }", moves=moves, draws=20_000, seed=1)
    summary = run.summary().variables["x"]
    assert abs(summary.mean) < 4.5 * summary.mcse_mean


ARGUMENTS = {
    "s": ["v[1]", "v[2]", "v[3]"],
    "a": ["v[]", "v[1:2]"],
    "e": ["v[1:2]", "v[2:3]"],
    "n": ["v[] + 0:2 - 0.1", "v[]^2"],
    "d": ["v[]"],
}
EXPRESSIONS = [
    *("v[1] + v[2] - -v[3]", "v[1] * v[2] / v[3]", "v[1]^v[2] + v[3]^2.5", "prod(v[] - 0.3)", "sqrt(v[1] * 0) + v[2]"),
    *(
        f"{name}({', '.join(ARGUMENTS[letter][takes[:k].count(letter)] for k, letter in enumerate(takes))}{shift})"
        for name in PLAIN_FUNCTIONS
        for takes, shift in [(FUNCTIONS[name].takes.replace("+", "a"), " + 1" * ("acosh" in name.replace("arc", "a")))]
    ),
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_derivatives_agree_with_finite_differences(expression):
    model = Model(f"model {{ for (i in 1:3) {{ v[i] ~ dflat() }}; f <- {expression} }}", {})
    graph, state, point = model.graph, model.new_state(), np.array([0.3, 0.7, 0.45])
    inputs, output = model.scope.variables["v"].span, model.scope.variables["f"].start

    def value(at):
        state.values[inputs] = at
        state.run(model.compiler.program(graph, graph.computing_order, kernels.compute))
        return state.values[output]

    for direction in np.eye(3):
        expected = (value(point + 1e-6 * direction) - value(point - 1e-6 * direction)) / 2e-6
        value(point)
        state.tangents[inputs] = direction
        state.run(model.compiler.program(graph, graph.computing_order, kernels.differentiate))
        assert state.tangents[output] == pytest.approx(expected, rel=1e-6, abs=1e-8)
