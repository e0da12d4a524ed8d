"""Lower a call of the solver to the cells that it reads and writes. See `language.equations` for the arguments."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler import limits
from mixwell.sampler.language.equations import BLOCKS, FROM_SOLVER, PIECE, SOLUTION
from mixwell.sampler.language.syntax import Expression, Name
from mixwell.sampler.model.graph.frame import Frame
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.reference import Reference, refer
from mixwell.sampler.model.graph.solution import Solution, Systems
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.narrowing import narrowed
from mixwell.sampler.model.lowering.temporaries import Temporary, distinct_copies
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, as_float, literal, load, slot

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering

# OpenBUGS's examples ask for 1e-3, at which the density is rough and the error can show in the posterior.
_LOOSEST_TOLERANCE, _TIGHTEST_TOLERANCE = 1e-6, 1e-12


@dataclass(frozen=True)
class _Solutions(Temporary):
    systems: Systems

    def statement(self) -> Statement:
        return Solution(**vars(super().statement()), systems=self.systems)


def _solution(
    outer: "Lowering",
    starts: Expression,
    grid: Expression,
    origins: Expression,
    tolerance: Expression,
    states: Name,
    slopes: Name,
    time: Name,
    block: Name,
    *,
    has_blocks: bool = False,
) -> Array:
    with outer.only_sizes():
        shape = tuple(outer.vector(each, may_be_empty=False).shape[0] for each in (grid, states))
    if outer.sizes_only:
        return Array(shape, lambda *_: literal(math.nan))
    frame, _, system_of_row = distinct_copies(outer.frame, starts, grid, origins, tolerance, states)
    lowering, memory, place = outer.within(frame), outer.scope.memory, states.place
    with lowering.only_sizes():
        _check_starts(lowering, starts, origins, states, has_blocks)
    systems = Systems(
        states.name,
        frame,
        states=_cells(lowering, states),
        slopes=_cells(lowering, slopes),
        starts=_cells(lowering, starts),
        grids=_cells(lowering, grid),
        origins=_cells(lowering, origins),
        tolerances=_tolerances(lowering, tolerance),
        time=outer.scope.variable(time).start,
        block=outer.scope.variable(block).start,
    )
    _check_times(lowering, systems, grid, origins)
    rows = frame.nest("_element", np.asarray(0), systems.sizes, place)
    variable = memory.allocate(f"the solution for {states.name}", (rows.size,), place)
    memory.defined[variable.span] = True
    # Each element is linked to the one before, so a link to the last stands for links to all.
    cells = variable.cells.astype(np.int32)
    previous = refer(cells - 1, [((rows.counters["_element"] > 0).astype(np.int64), 1)], place)
    outer.scope.hold(_Solutions(variable.name, place, rows, cells, literal(math.nan), [previous], systems))
    first = np.asarray(variable.start + systems.first_rows[system_of_row], np.int32)
    outer.references.append(last := Reference(np.asarray(first + systems.sizes[system_of_row] - 1, np.int32)))
    return Array(shape, lambda point, k: load(slot(first) + point * shape[1] + k, Origin(reference=last)))


def _cells(outer: "Lowering", argument: Expression) -> list[Cells]:
    """For each system, those that hold the argument's elements, row after row. An expression gets new ones."""
    with outer.only_sizes():
        shape = outer.array(argument).shape
    lengths = [np.broadcast_to(outer.numbers(each), outer.frame.size).astype(np.int64) for each in shape]
    frame = Frame(outer.frame.size, {**outer.frame.counters, "_system": np.arange(outer.frame.size)})
    for axis, length in enumerate(lengths):
        frame = frame.nest(f"_axis{axis}", np.asarray(0), length[frame.counters["_system"]], argument.place)
    lowering, memory = outer.within(frame), outer.scope.memory
    value = as_float(lowering.array(argument).at(*(slot(frame.counters[f"_axis{k}"]) for k in range(len(lengths)))))
    if value.op == "load" and value.arguments[0].known:
        cells = np.broadcast_to(lowering.numbers(value.arguments[0]), frame.size).astype(np.int64)
    elif value.known:
        cells = memory.store("a constant", np.broadcast_to(lowering.numbers(value), frame.size), argument.place).cells
    else:
        variable = memory.allocate("an argument of the solver", (frame.size,), argument.place)
        memory.defined[variable.span], cells = True, variable.cells
        outer.scope.hold(
            Temporary(variable.name, argument.place, frame, cells.astype(np.int32), *narrowed(lowering, value))
        )
    return np.split(cells, np.flatnonzero(np.diff(frame.counters["_system"])) + 1)


def _check_starts(
    lowering: "Lowering", starts: Expression, origins: Expression, states: Name, has_blocks: bool
) -> None:
    size = lowering.numbers(lowering.vector(states, may_be_empty=False).shape[0])
    if size.max() > limits.MAX_EQUATIONS:
        raise states.place.error(f"A system may have at most {limits.MAX_EQUATIONS} equations, not {size.max()}.")
    blocks = lowering.numbers(lowering.vector(origins, may_be_empty=False).shape[0])
    if not has_blocks and blocks.max() > 1:
        raise origins.place.error("ode.solution takes one origin. For several, use ode.block.")
    shape = lowering.array(starts).shape
    if not has_blocks or len(shape) != 2:
        shape = (literal(1, "int"), *lowering.vector(starts, may_be_empty=False).shape)
    rows, columns = map(lowering.numbers, shape)
    if (wrong := np.asarray((columns != size) | (rows < 1) | (rows > blocks))).any():
        frame, row = lowering.frame, lowering.frame.first_row(wrong)
        more = ", in a row for each of the first blocks" * has_blocks
        raise starts.place.error(
            f"The starts must have {frame.pick(size, row)} values{frame.when(row)}, one a state{more}."
        )


def _tolerances(lowering: "Lowering", tolerance: Expression) -> np.ndarray:
    value = lowering.scalar(tolerance)
    if not value.known or not ((found := lowering.numbers(value)) > 0).all():
        raise tolerance.place.error("The tolerance must be a positive number, written here or given as data.")
    return np.broadcast_to(np.clip(found, _TIGHTEST_TOLERANCE, _LOOSEST_TOLERANCE), lowering.frame.size)


def _check_times(lowering: "Lowering", systems: Systems, grid: Expression, origins: Expression) -> None:
    """As far as the data fix them."""
    values = lowering.scope.memory.values
    for k, (points, starts) in enumerate(zip(systems.grids, systems.origins, strict=True)):
        for what, times, rule in (
            (origins, values[starts], "The origins must be finite and in order"),
            (grid, values[np.append(starts[0], points)], "The grid must be finite and in order, from the origin on"),
        ):
            if len(wrong := np.flatnonzero((times[1:] < times[:-1]) | np.isinf(times[1:]))):
                found = f"{times[wrong[0] + 1]:g} comes after {times[wrong[0]]:g}"
                raise what.place.error(f"{rule}, but {found}{systems.frame.when(k)}.")


def _piece(lowering: "Lowering", pieces: Expression, block: Expression) -> Expr:
    vector = lowering.vector(pieces, may_be_empty=False)
    return vector.at(lowering.position(lowering.scalar(block), vector.shape[0]))


SOLVERS: dict[str, Callable[..., Array]] = {SOLUTION: _solution, BLOCKS: partial(_solution, has_blocks=True)}
OF_SOLVERS: dict[str, Callable[..., Expr]] = {PIECE: _piece, FROM_SOLVER: lambda _: load(literal(0, "int"), Origin())}
