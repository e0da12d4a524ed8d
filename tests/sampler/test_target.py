from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from mixwell.sampler import target as targets
from mixwell.sampler.model.model import Model
from mixwell.sampler.target import Request, build_target
from mixwell.sampler.target.inlining import inline
from tests.support.models import FEATURES, joint_density, started

TEXT = """model {
  a ~ dflat() T(-2, 3); half <- n / 2
  for (i in 1:2) { logit(p[i]) <- a * x[i]; y[i] ~ dbin(p[i], n) }
  new ~ dnorm(a, half)
}"""
DATA = {"x": [1, 2], "y": [3, 4], "n": 6}


def names(target, mask):
    return {each.name for each in target.graph.statements_of(np.flatnonzero(mask & ~target.graph.is_hub))}


@pytest.mark.parametrize("asked", [{}, {"is_whole": True}, {"is_tempered": True}, {"has_likelihood": False}])
def test_passes_leave_the_model_as_it_was(asked):
    model = Model(TEXT, DATA)
    graph, statements, values = model.graph, model.graph.statements, model.memory.values.copy()
    target = build_target(model, Request(**asked))
    assert model.graph is graph is not target.graph
    assert (graph.statements, graph.is_inlined.any(), graph.is_tempered) == (statements, False, False)
    np.testing.assert_array_equal(model.memory.values, values)


def test_each_pass_answers_its_part_of_the_request():
    model = Model(TEXT, DATA)
    plain, whole = build_target(model, Request()), build_target(model, Request(is_whole=True))
    assert (names(plain, plain.active), names(plain, plain.graph.is_inlined)) == ({"a", "p", "y"}, {"p"})
    assert names(plain, plain.simulated_for(model.scope.variables["new"].cells.ravel())) == {"new", "half"}
    half = model.scope.variables["half"].start
    assert (whole.model.memory.values[half], whole.graph.statements[0].body.name) == (3, "dunif")
    assert np.isnan(plain.model.memory.values[half])
    prior = build_target(model, Request(has_likelihood=False))
    assert names(prior, prior.dropped) == {"y"} == names(plain, plain.active & ~prior.active)
    assert build_target(model, Request(is_tempered=True)).graph.is_tempered


def test_a_target_cannot_be_changed():
    target = build_target(Model(TEXT, DATA), Request())
    with pytest.raises(FrozenInstanceError):
        target.active = None
    with pytest.raises(ValueError, match="read-only"):
        target.active[0] = False


@pytest.mark.parametrize("feature", FEATURES)
def test_inlining_does_not_change_the_density(feature, monkeypatch):
    model = Model(*FEATURES[feature])
    inlined = build_target(model, Request())
    monkeypatch.setattr(targets, "PASSES", [each for each in targets.PASSES if each is not inline])
    plain, state = build_target(model, Request()), started(model, 1)
    assert not plain.graph.is_inlined.any()
    assert joint_density(inlined.model, state) == pytest.approx(joint_density(plain.model, state), rel=1e-12)


ORDINAL = """model {
  for (j in 1:2) { m[j] ~ dnorm(0, 1) }; cut ~ dunif(0.5, 2)
  for (i in 1:24) {
    p[i, 1] <- phi(-m[g[i]] * x[i]); p[i, 2] <- phi(cut - m[g[i]] * x[i]) - p[i, 1]; p[i, 3] <- 1 - p[i, 1] - p[i, 2]
    for (k in 1:3) { q[i, k] <- p[i, order[i, k]] }
    y[i] ~ dcat(q[i, ])
  }
}"""
ROWS = np.arange(24)
ORDINAL_DATA = {"g": ROWS % 2 + 1, "x": np.ones(24), "y": ROWS % 3 + 1, "order": np.tile([1, 2, 3], (24, 1))}


@pytest.mark.parametrize(
    ("changes", "computed"),
    [
        ({}, 2),
        ({"x": 1 + ROWS // 12}, 4),
        ({"order": np.repeat([[1, 2, 3], [3, 2, 1]], 12, axis=0)}, 4),
        ({"x": ROWS / 10}, 24),
    ],
)
def test_rows_with_equal_parameters_share_them_and_keep_their_density(changes, computed):
    model = Model(ORDINAL, {name: value.tolist() for name, value in (ORDINAL_DATA | changes).items()})
    target, state = build_target(model, Request()), started(model, 1)
    expected, cells = joint_density(model, state), model.scope.variables["q"].cells
    assert target.active[target.graph.owners(cells[:, 0])].sum() == computed
    true, is_stale = state.values[cells], ~target.active[target.graph.owners(cells.ravel())]
    state.values[cells.ravel()[is_stale]] = np.nan
    assert state.run(target.log_density(target.active)) == pytest.approx(expected, rel=1e-12)
    state.run(target.showing(target.graph.owners(cells.ravel()))[1])
    np.testing.assert_allclose(state.values[cells], true, rtol=1e-12)
