"""The rows of a multivariate relation, one for each element of each vector or matrix that it defines."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.language.syntax import Expression, Name, Sampling
from mixwell.sampler.model.graph.frame import PerRow
from mixwell.sampler.model.graph.memory import Cells, Variable
from mixwell.sampler.model.graph.reference import refer
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.expressions import Lowering, Variables
from mixwell.sampler.model.lowering.targets import Targets
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, load, slot

Rows = NDArray[np.bool_]


class Auxiliaries(Variables, Protocol):
    emptied: list[Cells]
    may_reorder: bool

    def auxiliary(self, name: Name) -> Variable: ...

    def computed_as(
        self, cells: PerRow, is_wanted: Callable[[Expression], bool]
    ) -> list[tuple[Rows, Lowering, Expr]]: ...


@dataclass(frozen=True)
class Elements:
    """Some rows of a multivariate relation. `steps` are the distances between cells along each of its ranges."""

    scope: Auxiliaries
    relation: Sampling
    targets: Targets
    cells: PerRow
    steps: list[int]
    lowering: Lowering

    def only(self, rows: Rows) -> "Elements":
        return self.rows(np.flatnonzero(rows))

    def rows(self, rows: Cells) -> "Elements":
        targets = self.targets.subset(rows)
        return replace(self, targets=targets, cells=self.cells[rows], lowering=self.lowering.within(targets.frame))

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return self.relation.distribution.arguments

    def position(self, axis: int = 0) -> PerRow:
        return self.targets.ranges[axis][0]

    @property
    def length(self) -> PerRow:
        return self.targets.ranges[0][1]

    @property
    def size(self) -> int:
        """The length, where the rows are of vectors that share their parameters."""
        self.lowering.check_same_shape(
            [(slot(self.length),), (slot(np.asarray(self.length[0])),)], self.relation.target.place
        )
        return int(self.length[0])

    @property
    def is_data(self) -> Rows:
        """Data that a study will draw afresh have no values yet."""
        emptied = np.concatenate([self.cells[:0], *self.scope.emptied])
        return ~np.isnan(self.scope.memory.values[self.cells]) | np.isin(self.cells, emptied)

    def fitting(self, array: Array, expression: Expression) -> Array:
        self.lowering.check_same_shape([(slot(self.length),), array.shape[:1]], expression.place)
        return array

    def vector(self, expression: Expression) -> Array:
        return self.fitting(self.lowering.vector(expression, may_be_empty=False), expression)

    def view(self, counts: list[PerRow], shift: PerRow | int = 0) -> Array:
        """The leading part of each row's own vector or matrix, or of its auxiliary `shift` cells away."""
        corner = self.corner + shift
        reference = refer(corner, list(zip(counts, self.steps, strict=True)), self.relation.target.place)
        self.lowering.references.append(reference)
        origin = Origin(known=not np.isnan(self.scope.memory.values[reference.cells]).any(), reference=reference)
        first, steps = slot(corner), [slot(np.asarray(step)) for step in self.steps]
        return Array(
            tuple(map(slot, counts)),
            lambda *at: load(sum((k * step for k, step in zip(at, steps, strict=True)), first), origin),
        )

    def node(self, body: Expr | Distribution, auxiliary: Variable | None = None, **joint: Expr) -> Statement:
        relation, cells = self.relation, self.cells
        if auxiliary:
            relation, cells = (
                replace(relation, target=replace(relation.target, name=auxiliary.name)),
                cells + self.shift(auxiliary),
            )
            self.scope.memory.defined[cells] = True
        return Statement(relation, self.targets.frame, slot(cells), body, self.lowering.references, joint)

    def places(self) -> dict[str, Expr]:
        """For `Statement.joint`: where each row's vector or matrix starts, its length, and the row's place in it."""
        found = {"first": self.corner, "length": self.length, "row": self.position(), "step": np.asarray(self.steps[0])}
        return {name: slot(each) for name, each in (found | {"column": self.position(-1)}).items()}

    @property
    def corner(self) -> PerRow:
        return np.asarray(self.cells - sum(self.position(axis) * step for axis, step in enumerate(self.steps)))

    def shift(self, auxiliary: Variable) -> int:
        return auxiliary.start - self.scope.variable(self.relation.target).start

    def observed(self, *, or_emptied: bool = False) -> Rows:
        """Whether each row's whole vector or matrix is observed; one that is partly so is refused."""
        seen = self.is_data if or_emptied else ~np.isnan(self.scope.memory.values[self.cells])
        if (partly := (seen != np.roll(seen, 1)) & ~self.targets.is_first).any():
            name, distribution = (
                self.scope.memory.name(int(self.cells[partly.argmax()])),
                self.relation.distribution.name,
            )
            raise self.relation.target.place.error(
                f"A {distribution} node is observed whole or not at all; see {name}."
            )
        return seen

    def where(self, rows: Rows, build: "Callable[[Elements], Statement]") -> list[Statement]:
        return [build(self.only(rows))] if rows.any() else []

    def each(self, build: "Callable[[Elements], Statement]") -> list[Statement]:
        return self.where(np.ones(len(self.cells), bool), build)
