"""Update the pixels of a lattice one at a time, by Gibbs or by Metropolis."""

import math
from typing import ClassVar, Literal

from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Setting, Step
from mixwell.sampler.moves.lattice.pixel_fields import (
    MOST_NEIGHBOURS,
    PIXELS,
    find_fields,
    finish_sweep,
    pixel_step,
    shared_reader,
)
from mixwell.sampler.moves.lattice.tables import PixelMove
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis, metropolis_fields
from mixwell.sampler.moves.target import in_turn
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Record, floats, integers, layout, record, short_integers

# A sweep that proposes every flip is not ergodic: flips that cost nothing are certain, and can go round in a cycle.
_PROPOSED_SHARE = 0.9
_LARGEST_TABLED = 40.0  # Up to this coupling, odds that overflow or underflow are too extreme to matter.
_FLIP = layout(METROPOLIS, "share")


class Flip(PixelMove):
    """Single-site Metropolis for the pixels of `dising`."""

    has_step: ClassVar[bool] = False
    cure_for_rejections: ClassVar[str] = "swendsen_wang"
    kind: Literal["flip"]

    @property
    def is_single_site(self) -> bool:
        return True

    def steps(self, setting: Setting) -> list[Step]:
        model, active, steps = setting.model, setting.active, []
        for nodes in model.graph.by_statement(setting.footprint.nodes):
            if shared_reader(model, active, nodes) is None:
                steps.append(pixel_step(model, active, nodes, _flip_pixels))
            else:
                fixed = metropolis_fields(model, find_blankets(model.graph, active, nodes))
                steps.append(Step(_flip_in_blankets, _FLIP, fixed | {"share": _PROPOSED_SHARE}, work={"proposal": 1}))
        return steps


@helper
def sweep(context: Record, move: Record, image: int, lattice: int, coupling: float, flips: bool) -> int:
    """Over one lattice, whose cells count from the address `image`. Returns the number of accepted updates."""
    values, cells, starts = floats(image), short_integers(move.cells), short_integers(move.starts)
    linked, fields, odds = short_integers(move.linked_cells), floats(move.fields), floats(move.odds)
    factors, is_tabled, generator = floats(move.factors), abs(coupling) < _LARGEST_TABLED, context.stream
    for lead in range(-MOST_NEIGHBOURS, MOST_NEIGHBOURS + 1):
        factors[MOST_NEIGHBOURS + lead] = math.exp(-coupling * lead)
    first, end = short_integers(move.bounds)[lattice], short_integers(move.bounds)[lattice + 1]
    site, step, accepted = end - 1 if context.backward else first, -1 if context.backward else 1, 0
    for _ in range(end - first):
        level, ones = stream.uniform(generator), 0.0
        for link in range(starts[site], starts[site + 1]):
            ones += values[linked[link]]
        lead = 2 * int(ones) - (starts[site + 1] - starts[site])
        against = odds[site] * factors[MOST_NEIGHBOURS + lead]
        if not is_tabled:
            against = math.exp(-fields[site] - coupling * lead)
        if flips:
            is_one = values[cells[site]] != 0
            # Both ways are worked out, because a branch on the pixel's value could not be predicted.
            would_fall, would_rise = level < _PROPOSED_SHARE * against, level * against < _PROPOSED_SHARE
            is_flipped = (level < _PROPOSED_SHARE) & ((is_one & would_fall) | (~is_one & would_rise))
            values[cells[site]] = is_one ^ is_flipped
            accepted += is_flipped
        else:
            values[cells[site]] = level * (1 + against) < 1
            accepted += 1
        site += step
    return accepted


@helper
def _sweep_all(context: Record, move: Record, flips: bool) -> None:
    if find_fields(context, move):
        accepted = 0
        for lattice in range(move.lattices):
            coupling = run(context, move.couplings, lattice, lattice + 1)
            accepted += sweep(context, move, context.values, lattice, coupling, flips)
        finish_sweep(context, move, accepted)


@Native
def draw_pixels(context_address: int, move_address: int) -> None:
    _sweep_all(record(context_address, 0, CONTEXT), record(move_address, 0, PIXELS), False)


@Native
def _flip_pixels(context_address: int, move_address: int) -> None:
    _sweep_all(record(context_address, 0, CONTEXT), record(move_address, 0, PIXELS), True)


@Native
def _flip_in_blankets(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _FLIP)
    for position in range(move.updates):
        update = in_turn(context, position, move.updates)
        if stream.uniform(context.stream) < move.share:
            floats(move.proposal)[0] = 1 - floats(context.values)[integers(move.cells)[update]]
            metropolis(context, move, update, 0.0)
        else:
            context.attempts += 1
        if context.fault:
            return
