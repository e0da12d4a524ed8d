"""Start from an exact draw of the model, as checks that compare with simulation need."""

import math

import numpy as np

from mixwell.sampler.errors import DoesNotApplyError
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.symbolic.random import BELOW_ONE, TINY

_TRIES, _TRIAL_DRAWS, _HUGE = 1000, 200, 1e100


class Simulator:
    def __init__(self, model: Model, chosen: Mask) -> None:
        graph = self._graph = model.graph
        improper = chosen & graph.mask(lambda each: each.is_improper)
        if improper.any():
            raise DoesNotApplyError(
                f"{graph.name(int(improper.argmax()))} has an improper prior, which cannot be simulated."
            )
        self._model, self._nodes = model, np.flatnonzero(chosen & graph.is_random)
        self._draw = model.compiler.program(graph, graph.order[chosen[graph.order]], kernels.simulate)
        self._density = model.compiler.program(graph, np.flatnonzero(chosen & ~graph.is_hub), kernels.density)

    def start(self, state: State) -> None:
        """Invalid draws are rejected, as the moves reject them. Terms count only by whether they are finite."""
        if not any(self._draw_is_valid(state) for _ in range(_TRIES)):
            raise DoesNotApplyError(f"None of {_TRIES:,} draws from the prior is valid, so it cannot be simulated.")

    def check_precision(self) -> None:
        """Simulation and moves part ways where floats run out, which would look like a wrong move."""
        state = self._model.new_state()
        for _ in range(_TRIAL_DRAWS):
            self.start(state)
            values = state.values[self._graph.cells[self._nodes]]
            if (extreme := np.isin(values, (TINY, BELOW_ONE)) | (np.abs(values) > _HUGE)).any():
                name = self._graph.name(self._nodes[extreme.argmax()])
                raise DoesNotApplyError(f"The prior is too vague to simulate: draws of {name} underflow or overflow.")

    def _draw_is_valid(self, state: State) -> bool:
        state.run(self._draw)
        density = state.run(self._density)
        return state.take_fault() is None and math.isfinite(density)
