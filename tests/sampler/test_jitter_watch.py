"""Draws in which a Gaussian process's jitter explains its data keep a job from passing.

`test_examples` holds the gp_ examples to a pass.
"""

import numpy as np
import pytest

from mixwell.sampler import sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.model.checks.jitter_watch import JitterWatch
from mixwell.sampler.model.model import Model
from tests.support.models import joint_density, started
from tests.support.problems import example

CODE = "jitter_explains_data"
DATA = {name: example("gp_noise_free")["data"][name] for name in "xy"}
TRAP = {"size": 4e4, "scale": 1e6}


def noise_free(priors="size ~ dt(0, 1, 1) T(0, ); scale ~ dt(0, 1, 1) T(0, )"):
    return f"model {{ {priors}; y ~ dgp(0, size^2 * cov.sqexp(x, x, scale)) }}"


def objections(run):
    return [each.code for each in run.report.findings if each.severity != "note"]


def test_chains_that_agree_in_the_jitters_mode_do_not_pass():
    run = sample(noise_free(), data=DATA, inits=TRAP, draws=3000, seed=1)
    assert run.draws("size").min() > 1000
    assert objections(run) == ["other_mode", CODE]


def test_every_such_draw_is_counted_however_the_chain_is_resumed():
    text = noise_free("far ~ dbern(0.5); size <- 1 + 4e4 * far; scale <- 1 + 1e6 * far; log_prior += LEAD * far")
    model = Model(text, DATA | {"LEAD": 0})
    state, densities = started(model, 1), []
    for far in (0, 1):
        state.values[model.scope.variables["far"].span] = far
        densities.append(joint_density(model, state))
    data = DATA | {"LEAD": densities[0] - densities[1] - 4}
    experiment = prepare(parse_spec({"model": text, "data": data, "thin": 2, "seed": 1}))
    sampler = Sampler(experiment.spec, experiment.arms[0])
    first = sampler.chain(0)
    early = first.advance(500)
    resumed = sampler.chain(0, first.checkpoint())
    visits = early.sum() + resumed.advance(1000).sum()
    assert 0 < early.sum() < visits < 50
    assert resumed.notes.watched["jitter_explains_data"] == {"y": visits}


def test_a_state_is_judged_by_the_jitters_share_of_each_vectors_residuals():
    x, random = np.linspace(0, 5, 25), np.random.default_rng(1)
    table = np.column_stack([100 * np.sin(x), 50 * x + np.cos(x) + 0.01 * random.normal(size=25)])
    table[3, 0] = np.nan
    text = """model { size ~ dlnorm(0, 1); scale ~ dlnorm(0, 1)
      for (g in 1:2) { Y[, g] ~ dgp(50 * (g - 1) * x, size^2 * cov.sqexp(x, x, scale)) } }"""
    model = Model(text, {"x": x.tolist(), "Y": np.where(np.isnan(table), None, table).tolist()})
    [watch], state, found, shares = JitterWatch.of(model), started(model, 1), [], []

    def share(points, residuals, scale):
        correlation = np.exp(-0.5 * (np.subtract.outer(points, points) / scale) ** 2) + 1e-10 * np.eye(len(points))
        return 1e-10 * np.abs(np.linalg.solve(correlation, residuals)).max() / np.ptp(residuals)

    for scale in np.geomspace(0.3, 3, 60):
        state.values[model.scope.variables["scale"].span] = scale
        joint_density(model, state)
        found.append(state.run(watch.program))
        shares.append(
            max(share(np.delete(x, 3), np.delete(table[:, 0], 3), scale), share(x, table[:, 1] - 50 * x, scale))
        )
    assert found == [float(each > 0.003) for each in shares]
    assert 10 < sum(found) < 50


@pytest.mark.parametrize("kind", ["grid", "importance", "smc"])
@pytest.mark.parametrize(("least", "is_trapped"), [(0.3, False), (1e4, True)])
def test_other_methods_are_watched_too(kind, least, is_trapped):
    priors = f"size ~ dlogunif({least}, {10 * least}); scale ~ dlogunif({least}, {10 * least})"
    run = sample(noise_free(priors), data=DATA, method={"kind": kind}, chains=1, draws=200, seed=1)
    assert (CODE in objections(run)) == is_trapped


def test_readings_that_are_all_alike_raise_no_alarm():
    data = {"x": np.linspace(0, 1, 20).tolist(), "y": [0.3, 0.1 + 0.2] * 10}
    run = sample(noise_free("size <- 1; scale ~ dunif(1, 2)"), data=data, draws=100, seed=1)
    assert CODE not in objections(run)
