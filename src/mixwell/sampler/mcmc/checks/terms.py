"""The terms of a target's log density, row by row, as its unknowns are set to other values."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.target.base import NO_NODES, Target


def has_fixed_prior(target: Target) -> Mask:
    """The continuous unknowns at the top of the model."""
    graph = target.graph
    is_top = graph.mask(lambda each: each.is_random and not any(map(graph.can_vary, each.loads)))
    return target.unknowns & is_top & ~graph.is_discrete


class Terms:
    """All but those of the nodes `left_out`. The `shown` nodes are computed too, and must follow from the unknowns."""

    def __init__(self, target: Target, left_out: Mask, shown: Vertices = NO_NODES) -> None:
        graph, program = target.graph, target.model.compiler.program
        densities = np.flatnonzero(target.active & ~graph.is_computed & ~graph.is_hub)
        is_needed = (target.active & ~graph.is_inlined) | graph.ancestry(shown, graph.is_computed)
        computed = program(graph, graph.computing_order[is_needed[graph.computing_order]], kernels.compute)
        self._program = np.concatenate([computed, program(graph, densities, kernels.pointwise_density)])
        self._cells, self._shown = graph.cells[densities[~left_out[densities]]], graph.cells[shown]
        self.count, self.work = len(self._cells), float(self._program["work"].sum())

    def at(self, state: State, cell: int, value: float) -> NDArray[np.float64]:
        """The terms and then the shown values, with one unknown changed for the moment. NaN after a fault."""
        old, state.values[cell] = state.values[cell], value
        state.run(self._program)
        found = np.append(state.scratch[self._cells], state.values[self._shown])
        state.values[cell] = old
        return found * np.nan if state.take_fault() else found
