"""How expressions depend on the nodes of an update, which decides whether they are conjugate."""

from enum import IntEnum

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.symbolic.derivative import tangent
from mixwell.sampler.symbolic.expression import Expr, Origin, literal, load


class Degree(IntEnum):
    """Each is an upper bound, and allows that in some rows or states the node plays no part at all."""

    NONE = 0
    SAME = 1  # x
    SCALED = 2  # b * x
    LINEAR = 3  # a + b * x
    OTHER = 4


class Dependence:
    """`own` lists the statements of the moved nodes, and `computed` those of the nodes that they can change."""

    def __init__(self, graph: Graph, own: list[int], computed: list[int]) -> None:
        self._graph = graph
        self._degrees = dict.fromkeys(own, Degree.SAME)
        # Recurrences need several passes; degrees only rise, so they end.
        while True:
            before = dict(self._degrees)
            for each in computed:
                self._degrees[each] = self.degree(graph.statements[each].expression)
            if self._degrees == before:
                break

    def degree(self, expression: Expr) -> Degree:
        return self._degree(expression, {})

    def seed(self, loaded: Expr) -> Expr | None:
        """The tangent of a load, for `derivative.tangent`."""
        return load(loaded.arguments[0], Origin("tangents")) if self._of_cells(loaded.detail) else None

    def slope(self, computed: Expr) -> Expr:
        """A computed node's tangent. One that is not linear in the moved nodes reaches no conjugate parameter."""
        return tangent(computed, self.seed) if self.degree(computed) < Degree.OTHER else literal(0)

    def _of_cells(self, origin: Origin) -> Degree:
        sources = self._graph.sources.get(origin.reference, ())
        return max((self._degrees.get(source, Degree.NONE) for source in sources), default=Degree.NONE)

    def _degree(self, expression: Expr, found: dict[Expr, Degree]) -> Degree:
        if expression not in found:
            degrees = []
            for argument in expression.arguments:
                degrees.append(self._degree(argument, found))
            found[expression] = self._combine(expression, degrees)
        return found[expression]

    def _combine(self, expression: Expr, degrees: list[Degree]) -> Degree:
        op, highest = expression.op, max(degrees, default=Degree.NONE)
        if not highest:
            return self._of_cells(expression.detail) if op == "load" else Degree.NONE
        if op == "require":
            return degrees[1]
        if op in ("add", "sub") or (op == "fold" and expression.detail[1] == "sum"):
            return max(highest, Degree.LINEAR)
        if op == "neg" or (op in ("mul", "times") and not all(degrees)) or (op == "div" and not degrees[1]):
            return max(highest, Degree.SCALED)
        return highest if op == "select" and not degrees[0] else Degree.OTHER
