"""Kernels that run on many rows at once."""

import numpy as np
import pytest

from mixwell.sampler import sample
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.native import library
from mixwell.sampler.native.assembly import LANES
from tests.support.problems import errors_from

EDGES = [0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1.7e308, 709.78, 709.79, -745.1, -745.2, 1e-20]


@pytest.fixture
def texts(monkeypatch):
    found, address = [], library.Library.address
    monkeypatch.setattr(library.Library, "address", lambda self, text: found.append(text) or address(self, text))
    return found


def computed(expression, x, y=0.0, *, singly=False):
    text = f"model {{ for (i in 1:N) {{ x[i] ~ dflat(); y[i] ~ dflat(); v[i] <- {expression} }} }}"
    model = Model(text, {"N": len(x)})
    graph, state, variables = model.graph, model.new_state(), model.scope.variables
    state.values[variables["x"].span], state.values[variables["y"].span] = x, y
    runs, _ = graph.runs(graph.computing_order, np.full(len(x), singly))
    state.run(model.compiler.calls(graph, runs, [kernels.compute], 0 * runs.first))
    return state.values[variables["v"].span]


@pytest.mark.parametrize(
    ("expression", "function"),
    [("exp(x[i])", np.exp), ("log(x[i])", np.log), ("cloglog(x[i])", lambda x: np.log(-np.log1p(-x)))],
)
def test_wide_functions_are_within_rounding_of_numpy(expression, function, texts):
    random = np.random.default_rng(1)
    x = np.hstack([EDGES, random.uniform(-750, 750, 9999), np.exp(random.uniform(-744, 709, 9999))])
    x = np.hstack([x, random.uniform(0.5, 2, 9999)]) if "cloglog" not in expression else np.hstack([x, [0.1, 0.9]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            computed(expression, x), function(x), rtol=1e-15 + 1e-13 * ("cl" in expression), atol=5e-324
        )
    assert f"<{LANES} x double>" in texts[-1]


def test_wide_powers_keep_signs_special_cases_and_whole_numbers():
    values = [0, 1, -1, 2, -3, 0.5, -0.5, 7, 10, np.inf]
    base, exponent = (each.ravel() for each in np.meshgrid(values, values[:-1]))
    with np.errstate(all="ignore"):
        found, expected = computed("pow(x[i], y[i])", base, exponent), base**exponent
    np.testing.assert_allclose(found, expected, rtol=1e-14)
    whole = (base == base.round()) & (exponent == exponent.round()) & (exponent >= 0)
    np.testing.assert_array_equal(found[whole], expected[whole])


def test_a_computed_node_has_the_same_bits_alone_as_among_others():
    x, expression = np.random.default_rng(1).normal(size=101), "log(1 + exp(x[i])) * y[i] + ilogit(x[i])"
    assert computed(expression, x, -x).tobytes() == computed(expression, x, -x, singly=True).tobytes()


def test_a_wide_kernel_names_the_row_whose_index_is_out_of_range():
    text = "model { k ~ dcat(w); for (i in 1:50) { y[i] ~ dpois(exp(m[k + shift[i]])) } }"
    data = {"w": [1, 1], "m": [0.1, 0.2], "shift": [0] * 34 + [1] + [0] * 15, "y": [1] * 50}
    report = sample(text, data=data, inits={"k": 1}, chains=1).report
    assert "An index needed for y[35] is out of range" in report.findings[0].message


def test_a_fused_node_is_up_to_date_wherever_it_is_seen():
    text = """model { a ~ dnorm(0, 1); for (i in 1:2) { log(m[i]) <- a + i; y[i] ~ dpois(m[i])
                                                        copy[i] ~ dnorm(m[i], 1e20) }
                      total <- sum(m) }"""
    run = sample(text, data={"y": [3, 5]}, monitor=["a", "m", "copy", "total"], draws=50, seed=1)
    for name, expected in {"m[2]": np.e**2, "copy[1]": np.e, "total": np.e + np.e**2}.items():
        np.testing.assert_allclose(run.draws(name), expected * np.exp(run.draws("a")), rtol=1e-8)


def test_labels_tried_together_follow_their_conditionals():
    text = (
        "model { for (i in 1:20) { z[i] ~ dcat(w); m[i] <- mu[z[i]]; y[i] ~ dnorm(m[i], 1); v[i] ~ dnorm(m[i], 1) } }"
    )
    y = np.linspace(-1, 2, 20)
    # The second's last mean is missing, which is a fault only in a value that has no weight.
    for mu, w in ([-1, 0, 2], [1, 2, 3]), ([-1, 0], [1, 2, 0]):
        weights = np.array(w[: len(mu)]) * np.exp(-((y[:, None] - mu) ** 2))
        means = weights @ np.arange(1, len(mu) + 1) / weights.sum(axis=1)
        run = sample(text, data={"w": w, "mu": mu, "y": y, "v": y}, draws=5000, seed=1)
        assert max(errors_from(run, {f"z[{i + 1}]": means[i] for i in range(0, 20, 3)}).values()) < 4.5
