"""Find a ridge that ends only because some value overflows or underflows.

A step of one node leaves a narrow ridge at once, so the balance check seldom meets its end. The line through two of a
chain's states runs along it.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.mcmc.checks.scales import bounds_of, unconstrained, values_at
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.symbolic.expression import subexpressions
from mixwell.sampler.target.base import Target

Floats = NDArray[np.float64]

_MOST_NODES = 20  # Among more, such a line soon leaves the posterior.
_BISECTIONS, _NEGLIGIBLE, _EXTREME = 16, 4.0, 1e280


class RidgeEnds:
    code = "ridge_end"

    def __init__(self, target: Target) -> None:
        graph = self._graph = target.graph
        self._target, nodes = target, np.flatnonzero(target.unknowns & ~graph.is_discrete)
        self.applies = 1 < len(nodes) <= _MOST_NODES and target.model.definition.counts_work and _may_explode(target)
        self.cells = graph.cells[nodes[: len(nodes) * self.applies]]
        if self.applies:
            self._bounds = bounds_of(target.model, nodes)
            self._computed = graph.computing_order[target.active[graph.computing_order]]
            densities = np.flatnonzero(target.active & ~graph.is_computed & ~graph.is_hub)
            density = target.model.compiler.program(graph, densities, kernels.pointwise_density)
            self._density = np.concatenate([target.recompute, density])

    def suspects(self, state: State, earlier: Floats) -> list[str]:
        """The computed node that runs out of range, at most as far beyond the state as `earlier` lies behind it."""
        [behind, inside], _ = unconstrained(np.array([earlier, state.values[self.cells]]), *self._bounds)
        outside = 2 * inside - behind
        if not np.isfinite(outside).all() or self._height(state, outside) > -math.inf:
            return []
        least = self._height(state, inside) - _NEGLIGIBLE
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            if -math.inf < (height := self._height(state, middle)) < least:
                return []
            inside, outside = (middle, outside) if height > -math.inf else (inside, middle)
        before, after = (self._sizes(state, place) for place in (inside, outside))
        runs_out = np.isfinite(before) & (before > math.log(_EXTREME)) & ~np.isfinite(after)
        return [self._graph.name(node) for node in self._computed[runs_out][:1]]

    def _height(self, state: State, place: Floats) -> float:
        state.values[self.cells], log_jacobian = values_at(place, *self._bounds)
        height = state.run(self._density) + log_jacobian
        return height if not state.take_fault() and math.isfinite(height) else -math.inf

    def _sizes(self, state: State, place: Floats) -> Floats:
        """Of the computed nodes, as distances from 1 in logs."""
        state.values[self.cells] = values_at(place, *self._bounds)[0]
        state.run(self._compute_all)
        state.take_fault()
        return np.asarray(np.abs(np.log(np.abs(state.values[self._graph.cells[self._computed]]))))

    @cached_property
    def _compute_all(self) -> Program:
        return self._target.model.compiler.program(self._graph, self._computed, kernels.compute)


def _may_explode(target: Target) -> bool:
    statements = target.graph.statements_of(np.flatnonzero(target.active & target.graph.is_computed))
    parts = subexpressions(*(each.expression for each in statements))
    return any(part.op in ("exp", "pow") and not part.known for part in parts)
