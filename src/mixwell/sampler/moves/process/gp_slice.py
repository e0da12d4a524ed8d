"""Move a latent Gaussian process together with its hyperparameters.

Given the process they can hardly move, and given its white noise the data hold them back. Here that keeps its place
within a normal guess at its posterior, which follows them; so they move almost as if it were integrated out.
"""

import math
from typing import Literal

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.lowering.multivariate.processes import is_process_auxiliary
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, LINKED, OWN, find_blankets
from mixwell.sampler.model.programs.compiler import run, single_call
from mixwell.sampler.moves.base import Fields, NodeMove, Setting, Step, refuse_discrete
from mixwell.sampler.moves.covariance import band_for
from mixwell.sampler.moves.process.process_guess import (
    GUESS,
    GUESS_FLOATS,
    guess_parts,
    make_guess,
    standardise,
    to_deviations,
)
from mixwell.sampler.moves.process.process_trend import learn_trend
from mixwell.sampler.moves.slice.line import MAX_SHRINKS
from mixwell.sampler.moves.slice.move import BLOCK_SLICE, block_slice_arrays, move_block
from mixwell.sampler.moves.slice.scale import scale_fields
from mixwell.sampler.moves.target import ratio_variants
from mixwell.sampler.moves.tuning import is_adapting
from mixwell.sampler.native import stream
from mixwell.sampler.native.cholesky import panel_at
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.pointers import Record, floats, integers, layout, record

_MOVE = layout(
    f"{BLOCK_SLICE} {GUESS} follow follow_count densities density_count here standard other other_standard",
    f"{GUESS_FLOATS} solve_work",
)
MOST_HYPERPARAMETERS = 12
# An ellipse costs the square of the size, and a guess its cube. Some go round the prior, whose tails are wide enough.
_ELLIPSES, _PRIOR_SHARE = 16, 0.25


class GpSlice(NodeMove):
    """`on` names unobserved `dgp` vectors, and the few continuous nodes that they should follow."""

    kind: Literal["gp_slice"]

    def steps(self, setting: Setting) -> list[Step]:
        model, active = setting.model, setting.active
        graph, program = model.graph, model.compiler.program
        refuse_discrete(setting, "A gp_slice move")
        nodes = np.sort(setting.footprint.nodes)
        is_auxiliary = graph.mask(is_process_auxiliary)[nodes]
        auxiliaries, others = nodes[is_auxiliary], nodes[~is_auxiliary]
        if not len(auxiliaries) or not len(others):
            message = "gp_slice needs an unobserved dgp vector and at least one other node, such as its length scale."
            raise SpecError(message, f"{setting.field}.on")
        whole, latent = (find_blankets(graph, active, each, len(each)) for each in (nodes, auxiliaries))
        own, _, linked, child = ratio_variants(whole)
        first = np.setdiff1d(whole.members(OWN), auxiliaries)
        parts = [
            program(graph, first, own),
            single_call(_follow.address),
            np.append(program(graph, np.setdiff1d(nodes, first), linked), single_call(_volume.address)),
            program(graph, whole.members(CHILDREN), child),
        ]
        follow = program(graph, latent.members(COMPUTED), kernels.compute)
        densities = program(graph, latent.members(OWN, LINKED, CHILDREN), linked)
        fixed, carried, work = guess_parts(model, active, auxiliaries, whole.members(COMPUTED), len(others))
        size = len(others)
        scales, carried_scale = scale_fields(model, others)
        target: Fields = {
            "calls": np.concatenate(parts),
            "blankets": np.cumsum([0, *map(len, parts)]),
            "updates": 1,
            "cells": graph.cells[others],
            "size": size,
            "discrete": np.zeros(size, bool),
            **scales,
            "follow": follow,
            "follow_count": len(follow),
            "densities": densities,
            "density_count": len(densities),
            "adapts": True,
            "band": band_for(size),
            "solve_work": work["roots"] / 5 + 10 * len(auxiliaries),
        }
        slice_carried, slice_work = block_slice_arrays(np.ones(size))
        carried |= slice_carried | carried_scale
        work |= slice_work | dict.fromkeys(("here", "standard", "other", "other_standard"), len(auxiliaries))
        return [Step(_move, _MOVE, fixed | target, carried, work, least_work=(size + 1) * float(fixed["guess_work"]))]


def process_block(graph: Graph, active: Mask, nodes: Vertices) -> Vertices:
    """Among these nodes, the auxiliaries of processes and the nodes that they should follow, if there are any."""
    auxiliaries = nodes[graph.mask(is_process_auxiliary)[nodes]]
    if not len(auxiliaries):
        return auxiliaries
    others = np.setdiff1d(nodes[~graph.is_discrete[nodes]], auxiliaries)
    children = find_blankets(graph, active, auxiliaries, len(auxiliaries)).members(CHILDREN)
    # Best of all an intercept or a noise too; failing that, only what the covariance depends on.
    for descendants in (np.append(auxiliaries, children), auxiliaries):
        found = others[graph.ancestry(descendants, graph.is_computed)[others]]
        if 0 < len(found) <= MOST_HYPERPARAMETERS:
            return np.union1d(auxiliaries, found)
    return auxiliaries[:0]


@helper
def _set_auxiliaries(context: Record, move: Record, address: int) -> None:
    for k in range(move.auxiliary_count):
        floats(context.values)[integers(move.auxiliaries)[k]] = floats(address)[k]
    run(context, move.follow, 0, move.follow_count)


@helper
def _read_auxiliaries(context: Record, move: Record) -> None:
    for k in range(move.auxiliary_count):
        floats(move.here)[k] = floats(context.values)[integers(move.auxiliaries)[k]]


@Native
def _follow(context_address: int, table: int, first: int, end: int) -> float:
    """A kernel, for the move in `context.inner`: all that changes with the hyperparameters, auxiliaries included."""
    context = record(context_address, 0, CONTEXT)
    move = record(context.inner, 0, _MOVE)
    make_guess(context, move)
    other = floats(move.other)
    for k in range(move.auxiliary_count):
        other[k] = floats(move.standard)[k]
    to_deviations(move, move.other)
    for k in range(move.auxiliary_count):
        other[k] += floats(move.middle)[k]
    _set_auxiliaries(context, move, move.other)
    return 0.0


@Native
def _volume(context_address: int, table: int, first: int, end: int) -> float:
    """Likewise: the log Jacobian."""
    return float(record(record(context_address, 0, CONTEXT).inner, 0, _MOVE).log_volume)


@routine
def _slice_auxiliaries(context: Record, move: Record, is_guessed: bool) -> None:
    """Round an ellipse of the guess or of the prior, on the part of the density that this leaves over."""
    here, other = floats(move.here), floats(move.other)
    standard, fresh = floats(move.standard), floats(move.other_standard)
    _read_auxiliaries(context, move)
    for k in range(move.auxiliary_count):
        standard[k] = here[k]
        other[k] = fresh[k] = stream.normal(context.stream)
    if is_guessed:
        standardise(move, here, move.standard)
        to_deviations(move, move.other)
    level = run(context, move.densities, 0, move.density_count) - stream.exponential(context.stream)
    for k in range(move.auxiliary_count):
        level += standard[k] ** 2 / 2
    angle = 2 * math.pi * stream.uniform(context.stream)
    low, high = angle - 2 * math.pi, angle
    context.attempts += 1
    context.work += 2 * move.solve_work
    for shrinks in range(MAX_SHRINKS + 1):
        angle = angle if shrinks < MAX_SHRINKS else 0.0
        cosine, sine, squares = math.cos(angle), math.sin(angle), 0.0
        for k in range(move.auxiliary_count):
            centre = floats(move.middle)[k] if is_guessed else 0.0
            floats(context.values)[integers(move.auxiliaries)[k]] = (
                here[k] + (centre - here[k]) * (1 - cosine) + other[k] * sine
            )
            squares += (standard[k] * cosine + fresh[k] * sine) ** 2
        run(context, move.follow, 0, move.follow_count)
        context.work += 25 + 2 * move.auxiliary_count
        if level <= run(context, move.densities, 0, move.density_count) + squares / 2 < math.inf or context.fault:
            context.accepted += angle != 0
            return
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * stream.uniform(context.stream)


@Native
def _move(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _MOVE)
    if is_adapting(context, move):
        learn_trend(context, move, panel_at(move.panel, 0))
    context.inner = move_address
    _read_auxiliaries(context, move)
    make_guess(context, move)
    _set_auxiliaries(context, move, move.here)
    for turn in range(_ELLIPSES + 1):
        if turn != (_ELLIPSES if context.backward else 0):
            _slice_auxiliaries(context, move, stream.uniform(context.stream) >= _PRIOR_SHARE)
        else:
            _read_auxiliaries(context, move)
            standardise(move, floats(move.here), move.standard)
            context.cached_blanket = 0
            move_block(context, move)
        if context.fault:
            return
