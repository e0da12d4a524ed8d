"""A summed density proves itself against the model's own.

For any states z drawn back, the model's density of z and the data, less the log probability of drawing z, must be the
summed density. The draws are made on a copy of the chain's state.
"""

import math

import numpy as np

from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.target.base import Target

_SLACK, _SHARE_OF_DENSITIES = 1e-5, 1e-9
_SHARE_OF_COUNTS = 1e-13  # The density of a vast count is the difference of vast terms.


class SumProver:
    def __init__(self, target: Target) -> None:
        [self._summed] = (each for each in target.summed if each.constant is not None)
        graph, replaced, added = target.graph, self._summed.replaced, np.array(self._summed.added, np.int64)
        self._model, self._cells = target.model, graph.cells[replaced]
        self._draws = target.showing(replaced, with_parents=True)[1]
        self._whole = target.model.compiler.program(graph, replaced, kernels.pointwise_density)
        self._terms = target.model.compiler.program(graph, added, kernels.pointwise_density)

    @staticmethod
    def applies(target: Target) -> bool:
        return any(each.constant is not None for each in target.summed)

    def agrees(self, chain: State, seed: np.random.SeedSequence) -> bool:
        state = self._model.new_state(seed)
        state.values[:], state.context["is_proving"] = chain.values, 1
        summed = state.run(self._terms) + (self._summed.constant or 0)
        log_chance, whole = state.run(self._draws), state.run(self._whole)
        slack = _SLACK + _SHARE_OF_DENSITIES * np.abs(state.scratch[self._cells]).sum()
        slack += _SHARE_OF_COUNTS * np.abs(state.values[self._cells]).max() * len(self._cells)
        return math.isfinite(whole) and bool(abs(whole - log_chance - summed) <= slack)
