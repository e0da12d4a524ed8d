import numpy as np
import pytest

from mixwell.sampler import SpecError, sample
from mixwell.sampler.model.model import Model
from tests.support.models import joint_density, started, variables_of

HARD = {
    "vague priors": (
        """model { tau ~ dgamma(0.001, 0.001); mu ~ dnorm(0, 1.0E-6); p ~ dbeta(0.001, 0.001); s ~ dlnorm(0, 1e-6)
             for (i in 1:20) { e[i] ~ dnorm(mu, tau); y[i] ~ dpois(s * exp(e[i]))
                               z[i] ~ dbern(p * ilogit(e[i])) } }""",
        {"y": list(range(20)), "z": [0, 1] * 10},
    ),
    "censoring far out": (
        "model { r ~ dgamma(0.001, 0.001); for (i in 1:200) { t[i] ~ dexp(r); late[i] ~ dinterval(t[i], 500) } }",
        {"late": [1] * 200},
    ),
    "latent occupancy": (
        "model { p ~ dunif(0, 1); q ~ dunif(0, 1); for (i in 1:300) { z[i] ~ dbern(q); y[i] ~ dbin(z[i] * p, 3) } }",
        {"y": [0, 2, 1] * 100},
    ),
    "order constraints": (
        "model { a ~ dnorm(0, 1e-4); b ~ dnorm(0, 1e-4); for (i in 1:3) { y[i] ~ dunif(a, b) } }",
        {"y": [40, 55, 70]},
    ),
    "a half-flat prior": ("model { s ~ dflat() T(0, ); y ~ dnorm(0, 1 / s^2) }", {"y": 1}),
}


@pytest.mark.parametrize("name", HARD)
def test_default_starts_are_valid_dispersed_and_reproducible(name):
    model = Model(*HARD[name])
    states = [started(model, seed) for seed in range(10)]
    assert np.isfinite([joint_density(model, state) for state in states]).all()
    assert len({state.values[1:].tobytes() for state in states}) == 10
    np.testing.assert_array_equal(started(model, 3).values, states[3].values)


def test_vague_priors_start_at_moderate_values():
    model = Model(*HARD["vague priors"])
    starts = [variables_of(model, started(model, seed)) for seed in range(20)]
    assert all(1e-4 < start["tau"] < 1e4 and abs(start["mu"]) < 50 for start in starts)
    assert np.std([start["mu"] for start in starts]) > 1


def test_given_starts_are_used_and_set_the_number_of_chains():
    moves = [{"kind": "random_walk", "step": 1e-9}]
    inits = [{"x": [5, None]}, {"x": [-5, 7]}]
    run = sample("model { for (i in 1:2) { x[i] ~ dnorm(0, 1) } }", inits=inits, moves=moves, warmup=0, draws=1)
    assert run.draws("x[1]")[:, 0] == pytest.approx([5, -5])
    assert run.draws("x[2]")[1, 0] == pytest.approx(7)


@pytest.mark.parametrize("scan", ["single", "block"])
def test_a_start_on_the_edge_of_the_support_is_left(scan):
    moves = [{"kind": "slice", "scan": scan}]
    run = sample("model { x ~ dexp(1); y ~ dunif(0, 1) }", inits={"x": 0, "y": 0}, moves=moves, seed=1)
    assert run.report.verdict == "pass"


def test_a_start_for_a_copy_is_a_start_for_its_original():
    model = """model {
      for (i in 1:2) { x[i] ~ dnorm(0, 1); y[i] ~ dnorm(abs(n[i]), 1e4); near[i] <- x[3 - i]; n[i] <- near[i] }
      twice <- 2 * x[1] }"""
    spec = {"model": model, "data": {"y": [50, 50]}, "chains": 8, "warmup": 0, "draws": 1, "seed": 1}
    run = sample(**spec, inits={"n": [-50, 50]})
    assert (run.draws("x[1]") > 0).all()
    assert (run.draws("x[2]") < 0).all()
    with pytest.raises(SpecError, match="twice is not a random node"):
        sample(**spec, inits={"twice": 1})
