"""Exact draws for discrete nodes with few values, by trying each."""

import math

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.blankets import Blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Step
from mixwell.sampler.moves.gibbs.enumeration_together import TOGETHER, together_fields, weigh_together
from mixwell.sampler.moves.target import TARGET, blanket_of, in_turn, new_density, recompute, target_fields
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT, Fault
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Floats, Record, floats, integers, layout, record

MAX_VALUES = 100_000
_ENUMERATE = layout(f"{TARGET} {TOGETHER} lowest counts weights")


def value_counts(model: Model, nodes: Vertices) -> NDArray[np.float64]:
    """How many values each node of one statement can take; infinite unless the data bound them."""
    lower, upper = model.known_bounds(nodes)
    return upper - lower + 1 if model.graph.statement(nodes[0]).is_discrete else np.full(len(nodes), np.inf)


def enumeration_step(model: Model, active: Mask, blankets: Blankets) -> Step:
    counts = np.maximum(value_counts(model, blankets.nodes), 1).astype(np.int64)
    together = together_fields(model, active, blankets, counts)
    fixed = target_fields(model, blankets) | {"lowest": model.known_bounds(blankets.nodes)[0], "counts": counts}
    return Step(
        _enumerate, _ENUMERATE, fixed | together, work={"weights": int(counts.sum() if together else counts.max())}
    )


@helper
def _choose(context: Record, weights: Floats, count: int) -> int:
    """By log weights, which are overwritten. -1 if none is possible."""
    if count == 2:
        # The usual case, with no branch for chance to mispredict.
        odds = math.exp(weights[1] - weights[0])
        return int((1 - stream.uniform(context.stream)) * (1 + odds) > 1) if odds >= 0 else -1
    best = -math.inf
    for k in range(count):
        best = max(best, weights[k])
    if best == -math.inf:
        return -1
    total = 0.0
    for k in range(count):
        total += 1.0 if weights[k] == best else math.exp(weights[k] - best)
        weights[k] = total
    level, chosen = total * stream.uniform(context.stream), 0
    for k in range(count - 1):
        chosen += weights[k] <= level and weights[k] < total
    return chosen


@Native
def _enumerate(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _ENUMERATE)
    context.attempts += move.updates
    context.accepted += move.updates
    if move.together and weigh_together(context, move):
        _choose_together(context, move)
    else:
        _choose_in_turn(context, move)


@helper
def _choose_together(context: Record, move: Record) -> None:
    values, cells, lowest = floats(context.values), integers(move.cells), floats(move.lowest)
    count, weights = integers(move.counts)[0], move.weights
    for update in range(move.updates):
        chosen = _choose(context, floats(weights + 8 * update * count), count)
        if chosen < 0:
            context.fault, context.fault_cell = Fault.CONDITIONAL, cells[update]
            return
        values[cells[update]] = lowest[update] + chosen
    run(context, move.together, 0, move.computed_count)


@helper
def _choose_in_turn(context: Record, move: Record) -> None:
    values, weights = floats(context.values), floats(move.weights)
    for position in range(move.updates):
        update = in_turn(context, position, move.updates)
        blanket, cell = blanket_of(move, update), integers(move.cells)[update]
        lowest, count = floats(move.lowest)[update], integers(move.counts)[update]
        for k in range(count):
            values[cell] = lowest + k
            weights[k] = new_density(context, move, blanket)
            if context.fault:
                return
        chosen = _choose(context, weights, count)
        if chosen < 0:
            context.fault, context.fault_cell = Fault.CONDITIONAL, cell
            return
        values[cell] = lowest + chosen
        if chosen < count - 1:
            recompute(context, move, blanket)
