"""Find discrete nodes that no move on one node can ever change, though the model allows them other values.

Chains that share a start then agree on a wrong answer. The test walks from a chain's start towards another valid state,
through valid states however improbable, by changing one node at a time.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.mcmc.checks.probes import PROBES, density_at, probe_fields, put_back
from mixwell.sampler.model.evaluation.starts import USUAL_SPREAD
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import Struct, flags, floats, integers, layout, record
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.target.base import Target

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import Plan

_WALK = layout(f"{PROBES} goal has_moved lowest counts")
_LARGEST_GRAPH, _MIXTURES, _MOST_SWEEPS, _MOST_VALUES = 300_000, 3, 90, 20
_TRIES, _ENOUGH_APART = 6, 0.1


def unreachable_states(plan: "Plan", weights: dict[str, float]) -> list[Finding]:
    target, model, graph = plan.target, plan.model, plan.target.graph
    nodes = np.flatnonzero(target.unknowns)
    used = [move for move in plan.moves if weights[move.name] and graph.is_discrete[move.footprint.nodes].any()]
    is_testable = graph.size <= _LARGEST_GRAPH and not (model.sums or model.definition.runs_python)
    if not (used and is_testable and all(move.options.is_single_site for move in used)):
        return []
    here, there = (model.new_state(np.random.SeedSequence(plan.spec.seed, spawn_key=(0, k))) for k in (0, 1))
    plan.starter.start(here, *plan.spec.inits_for(0), USUAL_SPREAD)
    if not _set_apart(plan, graph.cells[nodes[graph.is_discrete[nodes]]], here, there):
        return []
    if _mix_freely(target, nodes, here, there):
        return []
    stuck = _never_moved(target, nodes, here, there.values[graph.cells[nodes]])
    if not len(stuck):
        return []
    name, move = graph.name(stuck[0]), next(each.name for each in used if stuck[0] in each.footprint.nodes)
    message = (
        f"The move '{move}' changes one node at a time, and so can never change {name}"
        f"{f' or {len(stuck) - 1:,} more' * (len(stuck) > 1)}: each other value is impossible unless other nodes "
        "change with it. So the chains keep what they started with. Sum these nodes out, recode them so that "
        "one can change alone, or add a custom move that changes them together."
    )
    return [Finding(code="unreachable_states", severity="inconclusive", message=message, variable=name, move=move)]


def _set_apart(plan: "Plan", cells: Cells, here: State, there: State) -> bool:
    """Makes `there` a valid state that differs in many of these cells, or else in the most that a few tries give."""
    best, most = here.values, 0.0
    for _ in range(_TRIES):
        is_valid = plan.starter.vary(there, here.values)
        if is_valid and (share := float(np.mean(there.values[cells] != here.values[cells]))) > most:
            best, most = there.values.copy(), share
        if most >= _ENOUGH_APART:
            break
    there.values[:] = best
    return most > 0


def _mix_freely(target: Target, nodes: Vertices, here: State, there: State) -> bool:
    """Whether taking each node from either state at random is always valid, so that none constrains another."""
    graph, mixed, random = target.graph, target.model.new_state(), np.random.Generator(there.stream)
    cells = graph.cells[nodes]
    density = target.model.compiler.program(
        graph, np.flatnonzero(target.active & ~graph.is_hub), kernels.pointwise_density
    )
    for _ in range(max(_MIXTURES, 60 // len(nodes))):
        mixed.values[cells] = np.where(random.random(len(cells)) < 0.5, here.values[cells], there.values[cells])
        mixed.run(target.recompute)
        if not math.isfinite(mixed.run(density)) or mixed.take_fault():
            return False
    return True


def _never_moved(target: Target, nodes: Vertices, state: State, goal: NDArray[np.float64]) -> Vertices:
    graph = target.graph
    lower, upper = np.hstack([target.model.known_bounds(group) for group in graph.by_statement(nodes)])
    has_moved = ~graph.is_discrete[nodes] | (state.values[graph.cells[nodes]] == goal)
    counts = np.where(upper - lower < _MOST_VALUES, upper - lower + 1, 0)
    walk = Struct(_WALK, **probe_fields(target, nodes), goal=goal, has_moved=has_moved, lowest=lower, counts=counts)
    _walk(state.context.address, walk.address)
    return np.asarray(nodes[~has_moved])


@Native
def _walk(context_address: int, walk_address: int) -> None:
    """Two sweeps in three head for the goal. The third tries values at random, in case the way there is indirect."""
    context, walk = record(context_address, 0, CONTEXT), record(walk_address, 0, _WALK)
    for sweep in range(_MOST_SWEEPS):
        is_done = True
        for position in range(walk.updates):
            k = position if sweep % 2 else walk.updates - 1 - position
            value, trial = floats(context.values)[integers(walk.cells)[k]], floats(walk.goal)[k]
            if sweep % 3 == 2:
                share = stream.uniform(context.stream)
                if not flags(walk.discrete)[k]:
                    trial = value + share * (trial - value)
                elif floats(walk.counts)[k]:
                    trial = floats(walk.lowest)[k] + np.floor(share * floats(walk.counts)[k])
                else:
                    trial = value + (1 if share < 0.5 else -1)
            if trial != value:
                if density_at(context, walk, k, trial) > -math.inf:
                    flags(walk.has_moved)[k] = 1
                else:
                    put_back(context, walk, k, value)
            is_done &= flags(walk.has_moved)[k] != 0
        if is_done:
            return
