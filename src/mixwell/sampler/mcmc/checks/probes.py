"""The model's own density, whole and untempered, as one node at a time is set to other values."""

import math

from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.programs.kernels import RULED_OUT
from mixwell.sampler.moves.base import Fields
from mixwell.sampler.moves.target import blanket_of, recompute, section_program
from mixwell.sampler.native.context import Fault
from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.pointers import Record, floats, integers
from mixwell.sampler.target.base import Target

PROBES = "calls blankets cells discrete updates"


def probe_fields(target: Target, nodes: Vertices) -> Fields:
    """The search for starts has compiled the same kernels, and no move uses them."""
    graph, density = target.graph, kernels.pointwise_density
    blankets = find_blankets(graph, target.active, nodes)
    return {
        "calls": section_program(target.model, blankets, [density, kernels.compute, density, density]),
        "blankets": blankets.records,
        "cells": graph.cells[nodes],
        "discrete": graph.is_discrete[nodes],
        "updates": len(nodes),
    }


@routine
def density_at(context: Record, probes: Record, update: int, value: float) -> float:
    """Or minus infinity, with the reason in `context.second_sum`. Only a Python model's own failure stays a fault."""
    blanket = blanket_of(probes, update)
    floats(context.values)[integers(probes.cells)[update]], context.second_sum = value, 0.0
    total = run(context, probes.calls, blanket.own, blanket.computed)
    if math.isfinite(total):
        total += run(context, probes.calls, blanket.computed, blanket.end)
    if context.fault and context.fault != Fault.PLUGIN:
        context.fault, context.second_sum, total = 0, RULED_OUT, -math.inf
    return total if math.isfinite(total) else -math.inf


@helper
def put_back(context: Record, probes: Record, update: int, value: float) -> None:
    floats(context.values)[integers(probes.cells)[update]] = value
    recompute(context, probes, blanket_of(probes, update))
