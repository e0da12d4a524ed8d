"""The covariance of a Gaussian process with its jitter, and its Cholesky factor, as hidden computed nodes.

A row of the factor depends only on the rows above it, so the rows of predictions are computed only to draw those.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.language.syntax import Assignment, Name, Number, Place, Sampling
from mixwell.sampler.model.graph.frame import Frame, PerRow, spread_out
from mixwell.sampler.model.graph.reference import Reference, refer
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.expressions import Lowering, Variables
from mixwell.sampler.model.lowering.narrowing import narrowed
from mixwell.sampler.model.lowering.temporaries import Temporary
from mixwell.sampler.native.cholesky import panel_size
from mixwell.sampler.symbolic.expression import Expr, Origin, load, select, slot
from mixwell.sampler.symbolic.routine import Routine, call

# A share of each variance, so that units do not matter. Rounding takes about 1e-16 of it for each point.
JITTER = 1e-10
LEAST_VARIANCE = 1e-200  # For a variance of zero, such as a dot product has at the origin.
_WORK_PER_ELEMENT, _WORK_PER_PRODUCT = 3.0, 0.04

Integers = NDArray[np.int64]
# From a lowering whose rows are entries of the matrix, and their rows and columns in the model's text, the entries.
Entry = Callable[[Lowering, Expr, Expr], Expr]


def jittered(variance: Expr) -> Expr:
    return variance * (1 + JITTER) + LEAST_VARIANCE


def work_per_entry(rows: float) -> float:
    return _WORK_PER_ELEMENT + _WORK_PER_PRODUCT * rows / 3


def triangle(rows: PerRow) -> PerRow:
    """How many entries so many rows of a lower triangle have."""
    return np.asarray(rows.astype(np.int64) * (rows + 1) // 2)


@dataclass(frozen=True)
class Layout:
    """The distinct matrices of one relation, each a row of `frame`.

    Each has first the `known` points that it is conditioned on, and then its own. `order` lists, matrix after
    matrix, where each row's point stands among its kind in the text.
    """

    frame: Frame
    sizes: Integers
    known: Integers
    order: Integers

    @property
    def offsets(self) -> Integers:
        return np.append(0, np.cumsum(triangle(self.sizes)))


@dataclass(frozen=True)
class Mirror:
    """What the entries in some cells would be if they were read from the other side of the diagonal."""

    cells: PerRow
    value: Expr


@dataclass(frozen=True, eq=False, kw_only=True)
class Factor(Statement):
    """The other fields serve the checks and messages. A covariance's entry is `shift` cells from its factor's."""

    process: Sampling
    matrices: Layout
    shift: int
    mirrors: list[Mirror] = field(default_factory=list)

    @property
    def start(self) -> int:
        return int(self.cells[0])


def hidden(scope: Variables, label: str, size: int, place: Place) -> int:
    """The first of some new cells, which computed nodes will fill."""
    variable = scope.memory.allocate(label, (size,), place)
    scope.memory.defined[variable.span] = True
    return variable.start


def factorised(
    scope: Variables, relation: Sampling, layout: Layout, entries: tuple[Entry, ...], typical: float
) -> Factor:
    """`entries` are own by own, own by known and known by known. A move factorises about `typical` rows."""
    place, offsets, zero = relation.target.place, layout.offsets, np.asarray(0)
    frame = Frame(layout.frame.size, {**layout.frame.counters, "_matrix": np.arange(layout.frame.size)})
    frame = frame.nest("_row", zero, layout.sizes, place)
    frame = frame.nest("_column", zero, frame.counters["_row"] + 1, place)
    matrix, row, column = (frame.counters[name] for name in ("_matrix", "_row", "_column"))
    labels = (f"the {part} of {relation.target.name}" for part in ("covariance", "factor"))
    source, start = (hidden(scope, label, frame.size, place) for label in labels)

    blocks = (row < layout.known[matrix]).astype(int) + (column < layout.known[matrix])
    firsts, mirrors = (np.cumsum(layout.sizes) - layout.sizes)[matrix], []
    for block, entry in enumerate(entries):
        chosen = np.flatnonzero(blocks == block)
        lowering, cells = Lowering(scope, frame.subset(chosen)), (source + chosen).astype(np.int32)
        i, j = (slot(layout.order[(firsts + each)[chosen]].astype(np.int32)) for each in (row, column))
        value = entry(lowering, i, j)
        if block != 1:
            value = select(i.equals(j), jittered(value), value)
            mirrors.append(Mirror(cells, select(i.equals(j), jittered(mirror := entry(lowering, j, i)), mirror)))
        value, references = narrowed(lowering, value)
        scope.hold(Temporary(scope.memory.variable_at(source).name, place, lowering.frame, cells, value, references))

    # A row's first entry reads its row of the covariance, and each entry the one before. So runs are whole rows.
    cells = (start + np.arange(frame.size)).astype(np.int32)
    covariances = refer(cells + (source - start), [(np.where(column == 0, row + 1, 0), 1)], place)
    previous = Reference(np.where(row == 0, 0, cells - 1))  # Cell 0 has no node.
    table = scope.memory.store("a constant", offsets.astype(float), place).start
    spare = scope.memory.allocate("a workspace", (panel_size(int(layout.sizes.max())),), place).start
    passed = [slot(np.asarray(each)) for each in (source, start, table, layout.frame.size, spare)]
    # An address that is a sum keeps a matrix of one entry from being inlined into the routine.
    reads = [load(passed[k] + slot(zero), Origin(reference=each)) for k, each in enumerate((covariances, previous))]
    work = work_per_entry(typical)
    value = call(Routine("factorise", work, Routine("pull_back", 2 * work)), *passed, *reads)
    return Factor(
        Assignment((), Name(scope.memory.variable_at(start).name, None, place), Number(0, place)),
        frame,
        slot(cells),
        value,
        [covariances, previous],
        process=relation,
        matrices=layout,
        shift=source - start,
        mirrors=mirrors,
    )


def distinct_layout(
    frame: Frame, counters: set[str], known: Integers, orders: list[Integers]
) -> tuple[Layout, Integers]:
    """For vectors, each a row of `frame`: their layout, and which matrix is whose.

    They share one if they give it the same `counters`, and have their elements in the same order.
    """
    numbers: dict[tuple[object, ...], int] = {}
    columns = [values.tolist() for name, values in frame.counters.items() if name in counters]
    keys = zip((order.tobytes() for order in orders), *columns, strict=True)
    matrix_of = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    examples = np.unique(matrix_of, return_index=True)[1]
    parts = [np.append(spread_out(known[k : k + 1])[1], orders[k]) for k in examples]
    sizes = np.array([len(part) for part in parts])
    return Layout(frame.subset(examples), sizes, known[examples], np.concatenate(parts)), matrix_of
