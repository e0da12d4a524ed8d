"""Work out the computed nodes that no unknown reaches, so that every new state has them already."""

from dataclasses import replace

from mixwell.sampler.model.evaluation.batches import raise_fault
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.target.base import Target


def fold_constants(target: Target) -> Target:
    if not target.request.is_whole:
        return target
    model = target.model.with_memory(target.model.memory.copy())
    graph, state = model.graph, State(model.memory.values)
    order = graph.computing_order
    state.run(model.compiler.program(graph, order[graph.is_constant[order]], kernels.compute))
    raise_fault(model, state)
    return replace(target, model=model)
