"""A lowered statement: its expressions, and the table that says which cells each row uses."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.base import Distribution, Proper
from mixwell.sampler.distributions.truncated import Restricted
from mixwell.sampler.language.syntax import Place, Relation, Term
from mixwell.sampler.model.graph.frame import Frame, PerRow
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.native.kernel import TableLayout
from mixwell.sampler.symbolic.expression import (
    ROW,
    Array,
    Counter,
    Expr,
    Origin,
    literal,
    load,
    loads_in,
    position_of,
    subexpressions,
    substitute,
)

Part = TypeVar("Part")

OWN_VALUE = Origin(reference="the row's own cell")


@dataclass(frozen=True, eq=False)
class Statement:
    """`body` is a distribution for a random node, and an expression for a computed node or a term."""

    relation: Relation
    frame: Frame
    target: Expr
    body: Expr | Distribution
    references: list[Reference]
    joint: dict[str, Expr] = field(default_factory=dict)  # For a row of a multivariate node, what exact draws need.
    is_tempered: bool = False
    # Parts of its family's formulas, and the more exact forms that a pass has found for them.
    refined: dict[Expr, Expr] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.frame.size

    @property
    def place(self) -> Place:
        return self.relation.target.place

    @property
    def name(self) -> str:
        return self.relation.target.name

    @property
    def cells(self) -> PerRow:
        return np.broadcast_to(self.target.detail.values, self.size)

    @property
    def own_value(self) -> Expr:
        return load(self.target, OWN_VALUE)

    @property
    def is_random(self) -> bool:
        return isinstance(self.body, Distribution)

    @property
    def is_computed(self) -> bool:
        return not self.is_random and not self.is_term

    @property
    def is_term(self) -> bool:
        return isinstance(self.relation, Term)

    @property
    def distribution(self) -> Distribution:
        assert isinstance(self.body, Distribution)
        return self.body

    @property
    def expression(self) -> Expr:
        assert isinstance(self.body, Expr)
        return self.body

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.body, Distribution) and untruncated(self.body).discrete

    @property
    def has_unknown_constant(self) -> bool:
        return isinstance(self.body, Distribution) and self.body.has_unknown_constant

    @property
    def is_field(self) -> bool:
        return "field_mean" in self.joint

    @property
    def is_share(self) -> bool:
        return isinstance(self.body, Distribution) and self.body.is_share

    @property
    def is_improper(self) -> bool:
        """Whether it is random, and yet cannot be drawn."""
        return self.is_random and not isinstance(self.body, Proper)

    @property
    def is_auxiliary(self) -> bool:
        return self.name.endswith(AUXILIARY)

    @cached_property
    def operands(self) -> list[Expr]:
        """Expressions that between them hold every load and slot of the right side."""
        return operands_of(self.body)

    @cached_property
    def loads(self) -> list[Expr]:
        return loads_in(*self.operands)

    @property
    def power(self) -> Expr:
        """What moves raise the row's density to."""
        return load(self.target, Origin("powers")) if self.is_tempered else literal(1)

    @cached_property
    def layout(self) -> TableLayout:
        slots = [
            part.detail
            for part in subexpressions(self.target, *self.operands, *self.joint.values(), *self.refined.values())
            if part.op == "slot"
        ]
        shared = tuple(each for each in slots if not each.values.ndim)
        counting = tuple(each for each in slots if each.values.ndim and (np.diff(each.values) == 1).all())
        return TableLayout(shared, counting, tuple(each for each in slots if each not in shared + counting))

    @cached_property
    def table(self) -> NDArray[np.int32]:
        header = np.array([self.size, *(each.values.flat[0] for each in self.layout.header)])
        return np.concatenate(
            [header, *(each.values for each in self.layout.columns)], dtype=np.int32, casting="unsafe"
        )


def untruncated(distribution: Distribution) -> Distribution:
    return distribution.whole if isinstance(distribution, Restricted) else distribution


def operands_of(part: Expr | Array | Distribution | None) -> list[Expr]:
    match part:
        case Expr():
            return [part]
        case Array():
            return [*part.shape, part.any_element]
        case Distribution():
            return [operand for each in fields(part) for operand in operands_of(getattr(part, each.name))]
    return []


def with_operands(part: Part, rewrite: Callable[[Expr], Expr]) -> Part:
    """A body, or a parameter of one, with each of its expressions rewritten."""
    found: object = part
    match part:
        case Expr():
            found = rewrite(part)
        case Array():
            found = Array(tuple(map(rewrite, part.shape)), partial(_rewritten_element, part, rewrite))
        case Distribution():
            found = replace(part, **{x.name: with_operands(getattr(part, x.name), rewrite) for x in fields(part)})
    return cast(Part, found)


def _rewritten_element(array: Array, rewrite: Callable[[Expr], Expr], *position: Expr) -> Expr:
    """A position that follows the row, as a `dcat`'s value does, is not the array's own, and so is left as it is."""
    places = {each: position_of(Counter()) for each in position if isinstance(each, Expr) and ROW in each.counters}
    element = rewrite(array.at(*(places.get(each, each) for each in position)))
    return substitute(element, {place: each for each, place in places.items()}) if places else element
