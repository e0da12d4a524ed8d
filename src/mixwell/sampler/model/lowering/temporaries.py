"""Arrays that are too costly to compute at each use, such as a Cholesky factor, become hidden computed nodes.

Rows of the outer statement that give the source the same loop counters share one copy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.language.syntax import Assignment, Expression, Name, Number, Place, walk
from mixwell.sampler.model.graph.frame import Frame, PerRow
from mixwell.sampler.model.graph.reference import Reference, refer
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, literal, load, slot

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering

# From the source, the temporary itself and a position, the element there. It may read earlier elements.
Rule = Callable[..., Expr]


@dataclass(frozen=True)
class Temporary:
    label: str
    place: Place
    frame: Frame
    cells: PerRow
    value: Expr
    references: list[Reference]

    def statement(self) -> Statement:
        relation = Assignment((), Name(self.label, None, self.place), Number(0, self.place))
        return Statement(relation, self.frame, slot(self.cells), self.value, self.references)


def distinct_copies(frame: Frame, *sources: Expression) -> tuple[Frame, PerRow, PerRow]:
    """A row for each setting of the counters that they mention, one of the given rows that has it, and whose it is."""
    mentioned = {part.name for part in walk(*sources) if isinstance(part, Name)} & frame.counters.keys()
    counters = {name: frame.counters[name] for name in sorted(mentioned)}
    examples, copy_of_row = np.zeros(1, np.int64), np.zeros((), np.int64)
    if counters:
        _, examples, copy_of_row = np.unique(
            np.stack(list(counters.values())), axis=1, return_index=True, return_inverse=True
        )
    return Frame(frame.size, counters).subset(examples), examples, copy_of_row


def temporary(
    outer: "Lowering", source: Expression, shape: tuple[Expr, ...], label: str, rule: Rule, *, is_whole: bool = False
) -> Array:
    """A vector or a square matrix. Unless that `is_whole`, only its lower triangle is computed and may be read."""
    if outer.sizes_only:
        return Array(shape, lambda *_: literal(np.nan))
    copies, examples, copy_of_row = distinct_copies(outer.frame, source)
    lengths = np.broadcast_to(outer.numbers(shape[0]), outer.frame.size)[examples].astype(np.int64)
    sizes, memory = lengths ** len(shape), outer.scope.memory
    variable = memory.allocate(label, (int(sizes.sum()),), source.place)
    memory.defined[variable.span] = True
    starts = variable.start + np.cumsum(sizes) - sizes

    frame = Frame(copies.size, {**copies.counters, "_copy": np.arange(copies.size)})
    frame = frame.nest("_row", np.asarray(0), lengths, source.place)
    if len(shape) == 2:
        columns = lengths[frame.counters["_copy"]] if is_whole else frame.counters["_row"] + 1
        frame = frame.nest("_column", np.asarray(0), columns, source.place)
    copy, position = frame.counters["_copy"], [frame.counters[name] for name in ("_row", "_column")[: len(shape)]]
    cells = (starts[copy] + position[-1] + (position[0] * lengths[copy] if len(shape) == 2 else 0)).astype(np.int32)
    # Each element is linked to the one before, so a link to the last stands for links to all.
    is_first = np.diff(copy, prepend=-1) != 0
    previous = refer(np.roll(cells, 1), [((~is_first).astype(np.int64), 1)], source.place)
    inner = outer.within(frame)
    own = _view(starts[copy], (slot(lengths[copy]),) * len(shape), previous)
    value = rule(inner.array(source), own, *map(slot, position))
    outer.scope.hold(Temporary(label, source.place, frame, cells, value, [*inner.references, previous]))

    last = Reference(np.asarray((starts + sizes - 1)[copy_of_row], np.int32))
    outer.references.append(last)
    return _view(np.asarray(starts[copy_of_row]), shape, last)


def _view(start: PerRow, shape: tuple[Expr, ...], reference: Reference) -> Array:
    first, origin = slot(start), Origin(reference=reference)
    if len(shape) == 1:
        return Array(shape, lambda k: load(first + k, origin))
    return Array(shape, lambda row, column: load(first + row * shape[0] + column, origin))
