"""A conjugate layer leaves a beta-binomial or a negative binomial, and is drawn back from its full conditional."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from mixwell.sampler.model.model import Model
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import Request

Y, N, DRAWS = np.array([0, 3, 3, 9]), np.array([5, 9, 9, 9]), 2000
BETA = "u[i] ~ dbeta(a, b); y[i] ~ dbin(u[i], n[i])"
GAMMAS = ["y[i] ~ dpois(n[i] * u[i] / 2)", "m[i] <- u[i] * 0.5 * n[i]; y[i] ~ dpois(m[i])"]


def built(text):
    model = Model(
        f"model {{ a ~ dflat(); b ~ dflat(); for (i in 1:4) {{ {text} }} }}", {"y": Y.tolist(), "n": N.tolist()}
    )
    return build_target(model, Request(sum_out=None))


def state_at(target, a, b):
    state = target.model.new_state(1)
    state.values[target.graph.cells[np.flatnonzero(target.unknowns)]] = a, b
    return state


@mpmath.workdps(60)
def exact(text, a, b):
    a, b, rising = mpmath.mpf(a), mpmath.mpf(b), mpmath.rf
    pairs = zip(Y.tolist(), N.tolist(), strict=True)
    if text == BETA:
        chances = (mpmath.binomial(n, y) * rising(a, y) * rising(b, n - y) / rising(a + b, n) for y, n in pairs)
    else:
        chances = (rising(a, y) / mpmath.factorial(y) * b**a * (n / 2) ** y / (b + n / 2) ** (a + y) for y, n in pairs)
    return float(sum(map(mpmath.log, chances)))


@pytest.mark.parametrize("text", [BETA, *(f"u[i] ~ dgamma(a, b); {each}" for each in GAMMAS)])
def test_the_density_and_the_nodes_drawn_back(text):
    target = built(text)
    for a, b in [(1.5, 2), (1e-200, 0.01), (2e4, 3e4), (1e15, 4e15)]:
        assert state_at(target, a, b).run(target.log_density(target.active)) == pytest.approx(
            exact(text, a, b), abs=1e-8
        )
    state, layer = state_at(target, 1.5, 2), np.flatnonzero(target.is_summed)
    program, draws = target.showing(layer)[1], np.empty((DRAWS, 4))
    for k in range(DRAWS):
        state.run(program)
        draws[k] = state.values[target.graph.cells[layer]]
    levels = (stats.beta(1.5 + Y, 2 + N - Y) if text == BETA else stats.gamma(1.5 + Y, scale=1 / (2 + N / 2))).cdf(
        draws
    )
    assert min(stats.kstest(each, "uniform").pvalue for each in levels.T) > 1e-4
    assert max(stats.kstest(each**1.3, "uniform").pvalue for each in levels.T) < 1e-4


@pytest.mark.parametrize(
    "text",
    [
        "u[i] ~ dgamma(a, b); y[i] ~ dpois(u[i] * u[i])",
        "u[i] ~ dgamma(a, b); y[i] ~ dpois(u[i] + 1)",
        "u[i] ~ dgamma(a, b); y[i] ~ dpois(n[i] / u[i])",
        "u[i] ~ dgamma(a, b); m[i] <- 2 * u[i]; y[i] ~ dpois(m[i]); n[i] ~ dpois(m[i])",
        "u[i] ~ dgamma(a, b); m[i] <- 2 * u[i]; y[i] ~ dpois(m[i] * u[i])",
        "u[i] ~ dbeta(a, b) T(0.1, ); y[i] ~ dbin(u[i], n[i])",
        "u[i] ~ dbeta(a, b); y[i] ~ dbin(u[i], n[i]); n[i] ~ dpois(u[i])",
    ],
)
def test_a_layer_that_is_not_conjugate_stays(text):
    assert built(text).summed_names == []


@pytest.mark.parametrize("also", ["", "n[i] ~ dbin(u[i, 1], 9)"])
def test_a_dirichlet_layer_is_integrated_out_unless_something_else_reads_it(also):
    counts, weights = np.array([[0, 4, 1], [7, 0, 2]]), np.array([1.5, 2, 3])
    text = f"""model {{ a ~ dflat(); b ~ dflat(); w[1] <- a; w[2] <- b; w[3] <- a * b
      for (i in 1:2) {{ u[i, 1:3] ~ ddirch(w[]); y[i, 1:3] ~ dmulti(u[i, 1:3], n[i]); {also} }} }}"""
    target = build_target(Model(text, {"y": counts.tolist(), "n": [5, 9]}), Request(sum_out=None))
    assert target.summed_names == ([] if also else ["u"])
    if not also:
        state, cells = state_at(target, 1.5, 2), target.model.scope.variables["u"].cells
        state.run(target.recompute)
        expected = stats.dirichlet_multinomial(weights, counts.sum(axis=1)).logpmf(counts).sum()
        assert state.run(target.log_density(target.active)) == pytest.approx(expected)
        program, draws = target.showing(target.graph.owners(cells.ravel()))[1], np.empty((DRAWS, 2, 3))
        for k in range(DRAWS):
            state.run(program)
            draws[k] = state.values[cells]
        shapes = weights + counts
        levels = stats.beta(shapes, shapes.sum(axis=1, keepdims=True) - shapes).cdf(draws).reshape(DRAWS, -1)
        assert min(stats.kstest(each, "uniform").pvalue for each in levels.T) > 1e-4
