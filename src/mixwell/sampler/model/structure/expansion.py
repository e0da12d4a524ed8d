"""Write a load of a computed node as the expression that computes it, in the rows of the statement that reads it."""

import numpy as np

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import OWN_VALUE, Statement
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import ROW, Expr, loads_in, select, slot, subexpressions, substitute

_MOST_SOURCES = 4


class Expansion:
    def __init__(self, graph: Graph, reader: Statement) -> None:
        self._graph, self._reader = graph, reader
        self._has_data = reader.is_random and not np.isnan(graph.memory.values[reader.cells]).any()
        self._found: dict[Expr, Expr | None] = {}

    def of(self, loaded: Expr) -> Expr | None:
        """None unless the data fix which cell each row reads, and some of those are computed."""
        if loaded not in self._found:
            self._found[loaded] = self._expand(loaded)
        return self._found[loaded]

    def _expand(self, loaded: Expr) -> Expr | None:
        graph, address = self._graph, loaded.arguments[0]
        read = (graph.statements[k] for k in graph.sources.get(loaded.detail.reference, ()))
        if not any(each.is_computed for each in read) or not self._is_fixed(address):
            return None
        nodes = graph.owners(evaluate(address, graph.memory.values, np.arange(self._reader.size)))
        owners = np.where((nodes >= 0) & graph.is_computed[nodes], graph.statement_of[nodes], -1)
        sources = [k for k in np.unique(owners).tolist() if k >= 0 and _can_be_copied(graph.statements[k])]
        if not 0 < len(sources) <= _MOST_SOURCES:
            return None
        found, choice = loaded, slot(np.asarray(owners, np.int32))
        for k in sources:
            expression = graph.statements[k].expression
            rows = np.where(owners == k, nodes - graph.first_nodes[k], 0)
            slots = (each for each in subexpressions(expression) if each.op == "slot" and each.detail.values.ndim)
            own = substitute(expression, {each: slot(np.asarray(each.detail.values[rows])) for each in slots})
            found = own if (owners == k).all() else select(choice.equals(k), own, found)
        return found

    def _is_fixed(self, address: Expr) -> bool:
        loads = loads_in(address)
        return address.counters <= {ROW} and all(x.known or (x.detail is OWN_VALUE and self._has_data) for x in loads)


def _can_be_copied(statement: Statement) -> bool:
    return not any(each.op in ("routine", "plugin") for each in subexpressions(statement.expression))
