"""Exact moves prove themselves: the change in log density that a draw's own conditional implies must be the model's.

The draws are made on a copy of the chain's state, so the chain itself goes on as it would have.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.mcmc.replica import Replica
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.target.base import Target

# A disagreement is more than the first, plus these shares of the change and of the densities that it is the change in.
_SLACK, _SHARE_OF_CHANGE, _SHARE_OF_DENSITIES = 1e-4, 1e-4, 1e-9


class Prover:
    def __init__(self, target: Target) -> None:
        graph = target.graph
        nodes = np.flatnonzero(target.active & ~graph.is_hub & ~graph.is_computed)
        self._model, self._cells = target.model, graph.cells[nodes]
        self._score = target.model.compiler.program(graph, nodes, kernels.pointwise_density)

    def verdicts(self, replica: Replica, seed: np.random.SeedSequence) -> dict[str, bool]:
        """By move, whether it agrees. One is left out if it is not exact, or nothing could be told in this state."""
        found, state = dict[str, bool](), self._model.new_state(seed)
        state.values[:], state.context["is_proving"] = replica.state.values, 1
        after = self._densities(state)
        for move, function, record in replica.exact_steps():
            before, state.context["claimed"] = after, 0.0
            function(state.context.address, record)
            claimed, after = state.context["claimed"], self._densities(state)
            if state.take_fault() or not np.isfinite(before).all():
                break
            slack = _SLACK + _SHARE_OF_CHANGE * abs(claimed) + _SHARE_OF_DENSITIES * np.abs(before).sum()
            if math.isfinite(claimed) and np.isfinite(after).all():
                found[move] = found.get(move, True) and bool(abs((after - before).sum() - claimed) <= slack)
        return found

    def _densities(self, state: State) -> NDArray[np.float64]:
        state.run(self._score)
        return state.scratch[self._cells]
