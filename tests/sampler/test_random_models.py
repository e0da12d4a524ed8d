"""Seeded random models: compiled code against the plain evaluator, and blankets against the whole model."""

import numpy as np
import pytest

from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.moves.target import ratio_variants, section_program
from tests.support.models import joint_density, started, variables_of
from tests.support.oracle import Oracle
from tests.support.random_models import Writer


@pytest.mark.parametrize("seed", range(30))
def test_a_random_model(seed):
    writer = Writer(seed)
    text = writer.model()
    model = Model(text, writer.data)
    state, other, graph = started(model, 1), started(model, 2), model.graph
    plain = Oracle(text, writer.data | variables_of(model, state)).total()
    assert joint_density(model, state) == pytest.approx(plain, rel=1e-9), text

    nodes = np.flatnonzero(graph.is_free)
    blankets = find_blankets(graph, np.ones(graph.size, bool), nodes)
    program = section_program(model, blankets, ratio_variants(blankets))
    for cell, bounds in zip(graph.cells[nodes], blankets.records, strict=True):
        calls = program[bounds[0] : bounds[-1]]
        whole, local = joint_density(model, state), state.run(calls)
        state.values[cell] = other.values[cell]
        assert state.run(calls) - local == pytest.approx(joint_density(model, state) - whole, abs=1e-8), text
