"""The Metropolis-Hastings accept step, which every move with a proposal shares."""

import math
from collections.abc import Sequence

from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import Blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.programs.kernels import Variant
from mixwell.sampler.moves.base import Fields
from mixwell.sampler.moves.target import (
    TARGET,
    blanket_of,
    new_density,
    present_density,
    remember_density,
    section_program,
    target_fields,
)
from mixwell.sampler.native import stream
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.pointers import Record, address_of, floats, integers

# `proposal` is a work array with room for one update's cells.
METROPOLIS = f"{TARGET} saves restores proposal"


def metropolis_fields(model: Model, blankets: Blankets, variants: Sequence[Variant | None] | None = None) -> Fields:
    return {
        **target_fields(model, blankets, variants),
        "saves": section_program(model, blankets, [None, kernels.save, None, None]),
        "restores": section_program(model, blankets, [None, kernels.restore, None, None]),
    }


@helper
def swap(context: Record, move: Record, update: int) -> None:
    values, cells, proposal = floats(context.values), integers(move.cells), floats(move.proposal)
    for k in range(move.size):
        cell = cells[update * move.size + k]
        values[cell], proposal[k] = proposal[k], values[cell]


@helper
def try_proposal(context: Record, move: Record, update: int) -> tuple[float, float]:
    """Put the proposal into the state, and the old values in its place. Returns the densities before and after."""
    blanket = blanket_of(move, update)
    # After a rejection the saved values are still there. Saving is free, lest a resumed chain count other work.
    if not (context.cached_blanket == address_of(blanket) and context.is_saved):
        work = context.work
        run(context, move.saves, blanket.computed, blanket.linked)
        context.work = work
    before = present_density(context, move, blanket)
    swap(context, move, update)
    return before, new_density(context, move, blanket)


@helper
def settle(context: Record, move: Record, update: int, before: float, after: float, log_ratio: float) -> float:
    """Keep the tried proposal or undo it. Returns the probability of keeping it, in warm-up only."""
    if context.fault:
        return 0.0
    blanket, log_odds = blanket_of(move, update), after - before + log_ratio
    context.attempts += 1
    if log_odds >= 0 or -stream.exponential(context.stream) < log_odds:
        context.accepted += 1
        remember_density(context, blanket, after)
    else:
        swap(context, move, update)
        run(context, move.restores, blanket.computed, blanket.linked)
        remember_density(context, blanket, before)
        context.is_saved = 1
    return math.exp(min(log_odds, 0.0)) if context.iteration < context.warmup and log_odds > -math.inf else 0.0


@helper
def metropolis(context: Record, move: Record, update: int, log_ratio: float) -> float:
    before, after = try_proposal(context, move, update)
    return settle(context, move, update, before, after, log_ratio)
