"""Learn in warm-up where each element of a process lies given the hyperparameters, by a running linear regression.

An element falls as an intercept rises, for one, and its likelihood must be looked at where the element would be.
"""

import math

import numpy as np

from mixwell.sampler.moves.base import Arrays
from mixwell.sampler.native import cholesky
from mixwell.sampler.native.cholesky import row_start
from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.pointers import Floats, Record, flags, floats, integers
from mixwell.sampler.native.vectors import dot

# The hyperparameters are the move's `size` `cells`. `elements` are predicted at `points`, give or take `reaches`.
TREND = (
    "elements element_count seen input_means input_scatter element_means element_scatter cross_scatter "
    "inputs input_root loadings points reaches"
)
_FIRST_REACH, _LEAST_REACH = 0.1, 1e-6


def trend_arrays(elements: int, inputs: int) -> tuple[Arrays, dict[str, int]]:
    """Those that are carried, and the sizes of those for work."""
    triangle = inputs * (inputs + 1) // 2
    sizes = {"seen": 1, "input_means": inputs, "input_scatter": triangle, "element_means": elements}
    sizes |= {"element_scatter": elements, "cross_scatter": elements * inputs, "loadings": elements * inputs}
    carried = {name: np.zeros(size) for name, size in sizes.items()}
    carried |= {"input_root": np.eye(inputs)[np.tril_indices(inputs)], "reaches": np.full(elements, _FIRST_REACH)}
    return carried, {"inputs": inputs, "points": elements}


@helper
def _read_inputs(context: Record, move: Record) -> None:
    for j in range(move.size):
        value = floats(context.values)[integers(move.cells)[j]]
        value = math.log(max(value, 1e-300)) if flags(move.logged)[j] else value
        floats(move.inputs)[j] = value - floats(move.input_means)[j]


@helper
def _whiten(move: Record, vector: Floats) -> None:
    for j in range(move.size):
        row = floats(move.input_root + 8 * row_start(j))
        vector[j] = (vector[j] - dot(row, vector, j)) / row[j]


@routine
def learn_trend(context: Record, move: Record, panel: Floats) -> None:
    """The sums forget, since the first draws only show the way in. While they are few, the slopes are shrunk."""
    inputs, scatter, root, seen = (
        floats(move.inputs),
        floats(move.input_scatter),
        floats(move.input_root),
        floats(move.seen),
    )
    gain = 3 / (seen[0] + 3)
    seen[0] += 1
    _read_inputs(context, move)
    for j in range(move.size):
        floats(move.input_means)[j] += gain * inputs[j]
        for i in range(j + 1):
            at = row_start(j) + i
            root[at] = scatter[at] = (1 - gain) * (scatter[at] + gain * inputs[j] * inputs[i])
        root[row_start(j) + j] = root[row_start(j) + j] * (1 + 1e-9 + (3 * move.size / seen[0]) ** 2) + 1e-100
    cholesky.factorise_rows(root, root, panel, 0, move.size)
    for k in range(move.element_count):
        means, squares = floats(move.element_means), floats(move.element_scatter)
        cross, loadings = floats(move.cross_scatter + 8 * k * move.size), floats(move.loadings + 8 * k * move.size)
        deviation = floats(context.values)[integers(move.elements)[k]] - means[k]
        means[k] += gain * deviation
        squares[k] = (1 - gain) * (squares[k] + gain * deviation**2)
        for j in range(move.size):
            loadings[j] = cross[j] = (1 - gain) * (cross[j] + gain * deviation * inputs[j])
        _whiten(move, loadings)
        left = squares[k] - dot(loadings, loadings, move.size)
        if left > 0:
            floats(move.reaches)[k] = max(math.sqrt(left), _LEAST_REACH * abs(means[k]))


@helper
def predict_points(context: Record, move: Record) -> None:
    _read_inputs(context, move)
    _whiten(move, floats(move.inputs))
    for k in range(move.element_count):
        shift = dot(floats(move.loadings + 8 * k * move.size), floats(move.inputs), move.size)
        floats(move.points)[k] = floats(move.element_means)[k] + shift
