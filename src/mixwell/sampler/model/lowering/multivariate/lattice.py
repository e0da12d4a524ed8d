"""Lower `dising` to a node for each pixel and a `log_prior` term for each pair of neighbours; count disagreements.

As a term, the cost of the pairs keeps every pixel out of forward simulation, and tempering leaves it whole however
many pixels are observed.
"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.distributions.ising import Ising
from mixwell.sampler.language.syntax import Expression, Name, Number, Relation, Sampling, Term
from mixwell.sampler.model.graph.frame import PerRow
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, as_float, literal, load, select, slot
from mixwell.sampler.symbolic.maths import reduce_array

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering
    from mixwell.sampler.model.lowering.targets import Targets

DISAGREEMENTS = "disagreements__"
_DEFAULTS = (4.0, 0.0)  # Neighbours, periodic.
# From a pixel to half of its neighbours, so that each pair is met once. The last two are the diagonals.
_OFFSETS = ((0, 1), (1, 0), (1, 1), (1, -1))
_SHORTEST_RING = 3  # Round a shorter side, a pixel would meet itself or a neighbour that it already has.


def with_lattice_defaults(relation: Relation) -> Relation:
    if not isinstance(relation, Sampling) or (call := relation.distribution).name != Ising.name or not call.arguments:
        return relation
    left_out = (Number(value, call.place) for value in _DEFAULTS[len(call.arguments) - 1 :])
    return replace(relation, distribution=replace(call, arguments=(*call.arguments, *left_out)))


def is_pixel(statement: Statement) -> bool:
    return isinstance(statement.body, Ising)


def is_pair(statement: Statement) -> bool:
    return "neighbour" in statement.joint


def sum_disagreements(pairs: Statement) -> Kernel:
    one, other = (load(pairs.joint[name], Origin()) for name in ("pixel", "neighbour"))
    return Kernel(sums=(as_float(~one.equals(other)),))


def lower_lattice(lowering: "Lowering", relation: Sampling, targets: "Targets", cells: PerRow) -> list[Statement]:
    call, place, memory = relation.distribution, relation.target.place, lowering.scope.memory
    if relation.lower or relation.upper:
        raise call.place.error("dising cannot be truncated.")
    if len(targets.ranges) != 2:
        raise place.error("dising defines a matrix, such as x[1:N, 1:M].")
    (row, height), (column, width) = targets.ranges
    if ((height == 1) & (width == 1)).any():
        raise place.error("A lattice needs at least two pixels.")
    values = memory.values[cells]
    if (wrong := (values != 0) & (values != 1) & ~np.isnan(values)).any():
        raise place.error(
            f"The pixels of dising are 0 or 1, but {memory.name(int(cells[wrong.argmax()]))} is "
            f"{values[wrong.argmax()]:.6g}. Make the image black and white, or treat it as noisy readings of a lattice."
        )
    neighbours, periodic = _options(lowering, *call.arguments[1:])
    if (1 + np.broadcast_to(neighbours, len(cells)) // 2).sum() > limits.MAX_NODES:
        raise place.error(f"The pixels and their pairs make more than {limits.MAX_NODES:,} nodes, which is the limit.")
    first, second = _pairs(targets, neighbours, periodic)

    def coupling(within: "Lowering") -> Expr:
        return within.precomputed(within.scalar(call.arguments[0]), call.place)

    pixel = Ising(coupling(lowering), as_float(slot(neighbours)), as_float(slot(periodic)))
    places = {"pixel_row": slot(row), "pixel_column": slot(column)}
    by_pair, ends = lowering.within(targets.frame.subset(first)), [Reference(cells[first]), Reference(cells[second])]
    joint = {"pixel": slot(ends[0].cells), "neighbour": slot(ends[1].cells)}
    one, other = (load(at, Origin(reference=end)) for at, end in zip(joint.values(), ends, strict=True))
    cost = -coupling(by_pair) * as_float(~one.equals(other))
    term = Term(relation.loops, Name("log_prior", None, place), call)
    own = memory.allocate(term.target.name, (len(first),), place).cells.astype(np.int32)
    return [
        Statement(relation, targets.frame, slot(cells), pixel, lowering.references, places),
        Statement(term, by_pair.frame, slot(own), cost, [*by_pair.references, *ends], joint),
    ]


def count_disagreements(
    lowering: "Lowering", image: Expression, neighbours: Expression | None = None, periodic: Expression | None = None
) -> Expr:
    """The pairs of neighbours that differ, among the pairs that `dising` has."""
    x = lowering.array(image)
    x = lowering.squeezed(x) if len(x.shape) > 2 else x
    if len(x.shape) != 2:
        raise image.place.error("disagreements needs a matrix, such as x[1:N, 1:M].")
    given = zip((neighbours, periodic), _DEFAULTS, strict=True)
    count, wraps = _options(lowering, *(each or Number(default, image.place) for each, default in given))
    is_periodic, has_diagonals = slot(wraps) > 0, slot(count) > 4

    def shifted(position: Expr, offset: int, length: Expr) -> tuple[Expr, Expr]:
        """A position that is always inside, and whether there is a neighbour there."""
        if not offset:
            return position, literal(True, "bool")
        is_inside = position + 1 < length if offset > 0 else position > 0
        across = 0 if offset > 0 else length - 1
        return select(is_inside, position + offset, across), is_inside | (is_periodic & (length >= _SHORTEST_RING))

    def differs(down: int, right: int, i: Expr, j: Expr) -> Expr:
        (row, has_row), (column, has_column) = shifted(i, down, x.shape[0]), shifted(j, right, x.shape[1])
        is_linked = has_row & has_column & has_diagonals if down and right else has_row & has_column
        return as_float(is_linked & ~x.at(i, j).equals(x.at(row, column)))

    offsets = _OFFSETS[: int(count.max()) // 2]
    return sum((reduce_array("sum", Array(x.shape, partial(differs, *each))) for each in offsets), literal(0))


def _options(lowering: "Lowering", neighbours: Expression, periodic: Expression) -> tuple[PerRow, PerRow]:
    def one_of(allowed: tuple[int, int], expression: Expression, role: str) -> PerRow:
        numbers = np.asarray(lowering.whole_numbers(expression, role))
        if (wrong := ~np.isin(numbers, allowed)).any():
            found = lowering.frame.pick(numbers, lowering.frame.first_row(wrong))
            raise expression.place.error(f"{role} must be {allowed[0]} or {allowed[1]}, but is {found}.")
        return numbers

    return one_of((4, 8), neighbours, "The number of neighbours"), one_of(
        (0, 1), periodic, "The flag for periodic edges"
    )


def _pairs(targets: "Targets", neighbours: PerRow, periodic: PerRow) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The two rows of each pair, in order of the first."""
    (row, height), (column, width) = targets.ranges
    others = np.full((targets.frame.size, len(_OFFSETS)), -1)
    for k, (down, right) in enumerate(_OFFSETS):
        exists = np.broadcast_to(k < neighbours // 2, len(row))
        for position, length in ((row + down, height), (column + right, width)):
            exists = exists & (((position >= 0) & (position < length)) | ((periodic == 1) & (length >= _SHORTEST_RING)))
        distance = ((row + down) % height - row) * width + (column + right) % width - column
        others[exists, k] = (np.arange(len(row)) + distance)[exists]
    return np.nonzero(others >= 0)[0], others[others >= 0]
