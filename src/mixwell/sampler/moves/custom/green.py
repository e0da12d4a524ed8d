"""Green's ratio for a custom move: q(u') / q(u) times the Jacobian, with the way back run to find q(u')."""

import math

from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Fields, Setting
from mixwell.sampler.moves.custom.jacobian import JACOBIAN, jacobian_fields, log_jacobian
from mixwell.sampler.moves.custom.move_text import MoveText
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis_fields
from mixwell.sampler.moves.target import blankets_for
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.pointers import Record, floats, integers

# The work arrays `drawn` and `undoing` keep each auxiliary's value and its reverse.
GREEN = (
    f"{METROPOLIS} {JACOBIAN} primed ratio_cell auxiliaries reverses auxiliary_count drawn undoing "
    "draws draw_count helpers helper_count densities density_count"
)
_RELATIVE_SLACK, _SHARED_SLACK = 1e-6, 1e-10


def green_fields(setting: Setting, *, derives: bool) -> tuple[Fields, dict[str, int]]:
    text, compiler = setting.footprint, setting.model.compiler
    assert isinstance(text, MoveText)
    graph, count = text.graph, len(text.auxiliaries)
    fixed = metropolis_fields(setting.model, blankets_for(setting, together=True))
    draws = compiler.program(graph, graph.order, kernels.simulate)
    fixed |= {
        "primed": graph.cells[text.primed],
        "ratio_cell": text.ratio_cell or 0,
        "draws": draws,
        "draw_count": len(draws),
    }
    work = {"proposal": len(text.nodes)}
    if not derives:
        return fixed, work
    helpers = compiler.program(graph, graph.computing_order, kernels.compute)
    densities = compiler.program(graph, graph.order, kernels.density)
    jacobian, matrix = jacobian_fields(setting.model, text, f"{setting.field}.code")
    fixed |= {"helpers": helpers, "helper_count": len(helpers), "densities": densities, "density_count": len(densities)}
    fixed |= {
        "auxiliaries": graph.cells[text.auxiliaries],
        "reverses": graph.cells[text.reverses],
        "auxiliary_count": count,
    }
    return fixed | jacobian, work | matrix | {"drawn": count, "undoing": count}


@helper
def draw_proposal(context: Record, move: Record) -> None:
    run(context, move.draws, 0, move.draw_count)
    for k in range(move.size):
        floats(move.proposal)[k] = floats(context.values)[integers(move.primed)[k]]


@helper
def way_out(context: Record, move: Record) -> float:
    """Before the proposal is tried: the log Jacobian, less the log density of what was drawn."""
    for k in range(move.auxiliary_count):
        floats(move.drawn)[k] = floats(context.values)[integers(move.auxiliaries)[k]]
        floats(move.undoing)[k] = floats(context.values)[integers(move.reverses)[k]]
    return log_jacobian(context, move) - run(context, move.densities, 0, move.density_count)


@helper
def way_back(context: Record, move: Record) -> float:
    """From the tried proposal: the log density of the draws that should lead back to the old state."""
    values = floats(context.values)
    for k in range(move.size):
        values[integers(move.primed)[k]] = floats(move.proposal)[k]
    for k in range(move.auxiliary_count):
        values[integers(move.auxiliaries)[k]] = floats(move.undoing)[k]
    run(context, move.helpers, 0, move.helper_count)
    density = run(context, move.densities, 0, move.density_count)
    if density > -math.inf:
        return density
    context.fault = 0  # Draws that cannot happen may well index out of range.
    return -math.inf


@helper
def came_back(context: Record, move: Record) -> bool:
    """After `way_back`: whether it gave the old state and the old draws, up to rounding."""
    values, old, drawn, largest = floats(context.values), floats(move.proposal), floats(move.drawn), 0.0
    for k in range(move.size):
        largest = max(largest, abs(old[k]), abs(values[integers(move.cells)[k]]))
    for k in range(move.size):
        slack = _RELATIVE_SLACK * (abs(old[k]) + abs(values[integers(move.cells)[k]])) + _SHARED_SLACK * largest
        if not abs(values[integers(move.primed)[k]] - old[k]) <= slack:
            return False
    for k in range(move.auxiliary_count):
        slack = _RELATIVE_SLACK * (abs(drawn[k]) + abs(floats(move.undoing)[k])) + _SHARED_SLACK * largest
        if not abs(values[integers(move.reverses)[k]] - drawn[k]) <= slack:
            return False
    return True
