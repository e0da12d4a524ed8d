import numpy as np
import pytest

from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.blankets import SECTIONS, find_blankets
from mixwell.sampler.model.structure.selection import select_free_nodes
from mixwell.sampler.moves.target import ratio_variants, section_program
from tests.support.models import FEATURES, joint_density, started


def blanket(model, *patterns):
    graph = model.graph
    nodes = np.concatenate([select_free_nodes(model, pattern, "on") for pattern in patterns])
    found = find_blankets(graph, model.active(), nodes, len(nodes))
    sections = [[] for _ in SECTIONS]
    for section, statement, first, end in zip(found.sections, *vars(found.runs).values(), strict=True):
        sections[section] += [graph.name(graph.first_nodes[statement] + row) for row in range(first, end)]
    return sections, len(found.sections)


STATE_SPACE = """model {
  x[1] ~ dnorm(0, 1)
  for (t in 2:T) { m[t] <- phi * x[t - 1]; x[t] ~ dnorm(m[t], 1) }
  for (t in 1:T) { y[t] ~ dnorm(x[t], 1); replica[t] ~ dnorm(x[t], 1) }
  phi ~ dnorm(0, 1)
  total <- sum(x[])
}"""


@pytest.fixture(scope="module")
def state_space():
    return Model(STATE_SPACE, {"T": 1000, "y": [0] * 1000})


def test_a_single_node_touches_only_its_markov_blanket(state_space):
    assert blanket(state_space, "x[500]")[0] == [["x[500]"], ["m[501]"], [], ["x[501]", "y[500]"]]


def test_a_block_counts_each_density_once(state_space):
    sections, _ = blanket(state_space, "x[5:6]")
    assert sections == [["x[5]"], ["m[6]", "m[7]"], ["x[6]"], ["x[7]", "y[5]", "y[6]"]]


def test_a_parameter_of_a_recurrence_gets_one_run_a_statement(state_space):
    assert blanket(state_space, "phi")[1] == 3


def test_rows_that_read_one_block_share_their_links():
    text = "model { for (i in 1:N) { x[i] ~ dnorm(0, 1); y[i] ~ dnorm(mean(x[]), 1) } }"
    assert len(Model(text, {"N": 2000, "y": [0] * 2000}).graph.children.neighbours) == 4000


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("name", FEATURES)
def test_a_blanket_gives_the_same_density_ratio_as_the_whole_model(name, together):
    model = Model(*FEATURES[name])
    graph, compared = model.graph, 0
    nodes = np.flatnonzero(graph.is_free)[:: 2 if together else 1]
    blankets = find_blankets(graph, np.ones(graph.size, bool), nodes, len(nodes) if together else 1)
    program = section_program(model, blankets, ratio_variants(blankets))
    for seed in range(5):
        other = started(model, 100 + seed)
        for update, bounds in enumerate(blankets.records):
            state, cells = started(model, seed), graph.cells[nodes if together else nodes[update]]
            calls = program[bounds[0] : bounds[-1]]
            whole_before, local_before = joint_density(model, state), state.run(calls)
            state.values[cells] = other.values[cells]
            local_after, values = state.run(calls), state.values.copy()
            assert local_after - local_before == pytest.approx(joint_density(model, state) - whole_before, abs=1e-8)
            np.testing.assert_array_equal(values, state.values)
            compared += np.isfinite(local_after)
    assert compared
