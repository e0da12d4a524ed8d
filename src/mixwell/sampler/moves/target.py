"""The density that an update sees: its Markov blanket's, without the terms that it cannot change."""

import math
from collections.abc import Sequence

import numpy as np

from mixwell.sampler.model.graph.statement import OWN_VALUE, Statement
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import BLANKET, Blankets, find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.programs.kernels import Variant
from mixwell.sampler.moves.base import Fields, Setting
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, address_of, record

# Update u of `updates` moves the `size` cells from `cells[u * size]`.
TARGET = "calls blankets cells discrete updates size"
_WORK_PER_TRY = 12.0


def blankets_for(setting: Setting, *, together: bool) -> Blankets:
    nodes = setting.footprint.nodes
    return find_blankets(setting.model.graph, setting.active, nodes, len(nodes) if together else 1)


def ratio_variants(blankets: Blankets, *, pointwise: bool = False) -> list[Variant]:
    """What to run in each section of a blanket. Densities are added up, or else stored in `scratch`."""
    changes = blankets.changes()

    def density(own: bool, parents: bool) -> Variant:
        def variant(statement: Statement) -> Kernel:
            kept = kernels.log_density(statement, lambda o: own if o is OWN_VALUE else parents and changes(o.reference))
            return Kernel(stores=(("scratch", kept),)) if pointwise else Kernel(sums=(kept,))

        return variant

    return [density(True, False), kernels.compute, density(True, True), density(False, True)]


def section_program(model: Model, blankets: Blankets, variants: Sequence[Variant | None]) -> np.ndarray:
    """A program that the blankets' offsets index."""
    return model.compiler.calls(model.graph, blankets.runs, variants, blankets.sections)


def target_fields(model: Model, blankets: Blankets, variants: Sequence[Variant | None] | None = None) -> Fields:
    updates = len(blankets.records)
    return {
        "calls": section_program(model, blankets, variants or ratio_variants(blankets)),
        "blankets": blankets.records,
        "cells": model.graph.cells[blankets.nodes],
        "discrete": model.graph.is_discrete[blankets.nodes],
        "updates": updates,
        "size": len(blankets.nodes) // updates,
    }


@helper
def in_turn(context: Record, position: int, count: int) -> int:
    """The way back through a palindrome also reverses each move's own scan, so that the whole is reversible."""
    return count - 1 - position if context.backward else position


@helper
def blanket_of(move: Record, update: int) -> Record:
    return record(move.blankets, update, BLANKET)


@helper
def recompute(context: Record, move: Record, blanket: Record) -> None:
    run(context, move.calls, blanket.computed, blanket.linked)


@helper
def present_density(context: Record, move: Record, blanket: Record) -> float:
    # A resumed chain has forgotten the density. Lest that change the work counted, finding it again is free.
    is_kept, work = move.updates == 1, context.work
    if is_kept and context.cached_blanket == address_of(blanket):
        return float(context.cached_density)
    total = run(context, move.calls, blanket.own, blanket.computed)
    total += run(context, move.calls, blanket.linked, blanket.children)
    total += run(context, move.calls, blanket.children, blanket.end)
    context.work = work if is_kept else context.work
    return total


@helper
def remember_density(context: Record, blanket: Record, density: float) -> None:
    context.cached_blanket, context.cached_density, context.is_saved = address_of(blanket), density, 0


@helper
def new_density(context: Record, move: Record, blanket: Record) -> float:
    """After the moved cells have changed. Minus infinity rejects, and may leave computed nodes out of date.

    The sums are grouped as in `present_density`, so that a remembered value equals a fresh one to the last bit.
    """
    context.work += _WORK_PER_TRY
    total = run(context, move.calls, blanket.own, blanket.computed)
    if not total > -math.inf:
        return -math.inf
    recompute(context, move, blanket)
    linked = run(context, move.calls, blanket.linked, blanket.children)
    if not linked > -math.inf:
        context.fault = 0  # An index out of range is no fault in a state that the prior rules out.
        return -math.inf
    total += linked
    total += run(context, move.calls, blanket.children, blanket.end)
    return total if math.isfinite(total) else -math.inf
