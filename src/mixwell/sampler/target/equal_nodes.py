"""Number a graph's computed nodes, so that those which always have the same value can be found."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.symbolic.numbering import Numbers, number_rows

_MOST_NUMBERED = 5_000_000  # Terms of one statement's sums.


def number_cells(graph: Graph, wanted: Mask, values: NDArray[np.float64]) -> Numbers:
    """A node that reads a later row of a recurrence sees that row as unlike any other, which is safe."""
    numbers = Numbers.of_cells(values)
    is_used = np.bincount(graph.statement_of, wanted[: graph.node_count], len(graph.statements)) > 0
    for k in graph.statements_by_need(graph.is_computed):
        statement = graph.statements[k]
        if is_used[k] and statement.is_computed and is_cheap_to_number(statement):
            own = number_rows(statement.expression, statement.size, values, numbers)
            numbers.constants[statement.cells], numbers.hashes[statement.cells] = own.constants, own.hashes
    return numbers


def is_cheap_to_number(statement: Statement) -> bool:
    blocks = (each.block_of_cell for each in statement.references if each.block_of_cell is not None)
    longest = max((int(np.bincount(each).max(initial=1)) for each in blocks), default=1)
    return statement.size * longest + sum(each.cells.size for each in statement.references) < _MOST_NUMBERED
