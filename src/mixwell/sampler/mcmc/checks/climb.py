"""Climb the density from a start, by a compass search on one node at a time.

From a poor start, a slice is vast, and the sampler leaps over a narrow peak to any broad plateau beyond it.
"""

import math

import numpy as np

from mixwell.sampler.mcmc.checks.balance import BalancePlan
from mixwell.sampler.mcmc.checks.balance_kernel import CHECK, height_at
from mixwell.sampler.mcmc.checks.probes import put_back
from mixwell.sampler.mcmc.checks.scales import coordinate, value_at
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import Struct, flags, floats, integers, record

_SWEEPS, _FIRST_STEP, _GROWTH, _TURN = 48, 0.2, 1.4, -0.7


def climb(plan: BalancePlan, state: State, caution: float) -> None:
    """On the continuous nodes that the balance check has programs for. `caution` scales the first steps."""
    check = Struct(CHECK, **plan.fields, steps=np.full(len(plan.nodes), _FIRST_STEP * caution))
    sweep_uphill(state.context.address, check.address)


@Native
def sweep_uphill(context_address: int, check_address: int) -> None:
    context, check = record(context_address, 0, CONTEXT), record(check_address, 0, CHECK)
    for visit in range(_SWEEPS * check.updates):
        k = visit % check.updates
        value, lower, upper = (
            floats(context.values)[integers(check.cells)[k]],
            floats(check.lower)[k],
            floats(check.upper)[k],
        )
        place, step = coordinate(value, lower, upper), floats(check.steps)[k]
        if math.isfinite(place) and not (flags(check.discrete)[k] or context.fault):
            is_higher = height_at(context, check, k, place) < height_at(context, check, k, place + step)
            put_back(context, check, k, value_at(place + step, lower, upper)[0] if is_higher else value)
            floats(check.steps)[k] *= _GROWTH if is_higher else _TURN
    context.cached_blanket = 0
