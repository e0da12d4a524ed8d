"""Carry a statement's expressions over to some of its rows, in any order and with repeats."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import ROW, Expr, Origin, load, rebuilt, slot

Rows = NDArray[np.int64]


class AtRows:
    """A load whose cell the data fix is linked to that cell alone, and not to all that its index might have picked."""

    def __init__(self, values: NDArray[np.float64], rows: Rows) -> None:
        self.values, self.rows = values, rows
        self._found: dict[Expr, Expr] = {}
        self._references: dict[Reference, Reference] = {}

    def of(self, expression: Expr) -> Expr:
        if expression not in self._found:
            self._found[expression] = self._carried(expression)
        return self._found[expression]

    def numbers(self, known: Expr) -> NDArray[np.generic]:
        """The values of an expression that is in the new rows already."""
        return evaluate(known, self.values, np.arange(len(self.rows)))

    def _carried(self, expression: Expr) -> Expr:
        if expression.op == "slot":
            return slot(expression.detail.values[self.rows]) if expression.counters else expression
        if expression.op == "load":
            return self._load(self.of(expression.arguments[0]), expression.detail)
        return rebuilt(expression, list(map(self.of, expression.arguments)))

    def _load(self, address: Expr, origin: Origin) -> Expr:
        if origin.known:
            return load(address, Origin(known=True))
        if is_fixed(address):
            return self._cells(self.numbers(address).astype(np.int64))
        reference = origin.reference
        if not isinstance(reference, Reference):
            return load(address, origin)
        if reference not in self._references:
            self._references[reference] = reference.for_rows(self.rows)
        return load(address, Origin(reference=self._references[reference]))

    def _cells(self, cells: Cells) -> Expr:
        return load_cells(cells, self.values)


def is_fixed(expression: Expr) -> bool:
    """Whether the data give it one value in each row."""
    return expression.known and expression.counters <= {ROW}


def load_cells(cells: Cells, values: NDArray[np.float64]) -> Expr:
    own = np.asarray(cells, np.int32)
    return load(slot(own), Origin(reference=Reference(own)) if np.isnan(values[own]).any() else Origin(known=True))


def nodes_loaded(graph: Graph, statement: Statement, operand: Expr) -> Vertices:
    """For each row, the node that an operand is just a load of, or -1."""
    if operand.op != "load" or not is_fixed(operand.arguments[0]):
        return np.full(statement.size, -1)
    cells = evaluate(operand.arguments[0], graph.memory.values, np.arange(statement.size))
    return np.broadcast_to(graph.owners(cells), statement.size)


def only_children(graph: Graph, active: NDArray[np.bool_], parent_of: Vertices) -> NDArray[np.int64]:
    """For each vertex, how many active children it has, if all of them name it in `parent_of`; and otherwise -1."""
    tails, heads = np.repeat(np.arange(graph.size), np.diff(graph.children.starts)), graph.children.neighbours
    tails, heads = tails[active[heads]], heads[active[heads]]
    counts = np.bincount(tails, minlength=graph.size)
    counts[tails[parent_of[heads] != tails]] = -1
    return counts
