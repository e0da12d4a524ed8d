"""Censored values leave the probability of their interval, and are drawn back within it."""

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler.model.model import Model
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import Request

CUTS, DRAWS, INF = [1, 2.5, 14], 2000, np.inf
BANDS = "; for (i in 1:4) { band[i] ~ dinterval(x[i], cuts[]) }"
BANDED = {"band": [0, 2, 2, 3], "cuts": CUTS}
# The statements, the data, the distribution where m is 2, and each value's interval.
CASES = {
    "bands": ("dnorm(m, 1) }" + BANDS, BANDED, stats.norm(2), [(-INF, 1), (2.5, 14), (2.5, 14), (14, INF)]),
    "counts": ("dpois(m) }" + BANDS, BANDED, stats.poisson(2), [(-1, 1), (2, 14), (2, 14), (14, INF)]),
    "truncated": (
        "dexp(1 / m) T(0.5, 20) }" + BANDS,
        BANDED,
        stats.truncexpon(9.75, loc=0.5, scale=2),
        [(0.5, 1), (2.5, 14), (2.5, 14), (14, 20)],
    ),
    "rounded": (
        "dgamma(m, 1); shown[i] ~ dround(x[i], 1) }",
        {"shown": [0, 1.2, 1.2, 30]},
        stats.gamma(2),
        [(0, 0.05), (1.15, 1.25), (1.15, 1.25), (29.95, 30.05)],
    ),
    "stated": (
        "dweib(m, 1) C(low[i], ) }",
        {"low": [0.1, 1, 1, 9]},
        stats.weibull_min(2),
        [(0.1, INF), (1, INF), (1, INF), (9, INF)],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_density_and_the_values_drawn_back(name):
    text, data, exact, intervals = CASES[name]
    model = Model(f"model {{ m ~ dflat(); for (i in 1:4) {{ x[i] ~ {text} }}", data)
    target = build_target(model, Request(sum_out=None))
    graph, state, hidden = target.graph, target.model.new_state(1), np.flatnonzero(target.is_summed)
    state.values[graph.cells[np.flatnonzero(target.unknowns)]] = [2]
    lower, upper = np.transpose(intervals)
    masses = exact.sf(lower) - exact.sf(upper)
    assert state.run(target.log_density(target.active)) == pytest.approx(np.log(masses).sum())

    program, draws = target.showing(hidden)[1], np.empty((DRAWS, 4))
    for k in range(DRAWS):
        state.run(program)
        draws[k] = state.values[graph.cells[hidden]]
    above = exact.sf(draws) + (
        np.random.default_rng(1).random(draws.shape) * exact.pmf(draws) if name == "counts" else 0
    )
    levels = (above - exact.sf(upper)) / masses
    assert min(stats.kstest(each, "uniform").pvalue for each in levels.T) > 1e-4
    assert max(stats.kstest(each**1.3, "uniform").pvalue for each in levels.T) < 1e-4
