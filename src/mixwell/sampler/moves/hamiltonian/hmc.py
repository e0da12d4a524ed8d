"""Hamiltonian Monte Carlo with a set number of leapfrog steps (Neal, 2011)."""

import math
from typing import Annotated, Literal

from pydantic import Field

from mixwell.sampler.moves.base import Setting, Step
from mixwell.sampler.moves.hamiltonian.base import (
    Hamiltonian,
    begin,
    conclude,
    hamiltonian_layout,
    next_step,
    note_divergence,
)
from mixwell.sampler.moves.hamiltonian.leapfrog import DIVERGENT, leapfrog, stay
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import floats, record
from mixwell.sampler.native.vectors import copy

_HMC = hamiltonian_layout("leapfrogs start")


class Hmc(Hamiltonian):
    """Follows the gradient of a block of continuous nodes, and accepts or rejects where it ends."""

    kind: Literal["hmc"]
    leapfrog_steps: Annotated[int, Field(ge=1, le=100_000)] = 16
    """Each trajectory takes from 1 to this many at random, so that no length keeps coming back to its start."""

    def steps(self, setting: Setting) -> list[Step]:
        return [self._step(setting, _hmc, _HMC, {"start": 1}, leapfrogs=self.leapfrog_steps)]


@Native
def _hmc(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _HMC)
    start = energy = begin(context, move)
    copy(floats(move.point), floats(move.start), move.room)
    planned, taken, probability = 1 + int(move.leapfrogs * stream.uniform(context.stream)), 0, 0.0
    step = next_step(context, move)
    while taken < planned:
        energy = leapfrog(context, move, move.point, step)
        taken += 1
        # Giving up by the error so far would not be reversible, so only an impossible point ends a trajectory.
        if not abs(energy) < math.inf:
            break
    if context.fault:
        return
    if abs(energy) < math.inf and energy - start < DIVERGENT:
        probability = math.exp(min(0.0, start - energy))
    else:
        note_divergence(move, move.start)
    if stream.uniform(context.stream) < probability:
        context.accepted += 1
    else:
        stay(context, move)
        energy = start
    conclude(context, move, step, probability, energy, taken)
