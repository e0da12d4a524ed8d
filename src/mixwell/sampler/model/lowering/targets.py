"""Unroll a relation's loops into rows, and find the element that each row defines."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.language.syntax import Call, Expression, Relation
from mixwell.sampler.model.graph.frame import Frame, PerRow
from mixwell.sampler.model.graph.memory import Variable
from mixwell.sampler.model.lowering.expressions import Lowering, Variables
from mixwell.sampler.model.lowering.reading import shape_for
from mixwell.sampler.symbolic.expression import Array


def loop_frame(scope: Variables, relation: Relation) -> Frame:
    frame = Frame()
    for loop in relation.loops:
        if frame.size:
            frame = _nest(scope, frame, loop.counter, loop.values, "What a loop runs over")
            frame = Frame(frame.size, {name: v for name, v in frame.counters.items() if name[0] != "_"})
    return frame


def _nest(scope: Variables, frame: Frame, counter: str, values: Expression, role: str) -> Frame:
    """One more loop, over a range or any vector. Hidden counters keep its position and length."""
    lowering = Lowering(scope, frame)
    span = lowering.span(values)
    if span is None:
        inner, numbers = lowering.elements(Call("c", (values,), values.place), role)
        position, length = (inner.counters.pop(name) for name in ("_position", "_length"))
        return Frame(
            inner.size, {**inner.counters, counter: numbers, f"_{counter}.at": position, f"_{counter}.n": length}
        )
    return _nest_span(frame, counter, *span, values)


def _nest_span(frame: Frame, counter: str, first: PerRow, length: PerRow, at: Expression) -> Frame:
    hidden = {
        f"_{counter}.at": np.broadcast_to(first, frame.size),
        f"_{counter}.n": np.broadcast_to(length, frame.size),
    }
    inner = Frame(frame.size, frame.counters | hidden).nest(counter, first, length, at.place)
    inner.counters[f"_{counter}.at"] = inner.counters[counter] - inner.counters[f"_{counter}.at"]
    return inner


@dataclass(frozen=True)
class Targets:
    """A range on the left is one more loop: `ranges` has each one's position (from 0) and length."""

    frame: Frame
    indices: list[PerRow] = field(default_factory=list)
    range_axes: list[int] = field(default_factory=list)

    @property
    def ranges(self) -> list[tuple[PerRow, PerRow]]:
        return [(self.frame.counters[f"__{axis}.at"], self.frame.counters[f"__{axis}.n"]) for axis in self.range_axes]

    @property
    def is_first(self) -> NDArray[np.bool_]:
        """Whether each row is the first element of what its pass of the loops defines."""
        return np.asarray(np.all([position == 0 for position, _ in self.ranges], axis=0))

    def subset(self, rows: NDArray[np.int64]) -> "Targets":
        return Targets(self.frame.subset(rows), [], self.range_axes)

    def with_rank(self, rank: int) -> "Targets":
        """As in JAGS, a range of length one may be there or not."""
        axes, counters = list(self.range_axes), dict(self.frame.counters)
        for axis, (_, length) in zip(self.range_axes, self.ranges, strict=True):
            if len(axes) > rank and (length == 1).all():
                axes.remove(axis)
        if len(axes) < rank and all((length == 1).all() for _, length in self.ranges):
            axes, zeros = list(range(rank)), np.zeros(self.frame.size, np.int32)
            counters |= {f"__{axis}.{part}": zeros + (part == "n") for axis in axes for part in ("at", "n")}
        return Targets(Frame(self.frame.size, counters), self.indices, axes)

    def cells(self, scope: Variables, relation: Relation, variable: Variable) -> PerRow:
        shape = shape_for(relation.target, variable)
        if len(self.indices) != len(shape) and variable.size != 1:
            raise relation.target.place.error(f"{variable.name} needs an index: it is {variable.describe_shape()}.")
        cells: PerRow = np.asarray(variable.start)
        for axis, index in enumerate(self.indices):
            Lowering(scope, self.frame).check_bounds(relation.target, variable, axis, index, 1)
            cells = cells + (index - 1) * math.prod(shape[axis + 1 :])
        return np.asarray(cells, np.int32)


def find_targets(scope: Variables, relation: Relation, declared: Variable | None) -> Targets:
    """`declared` is the variable, where something other than the indices on the left gives its shape."""
    target, frame = relation.target, loop_frame(scope, relation)
    shape = shape_for(target, declared) if declared else None
    indices = target.indices or ([None] * len(shape) if shape and math.prod(shape) > 1 else [])
    range_axes = []
    for axis, index in enumerate(indices):
        if not frame.size:
            break
        if index is None:
            if shape is None:
                raise target.place.error(f"The size of {target.name} is not known; write a range, such as 1:N.")
            frame = _nest_span(frame, f"_{axis}", np.asarray(1), np.asarray(shape[axis]), target)
        elif isinstance(Lowering(scope, frame).value(index), Array):
            frame = _nest(scope, frame, f"_{axis}", index, "An index on the left")
        else:
            continue
        range_axes.append(axis)
    if not frame.size:
        return Targets(frame)
    lowering = Lowering(scope, frame)
    found = [
        lowering.whole_numbers(index, "An index on the left")
        if index and axis not in range_axes
        else frame.counters[f"_{axis}"]
        for axis, index in enumerate(indices)
    ]
    return Targets(frame, found, range_axes)
