"""Say in words what is wrong at a node."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.truncated import Restricted
from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.syntax import Call, Expression, Sampling, Term, right_side
from mixwell.sampler.model.explain.causes import Cause, described, is_computed, why_not_finite, why_zero
from mixwell.sampler.model.explain.multivariate import joint_fault
from mixwell.sampler.model.explain.parts import Part, Snapshot, listed, number
from mixwell.sampler.model.explain.processes import unfactorised
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import AUXILIARY, is_hidden
from mixwell.sampler.model.graph.statement import OWN_VALUE, Statement, operands_of, untruncated
from mixwell.sampler.model.lowering.multivariate.families import MULTIVARIATE
from mixwell.sampler.native.context import Fault
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Array, Expr, literal, loads_in, subexpressions

_SHOWN = 6


class Explanation:
    def __init__(
        self, graph: Graph, node: int, values: NDArray[np.float64], constants: Sequence[Statement] = ()
    ) -> None:
        """`constants` are the statements that were computed before the graph was made."""
        self._graph, self._node, self._values, self._constants = graph, node, values, constants
        self._statement, self._row = graph.statement(node), graph.row(node)
        self._name, self._value = graph.name(node).replace(AUXILIARY, ""), number(values[graph.cells[node]])
        if " " in self._statement.name:
            self._name = "a matrix"

    @staticmethod
    def at(cell: int, values: NDArray[np.float64], *graphs: Graph | None) -> "Explanation":
        """For the node that has this cell, in whichever graph that is."""
        found = ((graph, int(graph.owners(np.array(cell)))) for graph in graphs if graph)
        return next(Explanation(graph, node, values) for graph, node in found if node >= 0)

    @property
    def is_fixed(self) -> bool:
        """Whether the node is known to be impossible from every start."""
        if self._cause and self._cause.is_fixed:
            return True
        if self._joint or not self._statement.is_random:
            return False
        return any(not any(map(self._can_vary, loads_in(each))) for each in [*self._invalid, *self._outside])

    def impossible(self) -> str:
        """Why the node's density is not finite."""
        statement = self._statement
        if statement.is_random and self._invalid:
            return self.fault(Fault.PARAMETERS)
        if self._joint:
            return self._of_whole("is impossible under")
        if not statement.is_random:
            return self._sentence(f"The {statement.name} term is not finite{statement.frame.when(self._row)}", True)
        if not self._outside and self._evaluate(statement.distribution.log_density(statement.own_value)) == np.inf:
            return self._sentence(f"{self._name} = {self._value} has infinite density under {self._distribution()}")
        return self._sentence(f"{self._name} = {self._value} is outside the support of {self._distribution()}", True)

    def undefined(self) -> str:
        """Why a computed node is not a number."""
        return self._sentence(f"{self._name} is undefined", True)

    def fault(self, fault: Fault) -> str:
        name = self._name
        if self._statement.is_term:
            name = str(self._joint[1]) if self._joint else f"the {self._statement.name} term"
        match fault:
            case Fault.INDEX:
                return self._sentence(f"An index needed for {name} is out of range or not a whole number")
            case Fault.UNDEFINED:
                return self._sentence(f"An index needed for {name} picks an element that has no value")
            case Fault.PARAMETERS if cause := unfactorised(self._graph, self._node, self._values):
                return f"{cause} See line {self._statement.place.line} of the model."
            case Fault.PARAMETERS if self._joint:
                return self._of_whole("has invalid parameters:")
            case Fault.PARAMETERS:
                return self._sentence(f"{name} has invalid parameters: {self._distribution()}", True)
            case Fault.CONDITIONAL:
                return self._sentence(f"The full conditional of {name} is improper or empty, so it cannot be drawn")
            case Fault.RATIO:
                return self._sentence(f"{name} is {self._value} for a proposal that is possible")
        drawn = f"a value of {name} that" if self._statement.is_auxiliary else f"{name} = {self._value}, which"
        return self._sentence(f"The move drew {drawn} the model makes impossible")

    @cached_property
    def _invalid(self) -> list[Expr]:
        """The conditions that the parameters fail."""
        return [each for each in self._statement.distribution.valid() if not self._evaluate(each)]

    @cached_property
    def _outside(self) -> list[Expr]:
        conditions = self._statement.distribution.supports(self._statement.own_value)
        return [each for each in conditions if not self._evaluate(each)]

    def _can_vary(self, load: Expr) -> bool:
        return bool(self._graph.is_free[self._node]) if load.detail is OWN_VALUE else self._graph.can_vary(load)

    @cached_property
    def _snapshot(self) -> Snapshot:
        return Snapshot(self._graph, self._values, self._constants)

    def _part(self, expression: Expression) -> Part:
        return self._snapshot.part(self._statement, self._row, expression)

    @cached_property
    def _joint(self) -> tuple[str, Part, list[Part]] | None:
        """For a part of a multivariate node: the distribution's name, the whole node and its parameters."""
        relation = self._statement.relation
        if isinstance(relation, Sampling) and relation.distribution.name in MULTIVARIATE:
            target = replace(relation.target, name=relation.target.name.removesuffix(AUXILIARY))
            return relation.distribution.name, self._part(target), self._part(relation.distribution).arguments
        # An observed Dirichlet or Wishart node is lowered to a term, which stands where the node does.
        call = relation.value if isinstance(relation, Term) else None
        if isinstance(call, Call) and call.place == relation.target.place and call.name.startswith("logdensity."):
            node, *arguments = self._part(call).arguments
            return call.name.replace("logdensity.", "d"), node, arguments
        return None

    @cached_property
    def _cause(self) -> Cause | None:
        """None where the values of its parents say all that there is to say, or cannot be worked out again."""
        with suppress(SpecError), np.errstate(all="ignore"):
            if self._joint:
                return joint_fault(*self._joint)
            arguments = list(map(self._part, right_side(self._statement.relation)))
            if cause := next(filter(None, map(why_not_finite, arguments)), None):
                return cause
            if self._statement.is_random:
                return self._of_parameters(arguments)
        return None

    def _of_parameters(self, arguments: list[Part]) -> Cause | None:
        whole = untruncated(self._statement.distribution)
        parameters = [set(operands_of(getattr(whole, name))) for name in whole.parameters()]
        at_fault = set(subexpressions(*self._invalid))
        suspects = [part for part, own in zip(arguments, parameters, strict=False) if own & at_fault or not at_fault]
        if cause := next(filter(None, map(why_zero, suspects)), None):
            return cause
        computed = next((part for part in suspects if at_fault and is_computed(part)), None)
        return Cause(described(computed), False) if computed else None

    def _of_whole(self, claim: str) -> str:
        assert self._joint
        name, node, arguments = self._joint
        claim = f"{node} {claim} {name}({', '.join(map(str, arguments))})"
        if self._cause is None:
            with suppress(SpecError):
                values = (f"{each} = {listed(each.value)}" for part in (node, *arguments) for each in part.variables())
                return f"{claim} ({self._place}), where {', '.join(values)}."
        return self._sentence(claim, True)

    def _evaluate(self, expression: Expr) -> float:
        return float(evaluate(expression, self._values, np.array([self._row])).ravel()[0])

    def _parameter(self, parameter: Expr | Array | None) -> str:
        if not isinstance(parameter, Array):
            return "" if parameter is None else number(self._evaluate(parameter))
        length = int(self._evaluate(parameter.shape[0]))
        shown = [self._parameter(parameter.at(literal(k, "int"))) for k in range(min(length, _SHOWN))]
        return f"[{', '.join(shown + ['...'] * (length > _SHOWN))}]"

    def _distribution(self) -> str:
        distribution = self._statement.distribution
        whole = untruncated(distribution)
        parameters = (f"{name} = {self._parameter(getattr(whole, name))}" for name in whole.parameters())
        text = f"{whole.name}({', '.join(parameters)})"
        if isinstance(distribution, Restricted):
            text += f" T({self._parameter(distribution.lower)},{self._parameter(distribution.upper)})"
        return text

    @property
    def _place(self) -> str:
        return f"line {self._statement.place.line} of {self._statement.place.field}"

    def _sentence(self, claim: str, with_cause: bool = False) -> str:
        if with_cause and self._cause:
            return f"{claim} ({self._place}). {self._cause.text}"
        # Single cells first: an index says more than the block that it picks from.
        memory = self._graph.memory
        blocks = sorted((each.cells_of(self._row) for each in self._statement.references), key=len)
        cells = list(dict.fromkeys(int(cell) for block in blocks for cell in block[: _SHOWN + 1]))
        cells = [cell for cell in cells if not is_hidden(memory.variable_at(cell).name)]
        parents = [f"{memory.name(cell)} = {number(self._values[cell])}" for cell in cells[:_SHOWN]]
        where = f", where {', '.join(parents + ['...'] * (len(cells) > _SHOWN))}" if parents else ""
        return f"{claim} ({self._place}){where}."
