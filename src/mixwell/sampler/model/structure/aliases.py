"""Nodes such as `n[1] <- first`, which JAGS takes for the very node that they copy."""

import numpy as np

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.symbolic.evaluate import evaluate


def originals(graph: Graph, cells: Cells) -> Cells:
    """Each cell that only copies an unobserved random node gives way to that node's."""
    found = cells
    while not np.array_equal(found, copied := _copied(graph, found)):
        found = copied
    owners = graph.owners(found)
    return np.where((owners >= 0) & graph.is_free[owners], found, cells)


def _copied(graph: Graph, cells: Cells) -> Cells:
    owners, found = graph.owners(cells), cells.copy()
    places = np.flatnonzero((owners >= 0) & (graph.is_computed & ~graph.is_determined)[owners])
    for k in np.unique(statements := graph.statement_of[owners[places]]):
        value, own = graph.statements[k].expression, places[statements == k]
        if value.op == "load" and value.arguments[0].known and not value.known:
            found[own] = evaluate(value.arguments[0], graph.memory.values, graph.rows(owners[own]))
    return found
