"""Look for posterior mass that a proposal never reaches. The weights show no sign of it.

Comparing bounds finds those that the data fix, but not one that moves with an unknown, or a likelihood that is zero.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import ChainContext, note_finding
from mixwell.sampler.methods.shared.population import systematic
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Stored
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Finding

_MOST_PROBES, _MOST_STEPS, _NEGLIGIBLE = 4000, 16, 10.0


@dataclass
class ReachState:
    is_checked: Annotated[bool, Stored("probed", omit_default=True)] = False


class Reach:
    """`log_density` is the proposal's, at rows of values. `advice` says what to do if it falls short."""

    def __init__(self, space: Space, log_density: Callable[[Floats], Floats], advice: str) -> None:
        self._space, self._log_density, self._advice = space, log_density, advice

    def check(self, chain: ChainContext, state: ReachState, values: Floats, log_weights: Floats) -> None:
        """Once a chain, around the first of its proposals that are possible."""
        possible = log_weights > -math.inf
        if state.is_checked or not possible.any():
            return
        state.is_checked = True
        # A stream of its own leaves the chain's draws alone.
        starts, probes = self._probes(np.random.default_rng(chain.index), values[possible], log_weights[possible])
        try:
            gains = self._heights(probes) - self._heights(starts)
            missed = (gains > -_NEGLIGIBLE) & (self._log_density(probes) == -math.inf)
        except SpecError:
            return  # A model may break, as by an index out of range, at points that no draw comes to.
        if missed.any():
            row = np.flatnonzero(missed)[gains[missed].argmax()]
            k = int((probes[row] != starts[row]).argmax())
            name = self._space.names[k]
            message = (
                f"The posterior has mass where no draw can fall, as at a point with {name} = {probes[row, k]:.6g}, so "
                f"the result is only part of it. {self._advice}"
            )
            note_finding(
                chain, Finding(code="proposal_narrow", severity="inconclusive", message=message, variable=name)
            )

    def _probes(self, random: np.random.Generator, values: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
        """Points of the weighted draws, and the same with one unknown moved by a step of any size up to its spread."""
        space = self._space
        count = min(_MOST_PROBES, _MOST_STEPS * space.at_values.rows)
        starts, moved = values[systematic(random, log_weights, count)], random.integers(space.size, size=count)
        one, other = values[random.integers(len(values), size=(2, count)), moved]
        sizes = np.abs(one - other) * 10 ** random.uniform(-2, 0.5, count)
        sizes = np.where(space.is_discrete[moved], np.floor(sizes) + 1, sizes)
        probes = starts.copy()
        probes[np.arange(count), moved] += random.choice([-1, 1], count) * sizes
        return starts, probes

    def _heights(self, values: Floats) -> Floats:
        return np.asarray(self._space.at_values(self._space.model.new_state(), values)[0].sum(axis=1))
