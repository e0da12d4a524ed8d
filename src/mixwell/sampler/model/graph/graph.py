"""Who depends on whom, element by element.

A node is one row of one statement. Further vertices, the hubs, stand for blocks of cells that rows read whole.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.syntax import Sampling
from mixwell.sampler.model.graph.frame import PerRow
from mixwell.sampler.model.graph.memory import Cells, Memory, is_hidden
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Adjacency, CycleError, Mask, Vertices
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Expr


@dataclass(frozen=True)
class Runs:
    """Nodes in order, as stretches of consecutive rows of one statement."""

    statements: NDArray[np.int64]
    first: NDArray[np.int64]
    end: NDArray[np.int64]


class Graph:
    def __init__(self, statements: Sequence[Statement], memory: Memory, emptied: Sequence[Cells] = ()) -> None:
        """`emptied` cells count as observed, though they have no values yet."""
        self.statements = tuple(statements)
        self.memory = memory
        sizes = np.array([statement.size for statement in statements], np.int64)
        self.first_nodes = np.cumsum(sizes) - sizes
        self.node_count = int(sizes.sum())
        self.statement_of = np.repeat(np.arange(len(statements), dtype=np.int32), sizes)
        self.cells: Cells = np.concatenate([np.zeros(0, np.int64), *(statement.cells for statement in statements)])
        self._owners = np.full(memory.size + 1, -1, np.int32)
        self._owners[self.cells] = np.arange(self.node_count)
        # The statements whose changing nodes each reference can read.
        self.sources: dict[object, frozenset[int]] = {}
        self.size = self.node_count
        self.children, self.parents = self._link()
        self.is_random = self.mask(lambda statement: statement.is_random)
        self.is_computed = self.mask(lambda statement: statement.is_computed)
        self.is_free = self.is_random.copy()
        self.is_free[: self.node_count] &= np.isnan(memory.values[self.cells])
        for cells in emptied:
            self.is_free[self.owners(cells)] = False
        self.is_observed = self.is_random & ~self.is_free
        self.is_hub = np.arange(self.size) >= self.node_count
        self.is_inlined = np.zeros(self.size, bool)  # See `target.inlining`.
        self.order = self._sorted(None)
        self._varying_references: dict[object, bool] = {}

    def rewritten(self, statements: Mapping[int, Statement], inlined: Mask | None = None) -> "Graph":
        """A copy with some statements replaced. Each must keep its rows, and depend on no more than it did."""
        graph = copy.copy(self)
        graph.statements = tuple(statements.get(k, each) for k, each in enumerate(self.statements))
        graph.is_inlined = self.is_inlined if inlined is None else inlined
        return graph

    @cached_property
    def computing_order(self) -> Vertices:
        """The computed nodes, each after those it reads. Random nodes count as given, which makes long runs."""
        order = self._sorted(self.is_computed | self.is_hub)
        return order[self.is_computed[order]]

    @cached_property
    def is_determined(self) -> Mask:
        """Nodes written with `~` that are computed all the same, such as the elements of a Dirichlet vector."""
        return self.mask(lambda statement: statement.is_computed and isinstance(statement.relation, Sampling))

    @cached_property
    def is_discrete(self) -> Mask:
        return self.mask(lambda statement: statement.is_discrete)

    @cached_property
    def is_auxiliary(self) -> Mask:
        return self.mask(lambda statement: statement.is_auxiliary)

    @property
    def is_tempered(self) -> bool:
        return any(statement.is_tempered for statement in self.statements)

    @cached_property
    def _is_varying(self) -> Mask:
        unknown = np.flatnonzero(self.is_random[: self.node_count] & np.isnan(self.memory.values[self.cells]))
        varying = self.posterity(unknown, self.is_computed) & self.is_computed
        varying[unknown] = True
        return varying

    @cached_property
    def is_constant(self) -> Mask:
        """The computed nodes that no unknown or simulated node reaches."""
        return self.is_computed & ~self._is_varying

    def can_vary(self, load: Expr) -> bool:
        """Whether a load may read a random node that has no fixed value, or what is computed from one."""
        reference = load.detail.reference
        if not isinstance(reference, Reference):
            return not load.known
        if reference not in self._varying_references:
            owners = self.owners(reference.cells.ravel()) if self.sources.get(reference) else np.zeros(0, np.int64)
            self._varying_references[reference] = bool(self._is_varying[owners[owners >= 0]].any())
        return self._varying_references[reference]

    def statements_read_by(self, statement: Statement) -> set[int]:
        return {source for load in statement.loads for source in self.sources.get(load.detail.reference, ())}

    def statements_of(self, nodes: Vertices) -> list[Statement]:
        """Each once, in order."""
        return [self.statements[k] for k in np.unique(self.statement_of[nodes])]

    def mask(self, holds: Callable[[Statement], bool]) -> Mask:
        """One flag a vertex."""
        flags = np.zeros(self.size, bool)
        flags[: self.node_count] = np.array([holds(each) for each in self.statements], bool)[self.statement_of]
        return flags

    def whole_fields(self, chosen: Mask) -> Mask:
        """All the rows of each field that has a chosen row, where those rows' densities are only shares."""
        reached = self.statements_of(np.flatnonzero(chosen & self.mask(lambda each: each.is_share)))
        names = {each.name for each in reached}
        return self.mask(lambda each: each.is_share and each.name in names)

    def owners(self, cells: NDArray[np.integer]) -> Vertices:
        """The node of each cell, or -1."""
        return self._owners.take(cells, mode="clip").astype(np.int64)

    def statement(self, node: int) -> Statement:
        return self.statements[int(self.statement_of[node])]

    def row(self, node: int) -> int:
        return int(node - self.first_nodes[self.statement_of[node]])

    def rows(self, nodes: Vertices) -> NDArray[np.int64]:
        return nodes - self.first_nodes[self.statement_of[nodes]]

    def siblings(self, node: int) -> Vertices:
        """All the nodes of its statement."""
        return np.arange(self.statement(node).size) + int(self.first_nodes[self.statement_of[node]])

    def joint_numbers(self, nodes: Vertices, name: str) -> NDArray[np.int64]:
        """For each node, a whole number from its statement's `joint`."""
        found = np.zeros(len(nodes), np.int64)
        for k in np.unique(self.statement_of[nodes]):
            own, statement = self.statement_of[nodes] == k, self.statements[k]
            found[own] = evaluate(statement.joint[name], self.memory.values, nodes[own] - self.first_nodes[k])
        return found

    def name(self, node: int) -> str:
        return self.memory.name(int(self.cells[node]))

    def by_statement(self, nodes: Vertices) -> list[Vertices]:
        """The nodes in order, split where the statement changes."""
        nodes = np.sort(nodes)
        return np.split(nodes, np.flatnonzero(np.diff(self.statement_of[nodes])) + 1) if len(nodes) else []

    def ancestry(self, nodes: Vertices, passable: Mask | None = None) -> Mask:
        """The nodes and their ancestors."""
        return self._reach(self.parents, nodes, passable)

    def posterity(self, nodes: Vertices, passable: Mask | None = None) -> Mask:
        """The nodes and their descendants."""
        return self._reach(self.children, nodes, passable)

    def in_order(self, nodes: Vertices) -> Vertices:
        """Each after those of them that it reads, directly or through computed nodes, in runs as long as may be."""
        chosen = np.zeros(self.size, bool)
        chosen[nodes] = True
        order = self._sorted(chosen | self.is_computed | self.is_hub)
        return order[chosen[order]]

    def runs(self, nodes: Vertices, breaks: Mask | None = None) -> tuple[Runs, NDArray[np.int64]]:
        """The runs, and where in `nodes` each starts. No run goes on across a position marked in `breaks`."""
        statements = self.statement_of[nodes]
        begins = np.ones(len(nodes), bool)
        begins[1:] = (np.diff(nodes) != 1) | (np.diff(statements) != 0)
        starts = np.flatnonzero(begins if breaks is None else begins | breaks)
        first = nodes[starts] - self.first_nodes[statements[starts]]
        return Runs(statements[starts].astype(np.int64), first, first + np.diff(starts, append=len(nodes))), starts

    def _reach(self, adjacency: Adjacency, nodes: Vertices, passable: Mask | None) -> Mask:
        if passable is not None:
            passable = passable | self.is_hub
            passable[nodes] = True
        reached = np.zeros(self.size, bool)
        reached[adjacency.post_order(nodes, passable)] = True
        return reached

    def _link(self) -> tuple[Adjacency, Adjacency]:
        tails, heads = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
        self._reads: list[set[int]] = []
        links = 0
        for first, statement in zip(self.first_nodes, self.statements, strict=True):
            nodes = np.arange(first, first + statement.size)
            self._reads.append(set())
            for reference in statement.references:
                owners = self._owners[reference.cells.ravel()]
                owned = owners >= 0
                if not owned.any():
                    continue
                changing = owned & np.isnan(self.memory.values[reference.cells.ravel()])
                self.sources[reference] = self._statements_among(owners[changing])
                self._reads[-1] |= self._statements_among(owners[owned])
                pairs: list[tuple[PerRow, PerRow]]
                if reference.block_of_cell is None or reference.block_of_row is None:
                    pairs = [(owners, nodes)]
                else:
                    pairs = [
                        (owners, self.size + reference.block_of_cell),
                        (self.size + reference.block_of_row, nodes),
                    ]
                    self.size += int(reference.block_of_row.max()) + 1
                for tail, head in (np.broadcast_arrays(*pair) for pair in pairs):
                    links += len(tail)
                    if links > limits.MAX_LINKS:
                        raise statement.place.error(f"The model has more than {limits.MAX_LINKS:,} links, the limit.")
                    tails.append(tail[tail >= 0].astype(np.int32))
                    heads.append(head[tail >= 0].astype(np.int32))
        return Adjacency.both_ways(np.concatenate(tails), np.concatenate(heads), max(self.size, 1))

    def _statements_among(self, nodes: NDArray[np.int32]) -> frozenset[int]:
        return frozenset(np.flatnonzero(np.bincount(self.statement_of[nodes])).tolist())

    def _sorted(self, passable: Mask | None) -> Vertices:
        """Parents first. Statements that others read are tried first, so that their rows stay together."""
        nodes = [
            np.arange(self.first_nodes[k], self.first_nodes[k] + self.statements[k].size)
            for k in self.statements_by_need(passable)
        ]
        roots = np.concatenate([np.zeros(0, np.int64), *nodes])
        try:
            order = self.parents.post_order(roots, passable)
        except CycleError as cycle:
            raise self._cycle_error(cycle.vertices[cycle.vertices < self.node_count]) from None
        return order[order < self.node_count]

    def statements_by_need(self, passable: Mask | None) -> list[int]:
        """Statements after those that they read, as far as cycles between statements allow."""
        order: list[int] = []
        seen: set[int] = set()
        pending = [(k, False) for k in reversed(range(len(self.statements)))]
        while pending:
            k, reads_done = pending.pop()
            if reads_done:
                order.append(k)
            elif k not in seen:
                seen.add(k)
                pending.append((k, True))
                if passable is None or passable[self.first_nodes[k]]:
                    pending += [(read, False) for read in sorted(self._reads[k], reverse=True)]
        return order

    def _cycle_error(self, nodes: Vertices) -> SpecError:
        nodes = nodes[~np.array([is_hidden(each.name) for each in self.statements])[self.statement_of[nodes]]]
        names = [self.name(node) for node in nodes[:6]] + ["..."] * (len(nodes) > 6)
        chain = ", which depends on ".join([*names[1:], names[0]])
        return self.statement(nodes[0]).place.error(f"There is a cycle: {names[0]} depends on {chain}.")
