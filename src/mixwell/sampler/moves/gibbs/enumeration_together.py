"""Try each value on all of a statement's discrete nodes at once, where no two of them touch the same node.

Kernels then run over long stretches of rows, in place of one call for each node and value.
"""

import numpy as np

from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, LINKED, OWN, Blankets, find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Fields
from mixwell.sampler.moves.target import ratio_variants
from mixwell.sampler.native.jit import routine
from mixwell.sampler.native.pointers import Record, floats, integers

# Update u's log density is the sum of `scratch` over the `scored` cells from `score_starts[u]`.
TOGETHER = "together computed_count together_count scored score_starts"
_FEWEST_NODES, _MOST_WEIGHTS = 8, 20_000_000


def together_fields(model: Model, active: Mask, blankets: Blankets, counts: np.ndarray) -> Fields:
    """Empty where the nodes must take turns."""
    graph, touched = model.graph, blankets.members(OWN, COMPUTED, LINKED, CHILDREN)
    is_fit = _FEWEST_NODES <= len(counts) <= _MOST_WEIGHTS / counts.max() and counts.min() == counts.max()
    if not is_fit or np.bincount(touched).max() > 1:
        return {}
    whole = find_blankets(graph, active, blankets.nodes, len(blankets.nodes))
    variants = ratio_variants(blankets, pointwise=True)
    parts = [model.compiler.program(graph, whole.members(each), variants[each]) for each in (COMPUTED, OWN, CHILDREN)]
    rows = blankets.rows(OWN, LINKED, CHILDREN)
    return {
        "together": np.concatenate(parts),
        "computed_count": len(parts[0]),
        "together_count": sum(map(len, parts)),
        "scored": graph.cells[blankets.members(OWN, CHILDREN)],
        "score_starts": np.cumsum([0, *rows.astype(np.int64)]),
    }


@routine
def weigh_together(context: Record, move: Record) -> bool:
    """Fill a row of `weights` for each node. False at a fault, which may be in a value that the prior rules out."""
    count, starts, scratch = integers(move.counts)[0], integers(move.score_starts), floats(context.scratch)
    values, cells, lowest, updates = floats(context.values), integers(move.cells), floats(move.lowest), move.updates
    scored, weights = integers(move.scored), floats(move.weights)
    for k in range(count):
        for update in range(updates):
            values[cells[update]] = lowest[update] + k
        run(context, move.together, 0, move.together_count)
        for update in range(updates):
            first, end = starts[update], starts[update + 1]
            total = scratch[scored[first]]
            if end == first + 2:  # A label and its one observation; a loop this short would cost more than its sum.
                total += scratch[scored[first + 1]]
            else:
                for position in range(first + 1, end):
                    total += scratch[scored[position]]
            weights[update * count + k] = total if total < np.inf else -np.inf
    is_sound, context.fault = not context.fault, 0
    return is_sound
