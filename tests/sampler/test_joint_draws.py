"""Block Gibbs, elliptical slices, and exact Dirichlet and Wishart draws, against their closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.diagnostics.ess import mean_mcse
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from tests.support.problems import errors_from

LIMIT = 4.5
RANDOM = np.random.default_rng(1)
X, Y, WEIGHTS = RANDOM.normal(size=(30, 14)) + 1, RANDOM.normal(size=30), RANDOM.uniform(0.5, 2, 30)
GROUPS, DIFFERENCES = np.eye(14)[np.arange(30) % 14], np.eye(14) - 0.5 * np.eye(14, k=-1)
DATA = {"X": X, "y": Y, "w": WEIGHTS, "g": np.arange(30) % 14 + 1, "P": DIFFERENCES.T @ DIFFERENCES, "zero": [0] * 14}
IID, CHAIN = (
    "for (k in 1:14) { b[k] ~ dnorm(0, 1) }",
    "b[1] ~ dnorm(0, 1); for (k in 2:14) { b[k] ~ dnorm(0.5 * one * b[k - 1], 1) }",
)
# The prior, one row's likelihood, and as matrices: the prior's precision, the design, and the rows' precisions.
# `one` is a random node that is always 1, so what it multiplies cannot be summed beforehand.
LINEAR = {
    "summed, in one basis": (IID, "y[i] ~ dnorm(inprod(X[i, ], b), 2 * one)", np.eye(14), X, 2),
    "summed, with weights": (IID, "m[i] <- inprod(X[i, ], b); y[i] ~ dnorm(m[i], w[i])", np.eye(14), X, WEIGHTS),
    "two scales": (IID.replace("1) }", "one) }"), "y[i] ~ dnorm(inprod(X[i, ], b), 2 * one)", np.eye(14), X, 2),
    "changing weights": (IID, "y[i] ~ dnorm(inprod(X[i, ], b), w[i] * one)", np.eye(14), X, WEIGHTS),
    "a band": (CHAIN, "y[i] ~ dnorm(b[g[i]], 1)", DATA["P"], GROUPS, 1),
    "an arrow": (IID, "y[i] ~ dnorm(b[g[i]] + one * b[3], 1)", np.eye(14), GROUPS + np.eye(14)[2], 1),
    "a normal vector": ("b ~ dmnorm(zero, P)", "y[i] ~ dnorm(b[g[i] * one], w[i])", DATA["P"], GROUPS, WEIGHTS),
}


def normal_error(run, mean, covariance):
    """Whitened draws must be standard normal: the worst of their means, squares and neighbours' products."""
    draws = np.stack([run.draws(f"b[{k + 1}]") for k in range(len(mean))], axis=-1)
    white = np.moveaxis((draws - mean) @ np.linalg.cholesky(np.linalg.inv(covariance)), -1, 0)
    zeros = np.concatenate([white, white**2 - 1, white[1:] * white[:-1]])
    return np.max(np.abs(zeros.mean(axis=(1, 2))) / mean_mcse(zeros))


def linear_error(name, move, draws, stretch=1.0):
    prior, row, precision, design, weights = LINEAR[name]
    text = f"model {{ one ~ dbern(1); {prior}; for (i in 1:30) {{ {row} }} }}"
    run = sample(text, data=DATA, moves=[move | {"on": ["b"]}], draws=draws, warmup=200, seed=1)
    covariance = np.linalg.inv(precision + (design.T * weights) @ design)
    return normal_error(run, covariance @ (design.T * weights) @ Y, stretch * covariance), run


@pytest.mark.parametrize("name", LINEAR)
def test_a_block_draw_is_exact_and_independent(name):
    error, run = linear_error(name, {"kind": "gibbs", "scan": "block"}, 3000)
    assert error < LIMIT
    assert min(run.summary().variables[f"b[{k}]"].ess_bulk for k in range(1, 15)) > 9000


def test_the_comparison_notices_a_variance_that_is_a_little_off():
    assert linear_error("a band", {"kind": "gibbs", "scan": "block"}, 3000, stretch=1.08)[0] > LIMIT


@pytest.mark.parametrize("name", ["a band", "a normal vector"])
def test_an_elliptical_slice_finds_the_posterior(name):
    assert linear_error(name, {"kind": "elliptical_slice"}, 20_000)[0] < LIMIT


def test_an_elliptical_slice_honours_the_prior_mean():
    text = "model { a ~ dnorm(3, 1); m <- 2 * a; b ~ dnorm(m - 1, 4); y ~ dnorm(b, 1) }"
    run = sample(text, data={"y": 1}, moves=[{"kind": "elliptical_slice"}], draws=10_000, seed=1)
    assert max(errors_from(run, {"a": 3 - 8 / 5.25, "b": 5 - 17 / 5.25}).values()) < LIMIT


def test_a_nearly_singular_block_still_finds_what_the_data_fix():
    text = "model { a ~ dnorm(0, 1e-15); b ~ dnorm(0, 1e-15); s <- a + b; for (i in 1:30) { y[i] ~ dnorm(s, 1) } }"
    run = sample(text, data={"y": Y}, moves=[{"kind": "gibbs", "scan": "block"}], monitor=["s"], seed=1)
    assert errors_from(run, {"s": Y.mean()})["s"] < LIMIT
    assert run.summary().variables["s"].sd == pytest.approx(30**-0.5, rel=LIMIT / 8000**0.5)


@pytest.mark.parametrize(
    ("move", "body"),
    [
        ({"kind": "gibbs", "scan": "block"}, "b ~ dnorm(0, 1); y ~ dnorm(a * b, 1)"),
        ({"kind": "gibbs", "scan": "block"}, "b ~ dnorm(0, exp(a)); y ~ dnorm(b, 1)"),
        ({"kind": "gibbs", "scan": "block"}, "b ~ dlnorm(a, 1); y ~ dnorm(b, 1)"),
        ({"kind": "gibbs", "scan": "block"}, "b ~ dnorm(0, 1); y ~ dnorm(a + b, 1) T(0, )"),
        ({"kind": "elliptical_slice"}, "b ~ dnorm(a * a, 1); y ~ dnorm(b, 1)"),
        ({"kind": "elliptical_slice"}, "b ~ dflat(); y ~ dnorm(a + b, 1)"),
    ],
)
def test_what_is_not_jointly_normal_is_refused(move, body):
    with pytest.raises(SpecError, match="normal") as caught:
        sample(f"model {{ a ~ dnorm(0, 1); {body} }}", data={"y": 1}, moves=[move])
    assert caught.value.field == "moves.0.on"


@pytest.mark.parametrize(
    "move", [{"kind": "slice", "on": ["s"], "noncentred": True}, {"kind": "nuts", "noncentred": True}]
)
def test_noncentred_moves_find_the_scale_of_random_effects(move):
    text = """model { s ~ dunif(0, 3); tau <- 1 / s^2; for (i in 1:30) { b[i] ~ dnorm(0.2, tau); y[i] ~ dnorm(b[i], 1) }
                      extra ~ dnorm(0, tau) }"""
    run = sample(text, data={"y": Y, "extra": 0.3}, moves=[move], draws=5000, seed=1)

    def moment(power):
        def density(s):
            return s**power * stats.norm(0.2, np.hypot(s, 1)).pdf(Y).prod() * stats.norm(0, s).pdf(0.3)

        return integrate.quad(density, 0, 3, epsabs=0)[0]

    assert errors_from(run, {"s": moment(1) / moment(0)})["s"] < LIMIT
    assert run.summary().variables["s"].ess_bulk > 1500


@pytest.mark.parametrize("schedule", ["cycle", "palindrome"])
@pytest.mark.parametrize(
    ("design", "matrix"), [("inprod(X[i, ], b)", X), ("b[g[i]] * one", GROUPS)], ids=["in one basis", "factorised"]
)
def test_a_collapsed_slice_samples_the_marginal_and_then_the_block(design, matrix, schedule):
    text = f"model {{ one ~ dbern(1); t ~ dexp(1); {IID}; for (i in 1:30) {{ y[i] ~ dnorm({design}, t) }} }}"
    move = {"kind": "slice", "on": ["t"], "collapse": ["b"]}
    run = sample(text, data=DATA, moves=[move], schedule=schedule, draws=2500, seed=1)
    grid = np.linspace(0.02, 6, 300)
    covariances = [matrix @ matrix.T + np.eye(30) / t for t in grid]
    weights = np.exp(-grid) * [stats.multivariate_normal(cov=each).pdf(Y) for each in covariances]
    firsts = [(matrix.T @ np.linalg.solve(each, Y))[0] for each in covariances]
    means = {"t": np.average(grid, weights=weights), "b[1]": np.average(firsts, weights=weights)}
    assert max(errors_from(run, means).values()) < LIMIT < errors_from(run, {"t": 1.04 * means["t"]})["t"]
    assert [each.on for each in run.summary().moves] == [["t", "b"], ["one"]]


def test_a_collapsed_slice_stays_put_where_rounding_spoils_the_integral():
    text = "model { a ~ dnorm(0, 1e-20); b ~ dnorm(0, 1e-20); t ~ dgamma(9, 9); y ~ dnorm(a + t * b, 1) }"
    run = sample(text, data={"y": 1}, moves=[{"kind": "slice", "on": ["t"], "collapse": ["a", "b"]}], seed=1)
    assert (run.report.verdict, run.report.findings[0].code) == ("fail", "frozen")


def kinds_on(name, body, data):
    experiment = prepare(parse_spec({"model": f"model {{ {body} }}", "data": data, "trials": {}}))
    return {move.kind for move in experiment.arms[0].moves if any(each.startswith(name) for each in move.on)}


COUNTS = {"a": [0.5, 1, 2], "z": [1, 2, 2, 3, 2, 1, 1], "n": [4, 0, 2], "order": [2, 2, 1], "gap": [1, 0, 2]}


def test_dirichlet_draws_count_categories_and_multinomials():
    body = """for (j in 1:3) { P[j, 1:3] ~ ddirch(a) }; for (t in 2:7) { z[t] ~ dcat(P[z[t - 1], ]) }
              n ~ dmulti(P[3, ], 6); Q[1:3] ~ ddirch(gap); z[1] ~ dcat(Q)"""
    assert kinds_on("P", body, COUNTS) == kinds_on("Q", body, COUNTS) == {"gibbs"}
    weights = np.array(COUNTS["a"]) + np.array([[1, 1, 0], [1, 1, 1], [4, 1, 2]])
    means = {f"P[{j + 1},{k + 1}]": w / weights[j].sum() for (j, k), w in np.ndenumerate(weights)} | {"Q[1]": 0.5}
    run = sample(f"model {{ {body} }}", data=COUNTS, draws=5000, seed=1, trials={})
    assert max(errors_from(run, means).values()) < LIMIT
    assert errors_from(run, {"P[3,1]": 4.5 / 11.5})["P[3,1]"] > LIMIT


def test_a_dirichlet_draw_leaves_its_weights_their_posterior():
    body = "c ~ dgamma(2, 1); for (k in 1:3) { w[k] <- c }; p ~ ddirch(w); n ~ dmulti(p, 6)"
    run = sample(f"model {{ {body} }}", data=COUNTS, draws=20_000, seed=1, trials={})
    mass, first = (
        integrate.quad(
            lambda c, k=k: c ** (1 + k) * np.exp(-c) * stats.dirichlet_multinomial([c] * 3, 6).pmf([4, 0, 2]), 0, 40
        )[0]
        for k in range(2)
    )
    assert errors_from(run, {"c": first / mass})["c"] < LIMIT


@pytest.mark.parametrize(
    "child",
    [
        "y ~ dcat(P[1, 1:2])",
        "y ~ dcat(P[, 1])",
        "k ~ dcat(a); y ~ dcat(P[, k])",
        "y ~ dcat(P[1, order])",
        "y ~ dcat(P[1, ] + 0.1)",
        "y ~ dcat(P[1, ]) T(, 2)",
        "y ~ dbern(P[1, 1])",
        "y ~ dcat(P[1 + step(P[1, 1] - 0.5), ])",
    ],
)
def test_near_misses_are_not_taken_for_dirichlet(child):
    assert "gibbs" not in kinds_on("P", f"for (j in 1:3) {{ P[j, 1:3] ~ ddirch(a) }}; {child}", COUNTS | {"y": 1})


R = np.array([[2, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 3]])
VECTORS = {"R": R, "v": X[:8, :3], "m": [1, 0, 2], "g": [1, 2] * 4, "a": [1, 1]}
WISHARTS = "for (j in 1:2) { W[1:3, 1:3, j] ~ dwish(R, 4) }"


def test_wishart_draws_match_the_closed_form():
    body = f"{WISHARTS}; for (i in 1:8) {{ v[i, ] ~ dmnorm(m, W[, , g[i]]) }}"
    assert kinds_on("W", body, VECTORS) == {"gibbs"}
    run = sample(f"model {{ {body} }}", data=VECTORS, draws=5000, seed=1, trials={})
    for j in range(2):
        residuals = VECTORS["v"][j::2] - VECTORS["m"]
        exact = stats.wishart(8, np.linalg.inv(R + residuals.T @ residuals))
        means = {f"W[{r + 1},{c + 1},{j + 1}]": mean for (r, c), mean in np.ndenumerate(exact.mean())}
        assert max(errors_from(run, means).values()) < LIMIT
        squares = (run.draws(f"W[3,1,{j + 1}]") - exact.mean()[2, 0]) ** 2
        assert abs(squares.mean() - exact.var()[2, 0]) < LIMIT * mean_mcse(squares)
        assert min(errors_from(run, {name: mean * 9 / 8 for name, mean in means.items() if mean > 1}).values()) > LIMIT


@pytest.mark.parametrize(
    "child",
    [
        "dmnorm.vcov(m, W[, , 1])",
        "dmnorm(m, 2 * W[, , 1])",
        "dmnorm(W[, 1, 1], W[, , 1])",
        "dmnorm(m, W[, , k])",
        "dmt(m, W[, , 1], 4)",
    ],
)
def test_near_misses_are_not_taken_for_wishart(child):
    assert "gibbs" not in kinds_on("W", f"{WISHARTS}; k ~ dcat(a); v[1, ] ~ {child}", VECTORS)
