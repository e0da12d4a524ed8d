"""Add hidden statements to a target, in place of some of its nodes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.language.syntax import Assignment, Relation, Sampling, Term
from mixwell.sampler.model.graph.frame import Frame
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.statement import Statement, operands_of
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.lowering.narrowing import references_of
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.symbolic.expression import Expr, Origin, literal, load, slot
from mixwell.sampler.symbolic.numbering import Numbers, first_of_each, number_rows
from mixwell.sampler.target.base import NO_NODES, Summed, Target
from mixwell.sampler.target.equal_nodes import number_cells
from mixwell.sampler.target.summing.rows import AtRows, Rows, is_fixed, load_cells


class Extension:
    """Each hidden statement stands for one of the model's, whose name and line it takes."""

    def __init__(self, target: Target) -> None:
        self.target, self.graph = target, target.graph
        self.memory = target.model.memory.copy()
        self._statements: list[Statement] = []
        self._origins: dict[Statement, Vertices] = {}

    def number(self, expression: Expr, size: int) -> Numbers:
        return number_rows(expression, size, self.memory.values, self._numbers)

    def compact(self, expression: Expr, rows: Rows) -> Expr:
        """In these rows. It reads one of each set of equal nodes, and what the data fix is worked out beforehand."""
        return _Compaction(self, rows).of(expression)

    def constants(self, values: NDArray[np.float64]) -> Expr:
        cells = self.memory.store("a constant", values, self.graph.statements[0].place).cells
        return load(slot(cells.astype(np.int32)), Origin(known=True))

    def cells(self, like: Statement, size: int) -> Cells:
        return self.memory.allocate(f"the density of {like.name}", (size,), like.place).cells

    def add_computed(self, like: Statement, cells: Cells, expression: Expr) -> None:
        self._statements.append(_statement(_as(Assignment, like), cells, expression))

    def add_observed(self, nodes: Vertices, distribution: Distribution) -> None:
        """In place of these observed nodes of one statement, and with their values."""
        like = self.graph.statement(nodes[0])
        cells = self.memory.store(like.name, self.memory.values[self.graph.cells[nodes]], like.place).cells
        self._statements.append(_statement(like.relation, cells, distribution))
        self._origins[self._statements[-1]] = nodes

    def add_term(self, like: Statement, expression: Expr, weights: NDArray[np.float64], *, has_walls: bool) -> None:
        """Unless it `has_walls` that the model puts there on purpose, only invalid parameters make it impossible."""
        term = _statement(_as(Term, like), self.cells(like, len(weights)), self.constants(weights) * expression)
        self._statements.append(replace(term, joint={"why": literal(kernels.RULED_OUT if has_walls else 1)}))

    def add_term_for(self, nodes: Vertices, like: Statement, expression: Expr, *, has_walls: bool) -> None:
        """With a row for each of these nodes."""
        self.add_term(like, expression, np.ones(len(nodes)), has_walls=has_walls)
        self._origins[self._statements[-1]] = nodes

    def add_merged_term(self, like: Statement, expression: Expr, nodes: Vertices, *, has_walls: bool) -> None:
        """Likewise, but rows that are alike become one with a weight, unless the target is pointwise."""
        if self.target.request.is_pointwise:
            return self.add_term_for(nodes, like, self.compact(expression, np.arange(len(nodes))), has_walls=has_walls)
        rows, kinds = first_of_each(self.number(expression, len(nodes)).hashes)
        self.add_term(like, self.compact(expression, rows), np.bincount(kinds).astype(float), has_walls=has_walls)

    def drawn_by(
        self, states: Vertices, replaced: Vertices, draws: Sequence[tuple[Vertices, Expr | Distribution]]
    ) -> Summed:
        """For states that statements can draw back, each into the cells of some of them."""
        graph, compiler = self.graph, self.target.model.compiler
        drawing = [_statement(graph.statement(own[0]).relation, graph.cells[own], body) for own, body in draws]
        read = graph.owners(
            np.concatenate([states[:0], *(x.cells.ravel() for each in drawing for x in each.references)])
        )

        def program() -> np.ndarray:
            own = Graph(drawing, self.memory)
            return compiler.program(own, np.arange(own.node_count), kernels.simulate)

        return Summed(states, replaced, np.unique(read[read >= 0]), program)

    def finished(self, summed: Summed) -> Target:
        target, old = self.target, self.graph
        model = target.model.with_memory(self.memory).with_graph(
            Graph([*old.statements, *self._statements], self.memory)
        )
        graph, count = model.graph, old.node_count
        is_anchor = ~(graph.is_computed | graph.is_hub)
        is_anchor[:count] &= target.active[:count]
        is_anchor[target.request.kept], is_anchor[summed.replaced] = True, False
        is_read = graph.ancestry(np.flatnonzero(is_anchor), graph.is_computed) & (graph.is_computed | graph.is_hub)
        dropped = np.append(target.dropped[:count], np.zeros(graph.size - count, bool))
        origins = (self._origins.get(each, np.full(each.size, -1)) for each in self._statements)
        summed = replace(summed, added=range(count, graph.node_count), origins=np.concatenate([NO_NODES, *origins]))
        return replace(
            target, model=model, active=is_anchor | is_read, dropped=dropped, summed=(*target.summed, summed)
        )

    @cached_property
    def _numbers(self) -> Numbers:
        return number_cells(self.graph, self.target.active, self.memory.values)

    @cached_property
    def equal_cells(self) -> Cells:
        """For each cell, the first that always has its value. A random node comes before its copies."""
        graph, order = self.graph, self.graph.order
        is_fit = (self.target.active & (graph.is_free | graph.is_computed))[order]
        cells, found = graph.cells[order[is_fit]], np.arange(len(self._numbers.hashes))
        firsts, kinds = first_of_each(self._numbers.hashes[cells])
        found[cells] = cells[firsts[kinds]]
        return found


class _Compaction(AtRows):
    def __init__(self, extension: Extension, rows: Rows) -> None:
        super().__init__(extension.memory.values, rows)
        self._extension, self._plain = extension, AtRows(extension.memory.values, rows)

    def _carried(self, expression: Expr) -> Expr:
        if not (is_fixed(expression) and expression.counters) or expression.op == "slot":
            return super()._carried(expression)
        values = np.broadcast_to(self.numbers(self._plain.of(expression)), len(self.rows))
        if expression.kind == "int":
            return slot(values.astype(np.int32))
        stored = self._extension.constants(values.astype(float))
        return stored > 0 if expression.kind == "bool" else stored

    def _cells(self, cells: Cells) -> Expr:
        return load_cells(self._extension.equal_cells[cells], self.values)


def _as(kind: type[Assignment | Term], like: Statement) -> Relation:
    relation = like.relation
    return kind((), relation.target, relation.distribution if isinstance(relation, Sampling) else relation.value)


def _statement(relation: Relation, cells: Cells, body: Expr | Distribution) -> Statement:
    references = references_of(*operands_of(body))
    return Statement(relation, Frame(len(cells)), slot(cells.astype(np.int32)), body, references)
