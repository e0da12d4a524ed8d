"""The log Jacobian of a custom move's map from (x, u) to (x', u'), by one forward derivative a column."""

import math

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Fields
from mixwell.sampler.moves.custom.move_text import MoveText
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.pointers import Record, floats, integers

# `matrix` is a work array of `dimension` squared.
JACOBIAN = "inputs outputs dimension slopes slope_count clears matrix"
MAX_DIMENSION = 2000


def coordinates(model: Model, text: MoveText) -> tuple[np.ndarray, np.ndarray]:
    """The cells of the continuous inputs and outputs. A draw `x' ~` counts as an auxiliary whose reverse is x."""
    graph = text.graph
    if not text.is_mapped:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    continuous = ~model.graph.is_discrete[text.nodes]
    old, new = model.graph.cells[text.nodes], graph.cells[text.primed]
    drawn = continuous & graph.is_random[text.primed]
    auxiliary = ~graph.is_discrete[text.auxiliaries]
    inputs = np.concatenate([old[continuous], new[drawn], graph.cells[text.auxiliaries[auxiliary]]])
    return inputs, np.concatenate([new[continuous], old[drawn], graph.cells[text.reverses[auxiliary]]])


def jacobian_fields(model: Model, text: MoveText, field: str) -> tuple[Fields, dict[str, int]]:
    inputs, outputs = coordinates(model, text)
    if len(inputs) > MAX_DIMENSION:
        raise SpecError(f"A ratio can be derived for at most {MAX_DIMENSION:,} values; state log_ratio.", field)
    # The move may read computed nodes of the model, which vary with the nodes that it moves.
    graph = model.graph
    between = graph.posterity(text.nodes, graph.is_computed) & graph.ancestry(text.reads, graph.is_computed)
    parts = ((graph, graph.computing_order[between[graph.computing_order]]), (text.graph, text.graph.computing_order))
    slopes, clears = (
        np.concatenate([model.compiler.program(*part, variant) for part in parts])
        for variant in (kernels.differentiate, kernels.clear_tangent)
    )
    fields: Fields = {"inputs": inputs, "outputs": outputs, "dimension": len(inputs)}
    return fields | {"slopes": slopes, "slope_count": len(slopes), "clears": clears}, {"matrix": len(inputs) ** 2}


@helper
def log_jacobian(context: Record, move: Record) -> float:
    tangents, matrix, size = floats(context.tangents), floats(move.matrix), move.dimension
    for source in range(size):
        tangents[integers(move.inputs)[source]] = 1.0
        run(context, move.slopes, 0, move.slope_count)
        for result in range(size):
            matrix[source * size + result] = tangents[integers(move.outputs)[result]]
        tangents[integers(move.inputs)[source]] = 0.0
    run(context, move.clears, 0, move.slope_count if size else 0)

    # Gaussian elimination, which skips the zeros that most moves have.
    total = 0.0
    for step in range(size):
        best = step
        for row in range(step + 1, size):
            if abs(matrix[row * size + step]) > abs(matrix[best * size + step]):
                best = row
        for column in range(step, size if best != step else step):
            here, there = step * size + column, best * size + column
            matrix[here], matrix[there] = matrix[there], matrix[here]
        pivot = matrix[step * size + step]
        if pivot == 0:
            return -math.inf
        total += math.log(abs(pivot))
        for row in range(step + 1, size):
            multiple = matrix[row * size + step] / pivot
            for column in range(step + 1, size if multiple != 0 else 0):
                matrix[row * size + column] -= multiple * matrix[step * size + column]
    return total
