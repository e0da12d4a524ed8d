"""Lower a mention of a variable: check its indices, and note which cells it can read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.language.syntax import Expression, Name
from mixwell.sampler.model.graph.frame import PerRow
from mixwell.sampler.model.graph.memory import Variable
from mixwell.sampler.model.graph.reference import refer
from mixwell.sampler.native.context import Fault
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, as_int, literal, load, require, select, slot
from mixwell.sampler.symbolic.maths import clip, is_nan

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering, Value


@dataclass(frozen=True)
class _Axis:
    """One index. It reaches `count` places from `first`, and `offset` says which; with a length, for each position."""

    first: PerRow
    count: PerRow | None = None
    length: Expr | None = None
    offset: Callable[..., Expr] | None = None
    may_skip: bool = False


def read(lowering: "Lowering", name: Name) -> "Value":
    variable = lowering.scope.variable(name)
    shape = shape_for(name, variable)
    axes = [_axis(lowering, name, variable, k, index) for k, index in enumerate(name.indices or [None] * len(shape))]
    strides = [math.prod(shape[k + 1 :]) for k in range(len(shape))]
    corner = np.asarray(
        variable.start + sum((axis.first - 1) * stride for axis, stride in zip(axes, strides, strict=True)), np.int32
    )
    extents = [(axis.count, stride) for axis, stride in zip(axes, strides, strict=True) if axis.count is not None]
    if (
        variable.is_plain_data
        and variable.size
        and any(each.ndim for each in (corner, *(count for count, _ in extents)))
    ):
        extents = []  # Nothing can be linked or missing, so each row's block need not be listed.
    origin, has_gaps = _register(lowering, name, corner, extents, any(axis.may_skip for axis in axes))
    first, steps = slot(corner), [*(slot(np.asarray(stride)) for stride in strides[:-1]), literal(1, "int")]

    spans = [axis for axis in axes if axis.offset]
    is_pick = len(spans) == 1 and spans[0].length is None and not corner.ndim and extents[0][0] <= lowering.few_choices

    def at(*position: Expr) -> Expr:
        address, positions = first, iter(position)
        for axis, step in zip(axes, steps, strict=False):
            if axis.offset:
                address += (axis.offset() if axis.length is None else axis.offset(next(positions))) * step
        value = _picked(first, axes, steps, origin) if is_pick else load(address, origin)
        return require(~is_nan(value), Fault.UNDEFINED, value) if has_gaps else value

    lengths = tuple(axis.length for axis in axes if axis.length is not None)
    return Array(lengths, at) if lengths else at()


def _picked(first: Expr, axes: list[_Axis], steps: list[Expr], origin: Origin) -> Expr:
    """One of a few cells that all rows share, as in a mixture. Choosing among their values beats looking one up."""
    [(count, offset, step)] = [(x.count, x.offset(), step) for x, step in zip(axes, steps, strict=False) if x.offset]
    assert count is not None
    value = load(first, origin)
    for k in range(1, int(count)):
        value = select(offset.equals(k), load(first + k * step, origin), value)
    return value if count > 1 else load(first + offset * step, origin)


def _axis(lowering: "Lowering", name: Name, variable: Variable, number: int, index: Expression | None) -> _Axis:
    one, size = np.asarray(1), np.asarray((variable.shape or (1,))[number])
    span = (one, size) if index is None else lowering.span(index)
    if span is not None:
        lowering.check_bounds(name, variable, number, *span)
        return _Axis(np.asarray(np.clip(span[0], 1, max(int(size), 1))), span[1], slot(span[1]), lambda k: k)
    assert index is not None
    value, role = lowering.value(index), f"An index of {name.name}"
    if isinstance(value, Expr) and lowering.sizes_only:
        return _Axis(one)
    if isinstance(value, Expr) and value.known:
        first = lowering.whole_numbers(index, role)
        lowering.check_bounds(name, variable, number, first, 1)
        return _Axis(first)
    lowering.check_bounds(name, variable, number, one, 1)
    limit = slot(size)
    if isinstance(value, Expr):
        return _Axis(one, size, offset=lambda: lowering.position(value, limit), may_skip=True)
    vector = lowering.vector(index, may_be_empty=True)
    if lowering.sizes_only or not vector.any_element.known:
        return _Axis(one, size, vector.shape[0], lambda k: lowering.position(vector.at(k), limit), may_skip=True)
    # A fixed vector of indices is linked to all that lies between its least and its greatest.
    frame, numbers = lowering.elements(index, role)
    lowering.within(frame).check_bounds(name, variable, number, numbers, 1)
    rows = np.repeat(
        np.arange(lowering.frame.size), np.broadcast_to(lowering.numbers(vector.shape[0]), lowering.frame.size)
    )
    first, last = np.full(lowering.frame.size, size), np.zeros(lowering.frame.size, int)
    np.minimum.at(first, rows, numbers)
    np.maximum.at(last, rows, numbers)
    start = slot(first)
    return _Axis(
        first,
        np.maximum(last - first + 1, 0),
        vector.shape[0],
        lambda k: as_int(clip(vector.at(k), start, limit)) - start,
        True,
    )


def _register(
    lowering: "Lowering", name: Name, corner: PerRow, extents: list[tuple[PerRow, int]], gaps_allowed: bool
) -> tuple[Origin, bool]:
    if lowering.sizes_only:
        return Origin(), False
    scope, reference = lowering.scope, refer(corner, extents, name.place)
    gaps = ~scope.memory.defined[reference.cells.ravel()]
    if gaps.any() and not gaps_allowed:
        position = int(gaps.argmax())
        cell, when = int(reference.cells.ravel()[position]), lowering.frame.when(reference.row_reading(position))
        raise name.place.error(f"{scope.memory.name(cell)} is needed{when}, but {scope.why_undefined(cell)}")
    lowering.references.append(reference)
    return Origin(known=not np.isnan(scope.memory.values[reference.cells]).any(), reference=reference), bool(gaps.any())


def shape_for(name: Name, variable: Variable) -> tuple[int, ...]:
    """The variable's shape, checked against the indices. As in JAGS, a scalar is also a vector of one."""
    if name.indices is None:
        return variable.shape
    shape = variable.shape or (1,)
    if len(name.indices) != len(shape):
        count = f"{len(name.indices)} {'index' if len(name.indices) == 1 else 'indices'}"
        raise name.place.error(f"{name.name} has {count} here, but it is {variable.describe_shape()}.")
    return shape
