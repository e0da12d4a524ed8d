"""What needs the normalising constant of dising: a random coupling, and path sampling."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

from mixwell.sampler import sample
from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.studies.judging.path_integral import quadrature
from tests.support.lattices import all_images, log_constants, pairs_of, torus_log_constant
from tests.support.problems import errors_from, problem

LIMIT = 4.5
OTHER = problem("ising")["other"]
SIX = [[1, 1, 1, 0], [1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 0, 0]]


def count(image, *options):
    flat = np.ravel(image)
    return sum(flat[one] != flat[other] for one, other in pairs_of(*np.shape(image), *options))


def moments(grid, log_weights):
    return {"c": softmax(log_weights) @ grid, "cc": softmax(log_weights) @ grid**2}


def midpoints(lower, upper):
    return lower + (upper - lower) * (np.arange(600) + 0.5) / 600


def infer(text, image, draws=8000, **move):
    fields = {"data": {"x": image}, "monitor": ["c", "cc"], "moves": [{"kind": "coupling_exchange", **move}]}
    return sample(f"model {{ {text}; cc <- c * c }}", **fields, warmup=300, draws=draws, seed=1)


def codes(run):
    return {finding.code for finding in run.report.findings}


def test_the_coupling_of_the_problem_is_matched_with_exact_inner_draws():
    known = OTHER["coupling ~ dunif(0, 3) given an image with 6 disagreements"]
    run = infer("c ~ dunif(0, 3); x ~ dising(c)", SIX, draws=20_000)
    assert count(SIX) == 6
    assert max(errors_from(run, {"c": known["mean"], "cc": known["mean"] ** 2 + known["sd"] ** 2}).values()) < LIMIT
    assert (run.report.verdict, codes(run)) == ("pass", {"draws_checked"})
    # The wrong case: the posterior that leaves the constant out.
    assert errors_from(run, moments(midpoints(0, 3), -6 * midpoints(0, 3)))["c"] > LIMIT


@pytest.mark.parametrize(("near", "wraps", "is_exact"), [(4, 0, True), (4, 1, False), (8, 0, False)])
def test_a_coupling_may_be_negative_and_the_report_says_where_draws_are_approximate(near, wraps, is_exact):
    image, grid = [[1, 0, 1, 1], [0, 1, 0, 1], [0, 0, 1, 0]], midpoints(-2, 1)
    run = infer(f"c ~ dunif(-2, 1); x ~ dising(c, {near}, {wraps})", image, draws=4000, sweeps=20)
    exact = moments(grid, -grid * count(image, near, wraps) - log_constants(all_images(3, 4, near, wraps)[1], grid))
    assert max(errors_from(run, exact).values()) < LIMIT
    assert ("inner_draw_approximate" not in codes(run)) == is_exact
    assert "inner_draw_short" not in codes(run)


def test_exact_draws_hold_near_the_critical_point_and_short_approximate_ones_are_caught():
    rows, columns = np.indices((12, 12))
    image, grid = ((rows // 6 + columns // 6) % 2).tolist(), midpoints(0.3, 1.5)
    exact = moments(grid, -grid * count(image, 4, 1) - np.array([torus_log_constant(12, each) for each in grid]))
    text = "c ~ dunif(0.3, 1.5); x ~ dising(c, 4, 1)"
    assert max(errors_from(infer(text, image, draws=2000), exact).values()) < LIMIT
    short = infer(text, image, draws=2000, exact_up_to=0, sweeps=1)
    assert max(errors_from(short, exact).values()) > LIMIT
    assert "inner_draw_short" in codes(short)


@pytest.mark.parametrize("tempering", [None, [1, 0.3]])
def test_a_computed_coupling_of_two_hidden_lattices_is_matched(tempering):
    text = """model { u ~ dnorm(-0.5, 2); c <- exp(u); cc <- c * c
      for (k in 1:2) { x[k, 1:2, 1:3] ~ dising(c * k)
                       for (i in 1:2) { for (j in 1:3) { y[k, i, j] ~ dnorm(x[k, i, j], 6) } } } }"""
    y, logs = np.array([[[1, 0.9, 0], [1.2, 0.1, -0.1]], [[1, 1, 0.8], [1.1, 0.7, 0.1]]]), midpoints(-5, 3)
    (images, counts), weights = all_images(2, 3), stats.norm.logpdf(logs, -0.5, 0.5**0.5)
    for k in (1, 2):
        fits = stats.norm.logpdf(y[k - 1], images, 6**-0.5).sum(axis=(1, 2))
        weights += logsumexp(fits - np.outer(k * np.exp(logs), counts), axis=1) - log_constants(
            counts, k * np.exp(logs)
        )
    method = {"kind": "mcmc", "tempering": tempering}
    run = sample(text, data={"y": y}, monitor=["c", "cc"], method=method, draws=8000, seed=1)
    assert max(errors_from(run, moments(np.exp(logs), weights)).values()) < LIMIT


HIERARCHY = """model { tau ~ dgamma(3, 1); for (k in 1:2) { u[k] ~ dnorm(0, tau) }; c <- u[1] + u[2]; x ~ dising(c)
                       a ~ dt(0, 1, 3); b ~ dt(a, tau, 3); z ~ dnorm(b, 1) }"""


@pytest.mark.parametrize(
    "move",
    [
        {"kind": "random_walk"},
        {"kind": "nuts", "on": ["u"]},
        {"kind": "slice", "on": ["u[2]"]},
        {"kind": "slice", "on": ["tau"], "noncentred": True},
        {"kind": "slice", "on": ["tau"], "collapse": ["u"]},
        {"kind": "custom", "code": "u'[1] ~ dnorm(u[1], 1)"},
        {"kind": "custom_gibbs", "code": "u'[1] ~ dnorm(0, 1)"},
    ],
    ids=str,
)
def test_no_other_move_may_change_a_coupling(move):
    with pytest.raises(SpecError, match=r"u\[.\], which sets the coupling"):
        prepare(parse_spec({"model": HIERARCHY, "data": {"x": SIX, "z": 1}, "moves": [move]}))


def test_default_moves_and_their_candidates_leave_a_coupling_alone():
    spec = {"model": HIERARCHY, "data": {"x": SIX, "z": 1}}
    moves = prepare(parse_spec(spec)).arms[0].moves
    assert "nuts" in {move.kind for move in moves}
    assert [move.kind for move in moves if "u" in move.on] == ["coupling_exchange"]
    with pytest.raises(SpecError, match="lp__ is unknown"):
        prepare(parse_spec(spec | {"monitor": ["lp__"]}))
    with pytest.raises(SpecError, match="that set the coupling"):
        prepare(parse_spec(spec | {"moves": [{"kind": "coupling_exchange", "on": ["tau"]}]}))


def path(text, between, points, **fields):
    study = {"kind": "path_sampling", "between": between, "points": points}
    run = sample(f"model {{ {text} }}", study=study, **{"warmup": 100, "seed": 1} | fields)
    return run, run.report.tables["log_ratio"][0]


def test_path_sampling_matches_the_problem():
    run, found = path("x[1:4, 1:4] ~ dising(c)", [0.84, 0.9], 3, draws=10_000)
    wrong = np.diff(log_constants(all_images(4, 4)[1], np.array([0.84, 0.902])))[0]
    assert abs(found["log_ratio"] - OTHER["log Z(0.9) - log Z(0.84)"]) < LIMIT * found["se"]
    assert abs(found["log_ratio"] - wrong) > LIMIT * found["se"]
    assert (run.report.verdict, codes(run)) == ("pass", {"log_ratio", "draws_checked"})


def test_the_monte_carlo_error_of_a_path_is_honest():
    exact = np.diff(log_constants(all_images(3, 3)[1], np.array([0.5, -0.2])))[0]
    rows = [path("x[1:3, 1:3] ~ dising(c)", [0.5, -0.2], 3, chains=2, draws=400, seed=seed)[1] for seed in range(20)]
    squares = sum(((row["log_ratio"] - exact) / row["monte_carlo_se"]) ** 2 for row in rows)
    assert stats.chi2(20).ppf(1e-4) < squares < stats.chi2(20).isf(1e-4)


@pytest.mark.parametrize("side", [8, 64])
def test_the_error_of_the_quadrature_is_honest_across_the_critical_point(side):
    random, ratios = np.random.default_rng(1), []
    for _ in range(60):
        grid = np.linspace(random.uniform(0.05, 0.85), random.uniform(0.9, 2), random.choice([3, 5, 9, 17]))
        below, at, above = (np.array([torus_log_constant(side, c + shift) for c in grid]) for shift in (-1e-3, 0, 1e-3))
        value, error = quadrature(grid[1] - grid[0], (below - above) / 2e-3, (below - 2 * at + above) / 1e-6)
        ratios.append(abs(value - at[-1] + at[0]) / error)
    assert np.median(ratios) > 0.01
    assert max(ratios) < 2


def test_a_coarse_path_is_inconclusive_and_its_error_covers_the_truth():
    run, found = path("x[1:16, 1:16] ~ dising(c, 4, 1)", [0.1, 1.5], 3)
    miss = abs(found["log_ratio"] - torus_log_constant(16, 1.5) + torus_log_constant(16, 0.1))
    assert LIMIT * found["monte_carlo_se"] < miss < 2 * found["se"]
    assert (run.report.verdict, "path_too_coarse" in codes(run)) == ("inconclusive", True)


def test_a_path_with_data_says_that_its_constant_includes_them():
    run, found = path("x ~ dising(c)", [0, 1], 5, data={"x": [[1, None, None], [None, None, 0]]})
    images, counts = all_images(2, 3)
    exact = np.diff(log_constants(counts[(images[:, 0, 0] == 1) & (images[:, 1, 2] == 0)], np.array([0.0, 1.0])))[0]
    assert abs(found["log_ratio"] - exact) < LIMIT * found["se"]
    assert "not the lattice's own" in run.report.findings[0].message


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("z ~ dnorm(0, 1)", {}, "needs a model with a dising"),
        ("x[1:3, 1:3] ~ dising(2 * c)", {}, "one plain name"),
        ("x[1:3, 1:3] ~ dising(c); w[1:3, 1:3] ~ dising(b)", {}, "the same for every lattice"),
        ("x[1:3, 1:3] ~ dising(c); c ~ dunif(0, 1)", {}, "neither defined nor used"),
        ("x[1:3, 1:3] ~ dising(c); log_prior += c * x[1, 1]", {}, "neither defined nor used"),
        ("x[1:3, 1:3] ~ dising(c)", {"points": 4}, "odd number"),
        ("x[1:3, 1:3] ~ dising(c)", {"between": [1, 1]}, "must differ"),
    ],
)
def test_a_path_that_would_mislead_is_refused(text, options, message):
    study = {"kind": "path_sampling", "between": [0, 1]} | options
    with pytest.raises(SpecError, match=message):
        prepare(parse_spec({"model": f"model {{ {text} }}", "study": study}))
