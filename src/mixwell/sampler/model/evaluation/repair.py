"""Mend a start by moving one node at a time, so as to lessen the shortfall of the impossible nodes around it."""

import math
from dataclasses import replace

import numpy as np

from mixwell.sampler.model.evaluation.shortfall import shortfall
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import BLANKET, find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, routine
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, Struct, flags, floats, integers, layout, record

_REPAIR = layout("calls blankets cells discrete updates")
_MOST_SWEEPS, _MOST_STEPS, _MOST_PROBES = 30, 200, 24


class Repair:
    def __init__(self, model: Model, chosen: Mask) -> None:
        graph, measured = model.graph, dict[int, Statement]()
        for k, statement in enumerate(graph.statements):
            if not statement.is_computed:
                measured[k] = replace(statement, joint={**statement.joint, "shortfall": shortfall(graph, statement)})
        self._compiler, self._graph, self._chosen = model.compiler, graph.rewritten(measured), chosen

    def apply(self, state: State, nodes: Vertices) -> None:
        """Changes only these nodes. It may fail, or leave computed nodes out of date."""
        graph = self._graph
        blankets = find_blankets(graph, self._chosen, nodes)
        variants = [_measure, kernels.compute, _measure, _measure]
        task = Struct(
            _REPAIR,
            calls=self._compiler.calls(graph, blankets.runs, variants, blankets.sections),
            blankets=blankets.records,
            cells=graph.cells[nodes],
            discrete=graph.is_discrete[nodes],
            updates=len(nodes),
        )
        _repair(state.context.address, task.address)


def _measure(statement: Statement) -> Kernel:
    return Kernel(sums=(statement.joint["shortfall"],))


@routine
def _shortfall_at(context: Record, task: Record, update: int, value: float) -> float:
    """The node's own comes first, so that it is never moved out of its support for the sake of its children."""
    blanket = record(task.blankets, update, BLANKET)
    floats(context.values)[integers(task.cells)[update]] = value
    own = run(context, task.calls, blanket.own, blanket.computed)
    total = 1e100 * own + run(context, task.calls, blanket.computed, blanket.end)
    is_sound, context.fault = not context.fault, 0
    return total if is_sound and total < math.inf else math.inf


@routine
def _search(context: Record, task: Record, update: int) -> bool:
    """Steps double while they help, and shrink once they do not. Says whether the node's blanket was possible."""
    value, is_discrete = floats(context.values)[integers(task.cells)[update]], flags(task.discrete)[update]
    best = _shortfall_at(context, task, update, value)
    if best == 0:
        return True
    step, failures = (1 + abs(value)) * 10 ** (-3 * stream.uniform(context.stream)), 0
    step *= 1 if stream.uniform(context.stream) < 0.5 else -1
    for count in range(_MOST_STEPS):
        trial = value + (math.copysign(np.ceil(abs(step)), step) if is_discrete else step)
        found = _shortfall_at(context, task, update, trial)
        if found < best:
            value, best, step, failures = trial, found, 2 * step, 0
        else:
            # Where nothing helps, a first step that does no harm may let another node help.
            value = trial if found == best and not count else value
            step, failures = -step if failures % 2 == 0 else step / 3, failures + 1
        if best == 0 or failures == _MOST_PROBES:
            break
    _shortfall_at(context, task, update, value)
    return False


@Native
def _repair(context_address: int, task_address: int) -> None:
    context, task = record(context_address, 0, CONTEXT), record(task_address, 0, _REPAIR)
    for _ in range(_MOST_SWEEPS):
        is_done = True
        for update in range(task.updates):
            is_done &= _search(context, task, update)
        if is_done:
            return
