"""Find continuous nodes whose children mostly coincide, so that updating them together costs little more than one."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.programs.blankets import CHILDREN, find_blankets

# The most nodes that are considered, and the most in one block slice.
_MAX_CANDIDATES, _MAX_BLOCK = 100, 30


def groups_sharing_children(graph: Graph, active: Mask, nodes: Vertices, rows: NDArray[np.float64]) -> list[Vertices]:
    """`rows` has the size of each node's blanket, or 0 to leave it out."""
    costliest_first = nodes[np.argsort(-rows[nodes], kind="stable")]
    candidates = costliest_first[rows[costliest_first] > 0][:_MAX_CANDIDATES]
    if len(candidates) < 2:
        return []
    blankets = find_blankets(graph, active, candidates)
    is_child = blankets.sections == CHILDREN
    first = (graph.first_nodes[blankets.runs.statements] + blankets.runs.first)[is_child]
    end, updates = first + (blankets.runs.end - blankets.runs.first)[is_child], blankets.updates[is_child]
    blocks: list[tuple[list[int], int]] = []
    for update, node in enumerate(candidates):
        # Sets of children are the bits of an integer.
        edges = np.bincount(first[updates == update], minlength=graph.size + 1)
        edges -= np.bincount(end[updates == update], minlength=graph.size + 1)
        children = int.from_bytes(np.packbits(np.cumsum(edges) > 0).tobytes(), "big")
        for position, (members, theirs) in enumerate(blocks):
            if len(members) < _MAX_BLOCK and 2 * (children & theirs).bit_count() > (children | theirs).bit_count():
                blocks[position] = [*members, node], children | theirs
                break
        else:
            blocks.append(([node], children))
    return [np.array(members) for members, _ in blocks if len(members) > 1]
