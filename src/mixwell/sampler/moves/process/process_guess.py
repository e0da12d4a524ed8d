"""A normal guess at the posterior of a latent process's auxiliary z, given all else.

The process is c + L z. Its likelihood is taken to be quadratic in each element, with the slopes that it has a little
either side of a point that warm-up learns. With curvatures T, the guess has precision I + L' T L = R R'. It depends
on the other nodes and never on z, so however poor it is, R'(z - centre) is a valid change of variables.
"""

import math
from dataclasses import replace

import numpy as np

from mixwell.sampler.model.evaluation.gradient import compile_gradient
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.lowering.multivariate.process_factor import triangle, work_per_entry
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Arrays, Fields
from mixwell.sampler.moves.process.process_trend import TREND, predict_points, trend_arrays
from mixwell.sampler.native import cholesky
from mixwell.sampler.native.cholesky import row_start
from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.pointers import Floats, Record, floats, integers, layout, record
from mixwell.sampler.native.vectors import WIDTH, dot, fill, put, take

GUESS = (
    "auxiliaries auxiliary_count blocks block_count zeroing zeroing_count slope_calls slope_count "
    # The trend's elements are those that the data bear on, and each has a place among the auxiliaries.
    f"{TREND} places curvatures pulls offsets middle roots panel"
)
GUESS_FLOATS = "log_volume guess_work"
# Auxiliaries `at` onwards are `size` rows of the factor at cell `corner`, from row `rank`. Their R starts at `root`.
_BLOCK = layout("at size rank corner root")


def guess_parts(
    model: Model, active: Mask, auxiliaries: Vertices, computed: Vertices, inputs: int
) -> tuple[Fields, Arrays, dict[str, int]]:
    """Its fixed fields, carried arrays and work arrays. It first computes `computed`, and follows `inputs` nodes."""
    graph, pivots, ranks, elements = model.graph, [], [], []
    for group in graph.by_statement(auxiliaries):
        statement, variables = graph.statement(group[0]), model.scope.variables
        own = statement.joint["pivot"].detail.reference.cells[graph.rows(group)]
        factor = graph.statement(int(graph.owners(own[0])))
        pivots.append(own)
        ranks.append(factor.frame.counters["_row"][own - factor.cells[0]])
        shift = variables[statement.name.removesuffix(AUXILIARY)].start - variables[statement.name].start
        elements.append(graph.owners(graph.cells[group] + shift))
    rank, nodes = np.concatenate(ranks), np.concatenate(elements)
    corners = np.concatenate(pivots) - rank - triangle(rank)
    firsts = np.flatnonzero(np.append(True, (np.diff(rank) != 1) | (np.diff(corners) != 0)))
    sizes, blocks = np.diff(firsts, append=len(rank)), np.zeros(len(firsts), _BLOCK)
    blocks["at"], blocks["size"], blocks["rank"], blocks["corner"] = firsts, sizes, rank[firsts], corners[firsts]
    blocks["root"] = np.cumsum(triangle(sizes)) - triangle(sizes)

    places = np.flatnonzero(active[nodes])
    slope_calls = zeroing = model.compiler.program(graph, computed, kernels.compute)
    if len(places):
        # With no nodes of its own, a blanket's gradient is that of its children's densities.
        blankets = replace(find_blankets(graph, active, nodes[places], len(places)), nodes=nodes[:0])
        slope_calls = compile_gradient(model, blankets, transformed=False).evaluation
    fixed: Fields = {
        "auxiliaries": graph.cells[auxiliaries],
        "auxiliary_count": len(auxiliaries),
        "blocks": blocks,
        "block_count": len(blocks),
        "zeroing": zeroing,
        "zeroing_count": len(zeroing),
        "slope_calls": slope_calls,
        "slope_count": len(slope_calls),
        "elements": graph.cells[nodes[places]],
        "places": places,
        "element_count": len(places),
        "guess_work": sum(2 * float(triangle(size)) * work_per_entry(size) for size in sizes),
    }
    carried, work = trend_arrays(len(places), inputs)
    work |= dict.fromkeys(("curvatures", "pulls", "offsets", "middle"), len(auxiliaries))
    work |= {"roots": int(triangle(sizes).sum()), "panel": cholesky.panel_size(max(int(rank.max()) + 1, inputs))}
    return fixed, carried, work


@routine
def _expand_likelihood(context: Record, move: Record) -> None:
    """Into `pulls` goes the quadratic's slope at z = 0."""
    values, adjoints, cells = floats(context.values), floats(context.adjoints), integers(move.elements)
    curvatures, pulls, offsets = floats(move.curvatures), floats(move.pulls), floats(move.offsets)
    predict_points(context, move)
    for k in range(move.element_count):
        offsets[k] = floats(move.points)[k] - values[cells[k]]
    for side in range(-1, 2, 2):
        for k in range(move.element_count):
            values[cells[k]], adjoints[cells[k]] = floats(move.points)[k] + side * floats(move.reaches)[k], 0.0
        run(context, move.slope_calls, 0, move.slope_count)
        for k in range(move.element_count):
            place, slope = integers(move.places)[k], adjoints[cells[k]]
            if side < 0:
                pulls[place] = slope
                continue
            curvature = max((pulls[place] - slope) / (2 * floats(move.reaches)[k]), 0.0)
            pull = (pulls[place] + slope) / 2 + curvature * offsets[k]
            is_sound = math.isfinite(curvature) and math.isfinite(pull)
            curvatures[place], pulls[place] = (curvature, pull) if is_sound else (0.0, 0.0)


@routine
def make_guess(context: Record, move: Record) -> None:
    """It leaves z and all that follows from z spoilt."""
    values, fault = floats(context.values), context.fault
    for k in range(move.auxiliary_count):
        values[integers(move.auxiliaries)[k]] = 0.0
    run(context, move.zeroing, 0, move.zeroing_count)
    _expand_likelihood(context, move)
    context.fault = fault  # The chain has not been in those states.
    _fit(context, move)
    if not math.isfinite(move.log_volume + dot(floats(move.middle), floats(move.middle), move.auxiliary_count)):
        # Rounding has spoilt it. The prior serves instead, so that no state is out of reach.
        for k in range(move.auxiliary_count):
            floats(move.curvatures)[k] = floats(move.pulls)[k] = 0.0
        _fit(context, move)


@routine
def _fit(context: Record, move: Record) -> None:
    move.log_volume = 0.0
    for index in range(move.block_count):
        block = record(move.blocks, index, _BLOCK)
        factor, root = floats(context.values + 8 * block.corner), floats(move.roots + 8 * block.root)
        panel, middle = cholesky.panel_at(move.panel, 0), floats(move.middle + 8 * block.at)
        cholesky.weighted_gram(factor, floats(move.curvatures + 8 * block.at), root, panel, block.rank, block.size)
        cholesky.factorise_rows(root, root, panel, 0, block.size)
        for i in range(block.size):
            middle[i] = 0.0
            row = row_start(block.rank + i) + block.rank
            _add_row(middle, floats(move.pulls)[block.at + i], factor, row, i + 1)
        for i in range(block.size):
            pivot, row = root[row_start(i) + i], floats(move.roots + 8 * (block.root + row_start(i)))
            middle[i] = (middle[i] - dot(row, middle, i)) / pivot
            move.log_volume -= math.log(pivot)
    to_deviations(move, move.middle)
    context.work += move.guess_work


@helper
def _add_row(vector: Floats, multiple: float, matrix: Floats, start: int, length: int) -> None:
    whole = length - length % WIDTH
    for k in range(0, whole, WIDTH):
        put(vector, k, take(vector, k) + fill(multiple) * take(matrix, start + k))
    for k in range(whole, length):
        vector[k] += multiple * matrix[start + k]


@routine
def to_deviations(move: Record, address: int) -> None:
    """Solve by R' in place: from standard normals to deviations from the guess's centre."""
    for index in range(move.block_count):
        block = record(move.blocks, index, _BLOCK)
        root, vector = floats(move.roots + 8 * block.root), floats(address + 8 * block.at)
        for i in range(block.size - 1, -1, -1):
            vector[i] /= root[row_start(i) + i]
            _add_row(vector, -vector[i], root, row_start(i), i)


@routine
def standardise(move: Record, auxiliaries: Floats, address: int) -> None:
    """Writes R'(auxiliaries - centre)."""
    for index in range(move.block_count):
        block = record(move.blocks, index, _BLOCK)
        root, vector = floats(move.roots + 8 * block.root), floats(address + 8 * block.at)
        for i in range(block.size):
            vector[i] = 0.0
            _add_row(vector, auxiliaries[block.at + i] - floats(move.middle)[block.at + i], root, row_start(i), i + 1)
