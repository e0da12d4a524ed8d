"""Which states each density depends on, through any computed nodes. Those are its *scope*."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Struct, flags, integers, layout, record, short_integers

WIDTH = 5  # The most states in a scope, or in a table that is made from several.
NONE = 2**31 - 1  # Pads a scope, and sorts last.
_TRACE = layout("order count starts parents kinds depths scopes")
_OTHER, _STATE, _PASSES_ON, _DENSITY = range(4)


class UnsummableError(Exception):
    """Its message completes the sentence 'They cannot be summed out, because'."""


@dataclass(frozen=True)
class Scopes:
    """`states` are in the order of drawing, parents first, and `table` gives each vertex's scope as places in that."""

    states: Vertices
    is_touched: Mask  # The states, and the active vertices that read them directly or through computed nodes.
    table: NDArray[np.int32]


def find_scopes(graph: Graph, active: Mask, states: Vertices, goes_last: Mask) -> Scopes:
    is_touched = graph.posterity(states, graph.is_computed & active) & active
    kinds = np.where(is_touched, np.where(graph.is_computed | graph.is_hub, _PASSES_ON, _DENSITY), _OTHER)
    kinds[states] = _STATE
    order = graph.parents.post_order(np.flatnonzero(is_touched), is_touched)
    depths, table = np.zeros(graph.size, np.int32), np.full((graph.size, WIDTH), NONE, np.int32)
    trace = Struct(
        _TRACE,
        order=order,
        count=len(order),
        starts=graph.parents.starts,
        parents=graph.parents.neighbours,
        kinds=kinds.astype(np.uint8),
        depths=depths,
        scopes=table,
    )
    if vertex := _trace(trace.address):
        reader = f"{graph.name(vertex - 1)}" if vertex <= graph.node_count else "a node"
        raise UnsummableError(f"{reader} depends on more than {WIDTH} of them")
    is_used = table != NONE
    members = table[is_used]
    # Coupled chains then go step by step together, and a state that many others share is summed out after them.
    readers = np.bincount(members, minlength=graph.size)
    states = states[np.lexsort((-readers[states], depths[states], goes_last[states]))]
    places = np.zeros(graph.size, np.int32)
    places[states] = np.arange(len(states))
    table[is_used] = places[members]
    several = np.flatnonzero(is_used[:, 1])
    table[several] = np.sort(table[several], axis=1)
    return Scopes(states, is_touched, table)


@helper
def join(scope: int, state: int) -> bool:
    """Add a state to the sorted scope at an address, if there is room."""
    members = short_integers(scope)
    for k in range(WIDTH):
        if members[k] == state:
            return True
        if members[k] > state:
            members[k], state = state, members[k]
            if state == NONE:
                return True
    return False


@Native
def _trace(address: int) -> int:
    """0, or one more than a vertex whose scope is too wide."""
    trace = record(address, 0, _TRACE)
    kinds, depths, starts = flags(trace.kinds), short_integers(trace.depths), short_integers(trace.starts)
    for position in range(trace.count):
        vertex = integers(trace.order)[position]
        if kinds[vertex] == _OTHER:
            continue
        own, fits = trace.scopes + 4 * WIDTH * vertex, True
        for link in range(starts[vertex], starts[vertex + 1]):
            parent = short_integers(trace.parents)[link]
            if kinds[parent] == _STATE:
                fits &= join(own, parent)
            elif kinds[parent] == _PASSES_ON:
                for k in range(WIDTH):
                    state = short_integers(trace.scopes)[WIDTH * parent + k]
                    if state != NONE:
                        fits &= join(own, state)
            else:
                continue
            depths[vertex] = max(depths[vertex], depths[parent])
        if kinds[vertex] == _STATE:
            fits &= join(own, vertex)
            depths[vertex] += 1
        if not fits:
            return int(vertex + 1)
    return 0
