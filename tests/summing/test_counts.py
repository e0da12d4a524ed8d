"""The series of an unbounded count is exact wherever the parameters put its terms."""

import numpy as np
import pytest
from scipy import special, stats

from mixwell.sampler.model.evaluation.gradient import compile_gradient
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import Request

PRIORS = {
    "dpois(m)": lambda m, r: stats.poisson(m),
    "dnegbin(r / (r + m), r)": lambda m, r: stats.nbinom(r, r / (r + m)),
}
# The mean, the size, the chance of being seen, and the counts.
CASES = [
    (3.0, 2.0, 0.5, [0, 0, 0]),
    (1e-8, 0.3, 0.2, [4, 1]),
    (40.0, 0.3, 0.01, [0, 1, 0]),
    (900.0, 30.0, 0.02, [17, 20, 0]),
    (2e5, 5000.0, 1e-4, [25, 14, 19]),
    (5e4, 3.0, 0.3, [14_000, 14_200]),
    (500.0, 8.0, 0.5, [3, 200] * 40),
    (700.0, 50.0, 0.1, [66]),
]
DRAWS = 3000


def log_terms(prior, m, r, p, y):
    sizes = np.arange(max(y), max(y) + 20 * m + 3000)
    return sizes, PRIORS[prior](m, r).logpmf(sizes) + sum(stats.binom(sizes, p).logpmf(each) for each in y)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(("m", "r", "p", "y"), CASES)
def test_the_sum_its_slopes_and_its_draws(prior, m, r, p, y):
    text = f"""model {{ m ~ dflat(); r ~ dflat(); p ~ dflat(); log_prior += 0 * r
                        N ~ {prior}; for (j in 1:length(y)) {{ y[j] ~ dbin(p, N) }} }}"""
    target = build_target(Model(text, {"y": y}), Request(sum_out=("N",)))
    graph, state, nodes = target.graph, target.model.new_state(1), np.flatnonzero(target.unknowns)
    state.values[graph.cells[nodes]] = point = np.array([m, r, p])
    state.run(target.recompute)
    sizes, terms = log_terms(prior, *point, y)
    found = state.run(target.log_density(target.active)) + target.summed[0].constant
    assert found == pytest.approx(special.logsumexp(terms), abs=1e-7)

    blankets = find_blankets(graph, target.active, nodes, len(nodes))
    state.run(compile_gradient(target.model, blankets, transformed=False).evaluation)
    direction = point * [1, -0.7, 0.4]
    up, down = (special.logsumexp(log_terms(prior, *(point + h * direction), y)[1]) for h in (1e-4, -1e-4))
    assert state.adjoints[graph.cells[nodes]] @ direction == pytest.approx((up - down) / 2e-4, rel=1e-4, abs=1e-4)

    count = np.flatnonzero(target.is_summed)
    program, draws = target.showing(count)[1], np.empty(DRAWS)
    for k in range(DRAWS):
        state.run(program)
        draws[k] = state.values[graph.cells[count[0]]]
    chances = special.softmax(terms)
    mean = chances @ sizes
    variance, fourth = (chances @ (sizes - mean) ** power for power in (2, 4))
    assert abs(draws.mean() - mean) <= 4.5 * np.sqrt(variance / DRAWS) + 1e-6
    assert abs(((draws - mean) ** 2).mean() - variance) <= 4.5 * np.sqrt((fourth - variance**2) / DRAWS) + 1e-6
