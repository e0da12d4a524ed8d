"""A block of normal nodes that enter the means of normal nodes linearly, and nothing else.

Each density that the block touches is a factor: a residual, which is linear in the block, and its precision. The
block's conditional precision is the sum over factors of that precision times the outer product of its slopes.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from mixwell.sampler.distributions.positive import LogNormal
from mixwell.sampler.distributions.real import Flat, Normal
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, LINKED, OWN, Blankets, find_blankets
from mixwell.sampler.model.structure.linearity import Degree, Dependence
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Struct, integers, layout, record
from mixwell.sampler.symbolic.derivative import tangent
from mixwell.sampler.symbolic.expression import ROW, Expr, Origin, load, loads_in

_COLOURING = layout("size starts neighbours colours taken")


def normal_of(statement: Statement) -> Normal | None:
    """For a normal node, or for the log of a log-normal one."""
    body = statement.body
    return body.logarithm if isinstance(body, LogNormal) else body if isinstance(body, Normal) else None


class LinearGaussian:
    def __init__(self, graph: Graph, active: Mask, nodes: Vertices) -> None:
        self.graph, self.nodes, self._active = graph, nodes, active
        self.blankets = find_blankets(graph, active, nodes, len(nodes))
        self._own = self.blankets.statements_in(OWN, LINKED)
        self.dependence = Dependence(graph, self._own, self.blankets.statements_in(COMPUTED))

    def unfit(self, *sections: int) -> Statement | None:
        """The first statement in these sections that is not a factor."""
        for k in self.blankets.statements_in(*sections):
            statement = self.graph.statements[k]
            normal = normal_of(statement) if k not in self._own or isinstance(statement.body, Normal) else None
            is_linear = normal and self.dependence.degree(normal.mean) < Degree.OTHER
            is_factor = normal and is_linear and not self.dependence.degree(normal.precision)
            if not (is_factor or (k in self._own and isinstance(statement.body, Flat))):
                return statement
        return None

    @property
    def holds(self) -> bool:
        return self.unfit(OWN, LINKED, CHILDREN) is None

    @cached_property
    def single_blankets(self) -> Blankets:
        return find_blankets(self.graph, self._active, self.nodes)

    @cached_property
    def incidence(self) -> csc_array:
        """Rows are the graph's nodes, and columns the block's: which factors each may enter."""
        blankets = self.single_blankets
        starts = np.concatenate([[0], np.cumsum(blankets.rows(OWN, LINKED, CHILDREN))]).astype(np.int32)
        rows = blankets.members(OWN, LINKED, CHILDREN).astype(np.int32)
        return csc_array((np.ones(len(rows), bool), rows, starts), shape=(self.graph.node_count, len(self.nodes)))

    @cached_property
    def pairs(self) -> NDArray[np.float64]:
        """For each statement, how many products of two slopes its rows have."""
        counts = np.bincount(self.incidence.indices, minlength=self.graph.node_count)
        return np.bincount(self.graph.statement_of, counts * (counts + 1) / 2).astype(float)

    @property
    def factor_statements(self) -> list[int]:
        return [int(k) for k in np.flatnonzero(self.pairs) if normal_of(self.graph.statements[k])]

    def precision(self, statement: Statement) -> Expr:
        normal = normal_of(statement)
        assert normal is not None
        return statement.power * normal.precision

    def precision_kernel(self, statement: Statement) -> Kernel:
        return Kernel(stores=(("scratch", self.precision(statement)),))

    def is_summable(self, index: int) -> bool:
        """Whether the data fix the sum over the statement's rows, but for a precision that all share."""
        precision = self.precision(self.graph.statements[index])
        has_fixed_slopes = all(not self.varies(self._slope(self.graph.statements[k])) for k in self._upstream(index))
        return has_fixed_slopes and (ROW not in precision.counters or not self.varies(precision))

    def slope_kernel(self, statement: Statement) -> Kernel:
        """Given tangents for the block: a computed node's tangent, or into `scratch` a factor's slope."""
        return Kernel(stores=(("tangents" if statement.is_computed else "scratch", self._slope(statement)),))

    def _slope(self, statement: Statement) -> Expr:
        if normal := normal_of(statement):
            return load(statement.target, Origin("tangents")) - tangent(normal.mean, self.dependence.seed)
        return self.dependence.slope(statement.expression)

    def _upstream(self, index: int) -> set[int]:
        computed, found, pending = set(self.blankets.statements_in(COMPUTED)), {index}, [index]
        while pending:
            more = (self.graph.statements_read_by(self.graph.statements[pending.pop()]) & computed) - found
            found, pending = found | more, [*pending, *more]
        return found

    def varies(self, expression: Expr) -> bool:
        return any(each.detail.space != "tangents" and self.graph.can_vary(each) for each in loads_in(expression))


def colours(incidence: csc_array) -> NDArray[np.int64]:
    """Columns of one colour share no row, so one pass finds the slopes of all of them."""
    pattern, size = csr_array(incidence.T @ incidence), incidence.shape[1]
    found = np.full(size, -1)
    starts, neighbours = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64)
    task = Struct(
        _COLOURING, size=size, starts=starts, neighbours=neighbours, colours=found, taken=np.full(size + 1, -1)
    )
    _colour(task.address)
    return found


@Native
def _colour(address: int) -> None:
    task = record(address, 0, _COLOURING)
    found, taken, starts = integers(task.colours), integers(task.taken), integers(task.starts)
    for column in range(task.size):
        for link in range(starts[column], starts[column + 1]):
            if found[integers(task.neighbours)[link]] >= 0:
                taken[found[integers(task.neighbours)[link]]] = column
        found[column] = 0
        while taken[found[column]] == column:
            found[column] += 1
