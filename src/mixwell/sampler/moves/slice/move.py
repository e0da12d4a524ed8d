"""Slice sampling."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.structure.selection import select_free_nodes, without_repeats
from mixwell.sampler.moves.base import (
    Arrays,
    Fields,
    Footprint,
    NodeMove,
    Setting,
    Step,
    per_node,
    refuse_discrete,
)
from mixwell.sampler.moves.covariance import COVARIANCE, band_for, covariance_state, entry, is_fitted, learn_covariance
from mixwell.sampler.moves.slice.collapsing import collapsed
from mixwell.sampler.moves.slice.ellipse import slice_ellipse
from mixwell.sampler.moves.slice.line import LINE, slice_line
from mixwell.sampler.moves.slice.noncentring import governed, noncentred_fields
from mixwell.sampler.moves.slice.scale import place_of, scale_fields
from mixwell.sampler.moves.target import TARGET, blankets_for, in_turn, target_fields
from mixwell.sampler.moves.tuning import is_adapting, should_adapt
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Record, address_of, call_void, floats, integers, layout, record
from mixwell.sampler.options import Label, Positive

BLOCK_SLICE = f"{TARGET} {LINE} {COVARIANCE} adapts widths tallies"
_SLICE = layout(f"{BLOCK_SLICE} prelude prelude_count inner inner_function", "inner_work")
MAX_NONCENTRED = 50
_WIDTH_PER_JUMP = 4.0
# A block's share of sweeps along its axes, and again along its learnt directions; the rest are ellipses.
# A curved or heavy-tailed posterior has parts that any one of the three would rarely leave.
_SWEEP_SHARE = 0.08


class Slice(NodeMove):
    """Needs no tuning, and takes discrete nodes too."""

    kind: Literal["slice"]
    scan: Literal["single", "block"] = "single"
    """One node after another, or all together in the shape that warm-up finds their posterior to have."""
    step: Positive | dict[Label, Positive] | None = None
    """The width of the first interval: one number, or one by name. Without it, positive nodes are rescaled."""
    adapt: bool | None = None
    """Tune the widths, and a block's directions, in warm-up. The default is to do so unless `step` is given."""
    noncentred: bool = False
    """As each node moves, the normal nodes whose precision it sets keep their distance, in SDs, from their means."""
    collapse: Annotated[list[Label], Field(min_length=1)] | None = None
    """Jointly normal nodes, or counts that only add up in pairs, to integrate out while these move and then draw."""

    def footprint(self, model: Model, field: str) -> Footprint:
        """Collapsed counts keep their totals, so they need other moves too."""
        drawn = self._collapsed(model, field)
        return Footprint(without_repeats([self.nodes(model, field), drawn[~model.graph.is_discrete[drawn]]]))

    def _collapsed(self, model: Model, field: str) -> Vertices:
        return without_repeats([select_free_nodes(model, each, f"{field}.collapse") for each in self.collapse or ()])

    def changed_nodes(self, setting: Setting) -> Vertices:
        nodes = without_repeats([setting.footprint.nodes, self._collapsed(setting.model, setting.field)])
        effects = [governed(setting.target.graph, setting.active, node) for node in nodes if self.noncentred]
        return np.concatenate([nodes, *effects])

    @property
    def is_single_site(self) -> bool:
        return True

    @property
    def collapses(self) -> bool:
        return bool(self.collapse)

    def steps(self, setting: Setting) -> list[Step]:
        if self.collapse:
            setting = replace(setting, footprint=Footprint(self.nodes(setting.model, setting.field)))
        model, nodes, widths = setting.model, setting.footprint.nodes, per_node(setting, "step", self.step)
        together = self.scan == "block" and len(nodes) > 1
        scales, carried_scale = scale_fields(model, nodes, is_plain=self.step is not None)
        adapts = should_adapt(self.adapt, self.step)

        def singly(target: Fields, own: slice, inner: Step | None = None) -> Step:
            fixed: Fields = {**target, "adapts": adapts, **{name: np.asarray(x)[own] for name, x in scales.items()}}
            carried = {"widths": widths[own], "tallies": 0 * widths[own], **carried_scale}
            return Step(
                _slice_singly,
                _SLICE,
                fixed,
                carried,
                {"start": 1, "origin": 1, "direction": 1},
                inner=inner,
                least_work=6 * inner.least_work if inner else 0,
            )

        if self.collapse and (self.noncentred or not (together or len(nodes) == 1)):
            raise SpecError("To collapse, set scan to block, and not noncentred.", f"{setting.field}.collapse")
        if self.noncentred:
            if together or len(nodes) > MAX_NONCENTRED:
                message = f"A noncentred slice takes one node at a time, and at most {MAX_NONCENTRED}. Name the scales."
                raise SpecError(message, f"{setting.field}.on")
            return [singly(noncentred_fields(model, setting.active, x), slice(k, k + 1)) for k, x in enumerate(nodes)]
        fixed = target_fields(model, blankets_for(setting, together=together))
        fixed, inner = collapsed(setting, self.collapse, fixed) if self.collapse else (fixed, None)
        if not together:
            return [singly(fixed, slice(None), inner)]
        fixed |= {"adapts": adapts, **scales}
        refuse_discrete(setting, "A block slice move")
        size, fixed["band"] = len(nodes), band_for(len(nodes))
        carried, work = block_slice_arrays(widths)
        least_work = size * (np.asarray(fixed["calls"])["work"].sum() + 40 + size * (6 + size / 2))
        least_work += 4 * inner.least_work if inner else 0
        return [Step(_slice_together, _SLICE, fixed, carried | carried_scale, work, inner=inner, least_work=least_work)]


def block_slice_arrays(widths: NDArray[np.float64]) -> tuple[Arrays, dict[str, int]]:
    """Those that are carried, and the sizes of those for work. The axes' widths come first, then the learnt ones."""
    size = len(widths)
    carried = {"widths": np.tile(widths, 2), "tallies": np.zeros(2 * size)}
    carried |= covariance_state(np.ones(size), band_for(size))
    return carried, dict.fromkeys(("origin", "direction", "start"), size)


@Native
def _slice_singly(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _SLICE)
    floats(move.direction)[0], context.inner = 1.0, move.inner
    run(context, move.prelude, 0, move.prelude_count)
    for position in range(move.updates):
        update = in_turn(context, position, move.updates)
        _tuned_line(context, move, update, update)
        if context.fault:
            return
    _draw_inner(context, move)


@Native
def _slice_together(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _SLICE)
    context.inner = move.inner
    move_block(context, move)
    _draw_inner(context, move)


@helper
def _draw_inner(context: Record, move: Record) -> None:
    if move.inner and not context.fault:
        context.work += move.inner_work  # The first density was not remembered, but has not been counted.
        call_void(move.inner_function, (address_of(context), move.inner))
        context.cached_blanket = 0


@helper
def move_block(context: Record, move: Record) -> None:
    direction, size, choice = floats(move.direction), move.size, stream.uniform(context.stream)
    if choice >= 2 * _SWEEP_SHARE and is_fitted(move) and not is_adapting(context, move):
        for _ in range((size + 2) // 3):
            slice_ellipse(context, move)
            if context.fault:
                return
        return
    slanted = choice >= _SWEEP_SHARE
    for position in range(size):
        line = in_turn(context, position, size)
        for row in range(size):
            in_factor = slanted and 0 <= row - line < move.band
            direction[row] = floats(move.factor)[entry(move, row, line)] if in_factor else row == line
        _tuned_line(context, move, 0, line + size * slanted)
        if context.fault:
            return
    if is_adapting(context, move):
        for row in range(size):
            value = floats(context.values)[integers(move.cells)[row]]
            place = place_of(move, row, value)[0]
            direction[row] = place if abs(place) < np.inf else value
        if learn_covariance(context, move, direction, 1.0):
            for line in range(size, 2 * size):
                floats(move.widths)[line], floats(move.tallies)[line] = _WIDTH_PER_JUMP, 10


@helper
def _tuned_line(context: Record, move: Record, update: int, line: int) -> None:
    widths, tallies = floats(move.widths), floats(move.tallies)
    jump = slice_line(context, move, update, widths[line])
    if is_adapting(context, move) and jump != 0:
        # A running mean that forgets, since the first jumps only show the way in.
        tallies[line] += 1
        widths[line] += (min(_WIDTH_PER_JUMP * abs(jump), 1e150) - widths[line]) * 3 / (tallies[line] + 3)
