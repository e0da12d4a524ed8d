"""Draw some nodes afresh from their priors. Studies use it to simulate a model, or only its data.

Forward simulation cannot honour a `log_prior` or `log_lik` term, so terms reweight the draws: each is a proposal,
accepted by the ratio of the terms. Draws with invalid parameters have density zero, and are rejected.
"""

import math

import numpy as np

from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Fields, Step
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import layout, record

_REDRAW = layout("draws saves restores count terms term_count densities density_count")


def redraw_step(model: Model, chosen: Mask) -> Step:
    """`chosen` must hold every descendant of its nodes that counts."""
    graph, program = model.graph, model.compiler.program
    is_term = graph.mask(lambda statement: statement.is_term)
    order = graph.order[(chosen & ~is_term)[graph.order]]
    fixed: Fields = {
        name: program(graph, order, variant)
        for name, variant in (("draws", kernels.simulate), ("saves", kernels.save), ("restores", kernels.restore))
    }
    terms = program(graph, np.flatnonzero(chosen & is_term), kernels.density)
    densities = program(graph, np.flatnonzero(chosen & graph.is_random), kernels.density)
    fixed |= {"count": len(graph.runs(order)[1]), "terms": terms, "term_count": len(terms)}
    return Step(_redraw, _REDRAW, fixed | {"densities": densities, "density_count": len(densities)})


@Native
def _redraw(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _REDRAW)
    before = run(context, move.terms, 0, move.term_count)
    run(context, move.saves, 0, move.count)
    run(context, move.draws, 0, move.count)
    change = run(context, move.terms, 0, move.term_count) - before
    possible = math.isfinite(run(context, move.densities, 0, move.density_count)) and not context.fault
    if not (possible and change < math.inf and change >= -stream.exponential(context.stream)):
        run(context, move.restores, 0, move.count)
    context.fault = 0
