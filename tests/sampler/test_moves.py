"""One harness for every move: its chain must give known expectations, and a wrong sampler must not."""

import numpy as np
import pytest
from scipy import integrate, stats

from mixwell.sampler import sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.records.checkpoint import Checkpoint
from tests.support.problems import errors_from, move_named, problem

LIMIT = 4.5  # Standard errors: one chance in 150,000 a comparison.

# Skewed, dependent and bounded, with a computed node in between.
SKEWED = {
    "model": """model {
      a ~ dgamma(4, 2); shape <- 2 + a; b ~ dgamma(shape, 1); c ~ dnorm(a, 1)
      ab <- a * b; bb <- b * b; cc <- c * c
    }""",
    "monitor": ["a", "b", "c", "ab", "bb", "cc"],
}
SKEWED_MEANS = {"a": 2, "b": 4, "c": 2, "ab": 9, "bb": 21, "cc": 6}
COUNTS = {
    "model": "model { n ~ dpois(6); k ~ dbin(0.25, n); j ~ dcat(w); nk <- n * k }",
    "data": {"w": [1, 0, 3]},
    "monitor": ["n", "k", "j", "nk"],
}
COUNTS_MEANS = {"n": 6, "k": 1.5, "j": 2.5, "nk": 10.5}
ALL = ["a", "b", "c"]
WEAK_WALK = {"kind": "random_walk", "on": ALL, "scan": "single", "weight": 0.2}


def custom(code, kind="custom"):
    return {"kind": kind, "code": code}


ALONE = {
    "walk": {"kind": "random_walk"},
    "walk, uniform": {"kind": "random_walk", "proposal": "uniform"},
    "walk, fixed": {"kind": "random_walk", "step": {"a": 0.7, "b": 2}},
    "walk, single": {"kind": "random_walk", "scan": "single"},
    "slice": {"kind": "slice"},
    "slice, fixed": {"kind": "slice", "step": 0.1},
    "slice, block": {"kind": "slice", "scan": "block"},
    "slice, block, fixed": {"kind": "slice", "scan": "block", "step": 2},
    "nuts": {"kind": "nuts"},
    "nuts, diagonal, shallow": {"kind": "nuts", "metric": "diagonal", "max_depth": 2},
    "nuts, dense": {"kind": "nuts", "metric": "dense"},
    "nuts, fixed": {"kind": "nuts", "step": 0.45},
    "hmc": {"kind": "hmc"},
    "hmc, fixed": {"kind": "hmc", "step": 0.4, "leapfrog_steps": 5},
    "independence, prior": {"kind": "independence"},
    "independence": {"kind": "independence", "proposal": "dt(3, 0.2, 4)"},
    "independence, block": {"kind": "independence", "proposal": "dt(3, 0.3, 4)", "scan": "block"},
}
WITH_A_WALK = {
    "translate": {"kind": "translate", "on": ALL},
    "scale": {"kind": "scale", "on": ALL},
    "scale, powers": {"kind": "scale", "on": ALL, "powers": {"a": 2, "b": -1}, "factor": 1.5},
    "scale, uniform": {"kind": "scale", "on": ALL, "proposal": "uniform"},
    "scale, mean": {"kind": "scale", "on": ALL, "about": "mean"},
    "scale, mean, uniform": {"kind": "scale", "on": ALL, "about": "mean", "powers": 2, "proposal": "uniform"},
    "custom, stated": custom("u ~ dunif(0.5, 2); u' <- 1 / u; a' <- a * u; b' <- b * u; log_ratio <- 0"),
    "custom, derived": custom("u ~ dnorm(0.2, 4); u' <- -u; a' <- a * exp(u); b' <- b * shape / (2 + a')"),
    "custom, both ways": custom("a' ~ dlnorm(log(a), 2); m <- shape + b / 3; b' ~ dgamma(m, 1)"),
    "custom, in stages": custom("s ~ dexp(1 / a); a' ~ dnorm(a, 1 / s); c' ~ dnorm(a' + 0.5, 1)"),
    "custom_gibbs": custom("b' ~ dgamma(shape, 1); c' ~ dnorm(a, 1)", "custom_gibbs"),
    "nuts, on a part": {"kind": "nuts", "on": ["a", "c"]},
    "gibbs": {"kind": "gibbs", "on": ["b", "c"]},
}
WRONG = {
    "no Jacobian": custom("u ~ dlogunif(0.5, 2); u' <- 1 / u; b' <- b * u; log_ratio <- 0"),
    "asymmetric as symmetric": custom("a' ~ dlnorm(log(a), 2); log_ratio <- 0"),
    "shape off by a little": custom("b' ~ dgamma(shape + 0.2, 1)", "custom_gibbs"),
}


def worst_error(target, means, moves, **fields):
    run = sample(**target, moves=moves, draws=25_000, seed=1, **fields)
    assert min(run.summary().variables[name].ess_bulk for name in means) > 200
    assert all(move.accepted for move in run.summary().moves)
    return max(errors_from(run, means).values())


@pytest.mark.parametrize("name", ALONE)
def test_a_free_move_alone_finds_the_target(name):
    assert worst_error(SKEWED, SKEWED_MEANS, [ALONE[name] | {"on": ALL}]) < LIMIT


@pytest.mark.parametrize("name", WITH_A_WALK)
def test_a_move_keeps_the_target(name):
    assert worst_error(SKEWED, SKEWED_MEANS, [WITH_A_WALK[name], WEAK_WALK]) < LIMIT


@pytest.mark.parametrize("name", WRONG)
def test_the_harness_catches_a_wrong_move(name):
    assert worst_error(SKEWED, SKEWED_MEANS, [WRONG[name], WEAK_WALK]) > LIMIT


@pytest.mark.parametrize(
    "moves",
    [
        [{"kind": "slice"}],
        [{"kind": "random_walk"}],
        [{"kind": "random_walk", "scan": "single", "proposal": "uniform"}],
        [{"kind": "independence", "proposal": "dnegbin(0.3, 1.5)"}],
        [{"kind": "gibbs", "on": ["j"]}, {"kind": "translate", "on": ["n", "k"]}, {"kind": "slice", "on": ["k"]}],
    ],
    ids=lambda moves: moves[0]["kind"],
)
def test_moves_on_discrete_nodes(moves):
    assert worst_error(COUNTS, COUNTS_MEANS, moves) < LIMIT


@pytest.mark.parametrize("schedule", ["cycle", "palindrome", "random"])
def test_each_schedule_keeps_the_target(schedule):
    moves = [{"kind": "random_walk", "on": ["a", "b"], "weight": 1.5}, {"kind": "slice", "on": ["b", "c"]}]
    assert worst_error(SKEWED, SKEWED_MEANS, moves, schedule=schedule) < LIMIT


@pytest.mark.parametrize(
    ("schedule", "expected"), [("cycle", (3, 0.5)), ("palindrome", (6, 1)), ("random", (12 / 7, 2 / 7))]
)
def test_weights_set_how_often_a_move_runs(schedule, expected):
    moves = [{"kind": "random_walk", "on": ALL, "weight": weight} for weight in (3, 0.5)]
    run = sample(**SKEWED, moves=moves, schedule=schedule, draws=10_000, chains=1, seed=1)
    # No count has a variance above one half an iteration.
    assert [move.attempts / 10_000 for move in run.summary().moves] == pytest.approx(expected, abs=4.5 * 0.5**0.5 / 100)


def test_a_fixed_step_is_accepted_as_often_as_theory_says():
    run = sample("model { x ~ dnorm(0, 1) }", moves=[{"kind": "random_walk", "step": 3}], draws=20_000, seed=1)
    moved = (np.diff(run.draws("x")) != 0).astype(float)
    error = moved.reshape(4, -1)[:, :19_000].reshape(76, -1).mean(axis=1).std() / 76**0.5
    assert abs(run.summary().moves[0].acceptance_rate - 2 / np.pi * np.arctan(2 / 3)) < LIMIT * error


@pytest.mark.parametrize("move", ["walk", "walk, single", "slice", "slice, block", "nuts"])
def test_adaptation_happens_in_warm_up_and_only_then(move):
    experiment = prepare(parse_spec(SKEWED | {"moves": [ALONE[move] | {"on": ALL}], "warmup": 200}))
    chain = Sampler(experiment.spec, experiment.arms[0]).chain(0)

    def tuning():
        arrays = Checkpoint.from_bytes(chain.checkpoint()).arrays
        kept = (name for name in arrays if name.startswith("move/") and not name.endswith(("tallies", "trouble")))
        return {name: arrays[name].tolist() for name in kept}

    at_start = tuning()
    chain.advance(0)
    after_warmup = tuning()
    chain.advance(500)
    assert at_start != after_warmup == tuning()


@pytest.mark.parametrize(
    "move", [{"kind": "random_walk", "scan": "block"}, {"kind": "slice", "scan": "block"}, {"kind": "nuts"}]
)
def test_a_block_learns_scales_that_differ_by_powers_of_ten(move):
    text = "model { x ~ dnorm(0, 1e-8); y ~ dnorm(1e-9 * x, 1e12) }"
    run = sample(text, moves=[move], warmup=3000, draws=5000, seed=1)
    assert min(each.ess_bulk for each in run.summary().variables.values()) > 1000


CONJUGATE = {
    "normal, through computed nodes": (
        "x ~ dnorm(1, 0.5); m <- 2 - 3 * x; y ~ dnorm(m / 2, 4); z ~ dlnorm(-x, 2)",
        lambda x: (
            stats.norm(1, 2**0.5).pdf(x) * stats.norm(1 - 1.5 * x, 0.5).pdf(1) * stats.norm(-x, 0.5**0.5).pdf(np.log(2))
        ),
    ),
    "normal, flat": ("x ~ dflat(); y ~ dnorm(2 * x, 1)", lambda x: stats.norm(2 * x).pdf(1)),
    "gamma, precisions": (
        "x ~ dgamma(2, 1); y ~ dnorm(0, 3 * x); z ~ ddexp(0.5, x / 2)",
        lambda x: x * np.exp(-x) * x**0.5 * np.exp(-1.5 * x) * x * np.exp(-0.75 * x),
    ),
    "gamma, rates": (
        "x ~ dchisqr(3); y ~ dpois(2 * x); z ~ dweib(2, x); w ~ dgamma(4, x)",
        lambda x: stats.chi2(3).pdf(x) * x * np.exp(-2 * x) * x * np.exp(-4 * x) * x**4 * np.exp(-3 * x),
    ),
    "beta": (
        "x ~ dbeta(2, 3); p <- x; y ~ dbern(p); z ~ dbin(x, 5); w ~ dnegbin(x, 2.5)",
        lambda x: x * (1 - x) ** 2 * x * x**2 * (1 - x) ** 3 * x**2.5 * (1 - x) ** 3,
    ),
    "gamma, in a mixture": (
        "x ~ dexp(1); r[1] <- 3 * x; r[2] <- 0.5; k ~ dbern(0.5); w ~ dpois(r[k + 1])",
        lambda x: np.exp(-x) * (stats.poisson(3 * x).pmf(3) + stats.poisson(0.5).pmf(3)),
    ),
}
NOT_CONJUGATE = {
    "a square": "x ~ dnorm(0, 1); y ~ dnorm(x * x, 1)",
    "also in the precision": "x ~ dnorm(0, 1); y ~ dnorm(x, exp(x))",
    "an offset": "x ~ dgamma(2, 1); y ~ dpois(x + 1)",
    "a divisor": "x ~ dgamma(2, 1); y ~ dexp(1 / x)",
    "a shape": "x ~ dgamma(2, 1); y ~ dgamma(x, x)",
    "a scaled probability": "x ~ dbeta(2, 2); y ~ dbern(0.8 * x)",
    "a truncated prior": "x ~ dnorm(0, 1) T(0, ); y ~ dnorm(x, 1)",
    "a truncated child": "x ~ dnorm(0, 1); y ~ dnorm(x, 1) T(0, )",
    "a term": "x ~ dnorm(0, 1); y ~ dnorm(x, 1); log_prior += -x^4",
    "a condition": "x ~ dnorm(0, 1); y ~ dnorm(ifelse(x > 0, x, 0), 1)",
    "a recurrence": "x ~ dnorm(0, 1); m[1] <- x; for (t in 2:3) { m[t] <- m[t - 1] * x }; y ~ dnorm(m[3], 1)",
    "an index": "x ~ dbeta(2, 2); p[1] <- x; p[2] <- 0.5; y ~ dbern(p[1 + round(x)])",
}


@pytest.mark.parametrize("name", CONJUGATE)
def test_conjugate_draws_match_quadrature(name):
    text, density = CONJUGATE[name]
    run = sample(f"model {{ {text} }}", data={"y": 1, "z": 2, "w": 3}, draws=10_000, seed=1, monitor=["x"], trials={})
    span = {"normal": (-8, 8), "gamma": (0, 30), "beta": (0, 1)}[name.split(",")[0]]
    mass, first, second = (integrate.quad(lambda x, k=k: x**k * density(x), *span, epsabs=0)[0] for k in range(3))
    assert {move.kind for move in run.summary().moves} == {"gibbs"}
    assert errors_from(run, {"x": first / mass})["x"] < LIMIT
    squares = (run.draws("x") ** 2).reshape(100, -1).mean(axis=1)
    assert abs(squares.mean() - second / mass) < LIMIT * squares.std() / 10


@pytest.mark.parametrize("name", NOT_CONJUGATE)
def test_near_misses_are_not_taken_for_conjugate(name):
    experiment = prepare(parse_spec({"model": f"model {{ {NOT_CONJUGATE[name]} }}", "data": {"y": 1}}))
    assert [move.kind for move in experiment.arms[0].moves] == ["slice"]


def test_default_moves_go_only_where_needed_and_say_why():
    text = """model { for (i in 1:4) { x[i] ~ dnorm(0, 1); y[i] ~ dnorm(x[i], 1) }
                      k ~ dcat(w); a ~ dt(0, 1, 3); b ~ dt(0, 1, 3); z ~ dnorm(a + b + k, 1) }"""
    data = {"y": [1, 2, 3, None], "w": [1, 1], "z": 0}
    moves = sample(text, data=data, moves=[{"kind": "random_walk", "on": ["x[1]"]}], draws=10).summary().moves
    assert [(move.kind, move.on, move.reason is None) for move in moves] == [
        ("random_walk", ["x[1]"], True),
        ("gibbs", ["x[2:3]"], False),
        ("gibbs", ["k"], False),
        ("slice", ["a", "b"], False),
        ("forward", ["x[4]", "y[4]"], False),
    ]
    assert [move.attempts for move in moves[:3]] == [40, 80, 40]


def test_a_node_that_a_move_reads_is_kept_up_to_date():
    # Were `twice` computed only when a draw is kept, the proposal would not be reversed correctly.
    target = {"model": "model { x ~ dgamma(3, 1); twice <- 2 * x }", "thin": 3}
    assert worst_error(target, {"x": 3}, [custom("x' ~ dexp(1 / twice)")]) < LIMIT


def test_custom_gibbs_moves_from_the_textbook_problem():
    claims = problem("claims")
    means = {name: each["mean"] for name, each in claims["exact"].items()}
    assert worst_error(claims["spec"], means, [move_named("claims", "rate"), move_named("claims", "g")]) < LIMIT
    assert worst_error(claims["spec"], means, [move_named("claims", "rate_shape_off_by_one")]) > LIMIT
