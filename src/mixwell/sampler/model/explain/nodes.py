"""Say in words what is wrong at a node."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.truncated import Restricted
from mixwell.sampler.language.syntax import Sampling
from mixwell.sampler.model.explain.processes import unfactorised
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import untruncated
from mixwell.sampler.model.lowering.multivariate.families import family_of
from mixwell.sampler.native.context import Fault
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Array, Expr, all_of, literal

_SHOWN = 6


class Explanation:
    def __init__(self, graph: Graph, node: int, values: NDArray[np.float64]) -> None:
        self._graph, self._node, self._values = graph, node, values
        self._statement, self._row = graph.statement(node), graph.row(node)
        self._name, self._value = graph.name(node), _number(values[graph.cells[node]])

    @staticmethod
    def at(cell: int, values: NDArray[np.float64], *graphs: Graph | None) -> "Explanation":
        """For the node that has this cell, in whichever graph that is."""
        found = ((graph, int(graph.owners(np.array(cell)))) for graph in graphs if graph)
        return next(Explanation(graph, node, values) for graph, node in found if node >= 0)

    def impossible(self) -> str:
        """Why the node's density is not finite."""
        statement = self._statement
        if not statement.is_random:
            return self._sentence(f"The {statement.name} term is not finite{statement.frame.when(self._row)}")
        distribution = statement.distribution
        if not self._evaluate(all_of(*distribution.valid())):
            return self.fault(Fault.PARAMETERS)
        inside = self._evaluate(all_of(*distribution.supports(statement.own_value)))
        if inside and self._evaluate(distribution.log_density(statement.own_value)) == np.inf:
            return self._sentence(f"{self._name} = {self._value} has infinite density under {self._distribution()}")
        return self._sentence(f"{self._name} = {self._value} is outside the support of {self._distribution()}")

    def fault(self, fault: Fault) -> str:
        name = self._name
        if self._statement.is_term:
            name = f"the {self._statement.name} term"
        match fault:
            case Fault.INDEX:
                return self._sentence(f"An index needed for {name} is out of range or not a whole number")
            case Fault.UNDEFINED:
                return self._sentence(f"An index needed for {name} picks an element that has no value")
            case Fault.PARAMETERS if cause := unfactorised(self._graph, self._node, self._values):
                return f"{cause} See line {self._statement.place.line} of the model."
            case Fault.PARAMETERS:
                return self._sentence(f"{name} has invalid parameters: {self._distribution()}")
            case Fault.CONDITIONAL:
                return self._sentence(f"The full conditional of {name} is improper or empty, so it cannot be drawn")
            case Fault.RATIO:
                return self._sentence(f"{name} is {self._value} for a proposal that is possible")
        return self._sentence(f"The move drew {name} = {self._value}, which the model makes impossible")

    def _evaluate(self, expression: Expr) -> float:
        return float(evaluate(expression, self._values, np.array([self._row])).ravel()[0])

    def _parameter(self, parameter: Expr | Array | None) -> str:
        if not isinstance(parameter, Array):
            return "" if parameter is None else _number(self._evaluate(parameter))
        length = int(self._evaluate(parameter.shape[0]))
        shown = [self._parameter(parameter.at(literal(k, "int"))) for k in range(min(length, _SHOWN))]
        return f"[{', '.join(shown + ['...'] * (length > _SHOWN))}]"

    def _distribution(self) -> str:
        distribution = self._statement.distribution
        whole = untruncated(distribution)
        parameters = (f"{name} = {self._parameter(getattr(whole, name))}" for name in whole.parameters())
        text, relation = f"{whole.name}({', '.join(parameters)})", self._statement.relation
        if isinstance(relation, Sampling) and (family := family_of(relation)):
            text += f", its part of {relation.distribution.name}"
            text += f" (a matrix must be symmetric and positive definite){family.advice}" * ("nan" in text)
        if isinstance(distribution, Restricted):
            text += f" T({self._parameter(distribution.lower)},{self._parameter(distribution.upper)})"
        return text

    def _sentence(self, claim: str) -> str:
        # Single cells first: an index says more than the block that it picks from.
        blocks = sorted((each.cells_of(self._row) for each in self._statement.references), key=len)
        cells = list(dict.fromkeys(int(cell) for block in blocks for cell in block[: _SHOWN + 1]))
        parents = [f"{self._graph.memory.name(cell)} = {_number(self._values[cell])}" for cell in cells[:_SHOWN]]
        place = self._statement.place
        where = f"{claim} (line {place.line} of {place.field})"
        return f"{where}, where {', '.join(parents + ['...'] * (len(cells) > _SHOWN))}." if parents else f"{where}."


def _number(value: float) -> str:
    return f"{value:.10g}"
