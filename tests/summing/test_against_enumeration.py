"""The summed density, its gradient and the states drawn back, against trying every setting of the states."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from mixwell.sampler.model.evaluation.gradient import compile_gradient
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import Request
from tests.support.models import started, variables_of
from tests.support.state_models import KINDS, observed, state_model

SEEDS = range(3 * len(KINDS))
GREATEST_COUNT, DRAWS = 45, 4000


class Enumeration:
    """The plainly compiled joint density at every setting."""

    def __init__(self, text, data):
        self.model = model = Model(text, data)
        graph, active = model.graph, model.active()
        states = np.flatnonzero(graph.is_free & graph.is_discrete & active)
        self.names = tuple({each.name for each in graph.statements_of(states)})
        self.states, self.parameters = graph.cells[states], np.flatnonzero(graph.is_free & ~graph.is_discrete & active)
        lower, upper = np.hstack([model.known_bounds(group) for group in graph.by_statement(states)])
        domains = [np.arange(low, min(high, GREATEST_COUNT) + 1) for low, high in zip(lower, upper, strict=True)]
        self.settings, self.state = np.array(list(itertools.product(*domains))), model.new_state()
        program, order = model.compiler.program, graph.computing_order
        densities = program(graph, np.flatnonzero(active & ~graph.is_hub), kernels.density)
        self.program = np.concatenate([program(graph, order[active[order]], kernels.compute), densities])

    def point(self, seed):
        return np.random.default_rng(seed).uniform(0.2, 0.8, len(self.parameters))

    def densities(self, point):
        self.state.values[self.model.graph.cells[self.parameters]], found = point, []
        for setting in self.settings:
            self.state.values[self.states] = setting
            found.append(self.state.run(self.program))
        return np.array(found)

    def total(self, point):
        return special.logsumexp(self.densities(point))


class Summed:
    def __init__(self, text, data, exact):
        self.target = target = build_target(Model(text, data), Request(sum_out=exact.names))
        graph, self.state = target.graph, target.model.new_state(1)
        assert np.flatnonzero(target.unknowns).tolist() == exact.parameters.tolist()
        self.cells, self.density = graph.cells[exact.parameters], target.log_density(target.active)
        blankets = find_blankets(graph, target.active, exact.parameters, len(self.cells))
        self.evaluation = compile_gradient(target.model, blankets, transformed=False).evaluation

    def total(self, point):
        self.state.values[self.cells] = point
        self.state.run(self.target.recompute)
        return self.state.run(self.density) + sum(each.constant or 0 for each in self.target.summed)

    def gradient(self, point):
        self.total(point)
        self.state.adjoints[self.cells] = 0
        self.state.run(self.evaluation)
        return self.state.adjoints[self.cells]

    def draws(self, point, cells):
        self.total(point)
        program, found = self.target.showing(self.target.graph.owners(cells))[1], []
        for _ in range(DRAWS):
            self.state.run(program)
            found.append(self.state.values[cells])
        return np.array(found)


@cache
def pair(seed):
    text, data = state_model(seed)
    prior = Model(text, data)
    data |= observed(variables_of(prior, started(prior, seed)), seed)
    exact = Enumeration(text, data)
    return exact, Summed(text, data, exact)


def agreement(exact, point, draws):
    """The p-value of a chi-squared test over whole settings, with the rare ones pooled."""
    expected = DRAWS * special.softmax(exact.densities(point))
    numbers = {tuple(setting): k for k, setting in enumerate(exact.settings.tolist())}
    counts = np.bincount([numbers[tuple(each)] for each in draws.tolist()], minlength=len(expected))
    if counts[expected == 0].any():
        return 0.0
    is_common = expected >= 10
    statistic = ((counts - expected)[is_common] ** 2 / expected[is_common]).sum()
    statistic += (counts - expected)[~is_common].sum() ** 2 / max(expected[~is_common].sum(), 10)
    return stats.chi2(is_common.sum()).sf(statistic)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_density_its_gradient_and_the_states_drawn_back(seed):
    exact, summed = pair(seed)
    point, direction = exact.point(1), exact.point(2) - 0.5
    assert summed.total(point) == pytest.approx(exact.total(point), abs=1e-9)
    slope = (exact.total(point + 1e-5 * direction) - exact.total(point - 1e-5 * direction)) / 2e-5
    assert summed.gradient(point) @ direction == pytest.approx(slope, rel=1e-6, abs=1e-6)
    assert agreement(exact, point, summed.draws(point, exact.states)) > 1e-5


@pytest.mark.parametrize("kind", ["dynamic", "zero-inflated"])
def test_states_drawn_at_other_parameters_are_seen_to_be_wrong(kind):
    exact, summed = pair(KINDS.index(kind))
    assert agreement(exact, exact.point(1), summed.draws(exact.point(1) + 0.15, exact.states)) < 1e-5
