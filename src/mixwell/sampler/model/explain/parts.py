"""The parts of a user's statements, with the values that they have in one state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.printing import written
from mixwell.sampler.language.syntax import Assignment, Call, Expression, Name, parts, walk
from mixwell.sampler.model.graph.frame import Frame
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Variable
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.checks import check_function
from mixwell.sampler.model.lowering.expressions import Lowering
from mixwell.sampler.model.lowering.temporaries import Temporary
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Expr, as_float, slot

Floats = NDArray[np.float64]

_MOST_ELEMENTS, _MOST_HIDDEN_ROWS, _SHOWN = 250_000, 1_000, 6


def number(value: float) -> str:
    return f"{value:.10g}"


def listed(array: Floats) -> str:
    if not array.ndim:
        return number(float(array))
    return f"[{', '.join([*map(listed, array[:_SHOWN]), *['...'] * (len(array) > _SHOWN)])}]"


class Snapshot:
    """A state in which every value counts as data, so that lowering alone can work out any expression.

    `constants` are the statements that were computed before the graph was made.
    """

    def __init__(self, graph: Graph, values: Floats, constants: Sequence[Statement] = ()) -> None:
        self.graph, self._statements = graph, (*graph.statements, *constants)
        self.memory = graph.memory.copy()
        size = min(len(values), self.memory.size)
        self.memory.values[:size] = values[:size]
        self.memory.defined[:] = True
        self._variables = {each.name: each for each in self.memory.variables}

    def variable(self, name: Name) -> Variable:
        if name.name not in self._variables:
            raise name.place.error(f"{name.name} has no value here.")
        return self._variables[name.name]

    def why_undefined(self, cell: int) -> str:
        return "it has no value."

    def hold(self, temporary: Temporary) -> None:
        if temporary.frame.size > _MOST_HIDDEN_ROWS:
            raise temporary.place.error("The matrix is too large to work out again.")
        for row, cell in enumerate(temporary.cells):
            self.memory.values[cell] = evaluate(temporary.value, self.memory.values, np.array([row])).item()

    def part(self, statement: Statement, row: int, expression: Expression) -> "Part":
        counters = {name: int(values[row]) for name, values in statement.frame.counters.items() if name[0].isalpha()}
        return Part(self, expression, counters)

    def definition(self, cell: int) -> "Part | None":
        """The right side of the `<-` that gives this cell its value."""
        name = self.memory.variable_at(cell).name
        for statement in (each for each in self._statements if each.name == name):
            if isinstance(statement.relation, Assignment) and len(rows := np.flatnonzero(statement.cells == cell)):
                return self.part(statement, int(rows[0]), statement.relation.value)
        return None


@dataclass(frozen=True)
class Part:
    """An expression, in one pass of its loops. Its properties raise SpecError if it cannot be worked out."""

    snapshot: Snapshot
    expression: Expression
    counters: dict[str, int]

    def __str__(self) -> str:
        return written(self.expression, self.counters)

    @property
    def function(self) -> str | None:
        return self.expression.name if isinstance(self.expression, Call) else None

    @property
    def is_variable(self) -> bool:
        return isinstance(self.expression, Name) and self.expression.name not in self.counters

    @property
    def arguments(self) -> list["Part"]:
        inner = () if isinstance(self.expression, Name) else parts(self.expression)
        return [Part(self.snapshot, each, self.counters) for each in inner]

    @cached_property
    def value(self) -> Floats:
        return np.asarray(self.snapshot.memory.values[self.cells]) if self.is_variable else self._computed()

    @cached_property
    def cells(self) -> NDArray[np.int64]:
        """Those of a variable that it picks."""
        assert isinstance(self.expression, Name)
        variable = self.snapshot.variable(self.expression)
        cells = variable.cells.reshape(variable.shape or (1,) * len(self.expression.indices or ()))
        for axis, index in reversed(list(enumerate(self.expression.indices or ()))):
            if index is not None:
                picked = Part(self.snapshot, index, self.counters).value
                if not np.isin(picked, np.arange(cells.shape[axis]) + 1).all():
                    raise index.place.error("An index is out of range.")
                cells = np.take(cells, picked.astype(np.int64) - 1, axis)
        return np.asarray(cells)

    def variables(self) -> Iterator["Part"]:
        """Those that it mentions, outside indices."""
        if self.is_variable:
            yield self
        for each in self.arguments:
            yield from each.variables()

    @property
    def is_fixed(self) -> bool:
        """Whether the data alone give it its value, so that no other start would change it."""
        graph, pending = self.snapshot.graph, [self]
        while pending:
            part = pending.pop()
            if part.is_variable:
                nodes = graph.owners(part.cells.ravel())
                nodes = nodes[nodes >= 0]
                if not (graph.is_observed[nodes] | graph.is_constant[nodes]).all():
                    return False
            pending += [Part(self.snapshot, each, self.counters) for each in parts(part.expression)]
        return True

    def _computed(self) -> Floats:
        if any(isinstance(each, Call) and each.name.startswith("_") for each in walk(self.expression)):
            raise SpecError("Only machine code can call a Python model.")
        if isinstance(self.expression, Call):  # A term for states that were summed out is named by their distribution.
            check_function(self.expression)
        shape = self._shape()
        size, memory = int(np.prod(shape)), self.snapshot.memory
        if not 0 < size <= _MOST_ELEMENTS:
            raise SpecError("It is empty, or too large to work out again.")
        lowering = Lowering(self.snapshot, self._frame(size))
        array = lowering.array(self.expression)
        element: Expr = as_float(array.at(*(slot(each.ravel()) for each in np.indices(shape))))
        return np.broadcast_to(evaluate(element, memory.values, np.arange(size)), size).reshape(shape)

    def _shape(self) -> tuple[int, ...]:
        lowering = Lowering(self.snapshot, self._frame(1))
        with lowering.only_sizes():
            return tuple(int(lowering.numbers(length).item()) for length in lowering.array(self.expression).shape)

    def _frame(self, size: int) -> Frame:
        return Frame(size, {name: np.full(size, value) for name, value in self.counters.items()})
