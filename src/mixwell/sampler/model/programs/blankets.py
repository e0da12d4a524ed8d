"""Markov blankets: for each update, the few runs of rows that it has to touch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.graph import Graph, Runs
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import Struct, flags, integers, layout, record, short_integers

# A blanket has four sections, in this order: moved nodes whose parents all stay; the computed nodes that change;
# moved nodes with a parent that changes; and the other densities that change.
OWN, COMPUTED, LINKED, CHILDREN = SECTIONS = range(4)
BLANKET = layout("own computed linked children end")

_SKIP, _COMPUTED, _DENSITY, _HUB = range(4)
_WALK = layout("starts children kinds ranks size members bounds updates next marks stack keys room used")
_BATCH = 500_000


@dataclass(frozen=True)
class Blankets:
    """Section s of update u is the runs from `offsets[4 * u + s]` to the next offset."""

    graph: Graph
    nodes: Vertices
    runs: Runs
    offsets: NDArray[np.int64]

    @cached_property
    def sections(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.offsets) - 1) % len(SECTIONS), np.diff(self.offsets))

    @cached_property
    def updates(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.offsets) - 1) // len(SECTIONS), np.diff(self.offsets))

    @cached_property
    def records(self) -> NDArray[np.int64]:
        """One `BLANKET` an update."""
        return np.column_stack([self.offsets[:-1].reshape(-1, len(SECTIONS)), self.offsets[4::4]])

    def total(self, per_run: NDArray[np.int64] | Mask) -> NDArray[np.float64]:
        """Sum over each update's runs."""
        return np.bincount(self.updates, per_run, len(self.records)).astype(float)

    def rows(self, *sections: int) -> NDArray[np.float64]:
        """How many each update has in some sections."""
        return self.total((self.runs.end - self.runs.first) * np.isin(self.sections, sections))

    def members(self, *sections: int) -> Vertices:
        """The nodes of some sections, update after update."""
        chosen = np.isin(self.sections, sections)
        lengths = (self.runs.end - self.runs.first)[chosen]
        firsts = (self.graph.first_nodes[self.runs.statements] + self.runs.first)[chosen]
        nodes: Vertices = np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths)
        nodes += np.arange(len(nodes), dtype=np.int32)
        return nodes

    def statements_in(self, *sections: int) -> list[int]:
        return [int(k) for k in np.unique(self.runs.statements[np.isin(self.sections, sections)])]

    def changes(self) -> Callable[[object], bool]:
        """Whether a reference may read a cell that some update here changes."""
        changed = frozenset(self.statements_in(OWN, COMPUTED, LINKED))
        return lambda reference: not changed.isdisjoint(self.graph.sources.get(reference, ()))


def find_blankets(graph: Graph, active: Mask, nodes: Vertices, size: int = 1) -> Blankets:
    """One update for each `size` of the nodes. Only `active` nodes count."""
    bounds = np.arange(0, len(nodes) + 1, size)
    order, updates = graph.computing_order, len(bounds) - 1
    ranks = np.arange(graph.size)
    ranks[order] = np.arange(len(order))
    kinds = np.full(graph.size, _DENSITY, np.uint8)
    kinds[graph.is_computed], kinds[graph.is_hub | graph.is_inlined], kinds[~active] = _COMPUTED, _HUB, _SKIP
    keys = np.empty(_BATCH + graph.size, np.int64)
    walk = Struct(
        _WALK,
        starts=graph.children.starts,
        children=graph.children.neighbours,
        kinds=kinds,
        ranks=ranks,
        size=graph.size,
        members=np.ascontiguousarray(nodes, np.int64),
        bounds=bounds,
        updates=updates,
        marks=np.zeros(graph.size, np.int64),
        stack=np.empty(graph.size, np.int64),
        keys=keys,
        room=_BATCH,
    )
    batches, visited, run_count = [np.zeros((4, 0), np.int64)], 0, 0
    while walk["next"] < updates:
        _collect(walk.address)
        groups, members = np.divmod(np.sort(keys[: walk["used"]], kind="stable"), graph.size)
        computed = groups % len(SECTIONS) == COMPUTED
        members[computed] = order[members[computed]]
        runs, starts = graph.runs(members, np.diff(groups, prepend=-1) != 0)
        batches.append(np.stack([groups[starts], runs.statements, runs.first, runs.end]))
        visited, run_count = visited + len(members), run_count + len(starts)
        if visited > limits.MAX_BLANKET_NODES or run_count > limits.MAX_BLANKET_RUNS:
            raise SpecError(
                f"Updating {graph.statement(nodes[0]).name} one node at a time would touch more than "
                f"{limits.MAX_BLANKET_NODES:,} nodes or {limits.MAX_BLANKET_RUNS:,} runs of rows an iteration.",
                "model",
            )
    groups, statements, first, end = np.concatenate(batches, axis=1)
    offsets = np.searchsorted(groups, np.arange(len(SECTIONS) * updates + 1))
    return Blankets(graph, nodes, Runs(statements, first, end), offsets)


@Native
def _collect(address: int) -> None:
    """Write a key for each node of the next blankets, which sorts by update, then section, then order."""
    walk = record(address, 0, _WALK)
    starts, children, kinds = short_integers(walk.starts), short_integers(walk.children), flags(walk.kinds)
    marks, stack, keys = integers(walk.marks), integers(walk.stack), integers(walk.keys)
    members, bounds = integers(walk.members), integers(walk.bounds)
    used = 0
    while walk.next < walk.updates and used < walk.room:
        update = walk.next
        moved, reached, depth = 2 * update + 1, 2 * update + 2, 0
        for position in range(bounds[update], bounds[update + 1]):
            stack[depth], marks[members[position]] = members[position], moved
            depth += 1
        while depth:
            depth -= 1
            vertex = stack[depth]
            for link in range(starts[vertex], starts[vertex + 1]):
                child = children[link]
                is_new = marks[child] < moved and kinds[child] != _SKIP
                marks[child] = reached
                if is_new and kinds[child] != _DENSITY:
                    stack[depth] = child
                    depth += 1
                if is_new and kinds[child] != _HUB:
                    section = CHILDREN if kinds[child] == _DENSITY else COMPUTED
                    keys[used] = (4 * update + section) * walk.size + integers(walk.ranks)[child]
                    used += 1
        for position in range(bounds[update], bounds[update + 1]):
            section = LINKED if marks[members[position]] == reached else OWN
            keys[used] = (4 * update + section) * walk.size + members[position]
            used += 1
        walk.next += 1
    walk.used = used
