"""From syntax to symbolic expressions, for all the rows of one statement at once.

Whatever the data fix, such as indices and lengths, is worked out and checked here, and becomes a slot.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.syntax import Call, Expression, Name, Number, Place, Range, walk
from mixwell.sampler.model.graph.frame import Frame, PerRow
from mixwell.sampler.model.graph.memory import Memory, Variable
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.model.lowering.functions.arrays import ARRAY_FUNCTIONS
from mixwell.sampler.model.lowering.functions.scalar import FUNCTIONS
from mixwell.sampler.model.lowering.reading import read
from mixwell.sampler.model.lowering.temporaries import Temporary
from mixwell.sampler.native.context import Fault
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import (
    Array,
    Expr,
    Origin,
    as_float,
    as_int,
    literal,
    load,
    require,
    select,
    slot,
)
from mixwell.sampler.symbolic.maths import is_whole, without_rounding

Value = Expr | Array
_LARGEST_INDEX = 2**31 - 1
FILL_OR_MODEL = " Fill it in, leave its row out of the data, or give it a distribution with ~."
_FILL_RANGE = " A range cannot end at a missing value: fill it in, or leave its row out of the data."
_FIX_RANGE = " Fill in any missing value, or let the range run to a fixed limit and switch terms off with step()."
_RANGE_END = "The end of a range"
_ZERO, _ONE = literal(0, "int"), literal(1, "int")


class Variables(Protocol):
    memory: Memory

    def variable(self, name: Name) -> Variable: ...

    def why_undefined(self, cell: int) -> str: ...

    def hold(self, temporary: Temporary) -> None: ...


class Lowering:
    few_choices = 4  # A random index into so few cells picks among their values, and is no lookup.

    def __init__(self, scope: Variables, frame: Frame) -> None:
        self.scope = scope
        self.frame = frame
        self.references: list[Reference] = []
        self._lowered: dict[Expression, Value] = {}
        self._stored: dict[Expr, Expr] = {}
        self.sizes_only = False

    def within(self, frame: Frame) -> "Lowering":
        return Lowering(self.scope, frame)

    @contextmanager
    def only_sizes(self, only: bool = True) -> Iterator[None]:
        """Meanwhile, what is lowered has its shape but no value, and makes no link."""
        before, self.sizes_only = self.sizes_only, only
        try:
            yield
        finally:
            self.sizes_only = before

    def value(self, expression: Expression) -> Value:
        if self.sizes_only:
            return self._lower(expression)
        if expression not in self._lowered:
            self._lowered[expression] = self._lower(expression)
        return self._lowered[expression]

    def scalar(self, expression: Expression) -> Expr:
        value = self.value(expression)
        if isinstance(value, Expr):
            return value
        if not self.is_single(value):
            what = expression.name if isinstance(expression, Name) else "this"
            raise expression.place.error(f"A single number is needed here, but {what} is an array; index it.")
        return value.at(*[_ZERO] * len(value.shape))

    def array(self, expression: Expression) -> Array:
        value = self.value(expression)
        return value if isinstance(value, Array) else Array((), lambda: value)

    def vector(self, expression: Expression, *, may_be_empty: bool) -> Array:
        array = self.array(expression)
        array = self.squeezed(array) if len(array.shape) > 1 else array
        if len(array.shape) > 1:
            raise expression.place.error(f"A vector is needed here, not {len(array.shape)} dimensions.")
        if not array.shape:
            return Array((_ONE,), lambda _: array.at())
        if not may_be_empty and (empty := self.numbers(array.shape[0]) == 0).any():
            raise expression.place.error(f"This vector is empty{self.frame.when(self.frame.first_row(empty))}.")
        return array

    def numbers(self, known: Expr) -> NDArray[np.float64]:
        return evaluate(known, self.scope.memory.values, np.arange(self.frame.size))

    def precomputed(self, expression: Expr, place: Place) -> Expr:
        """Where the data alone fix a computed value, a cell that holds it."""
        if not expression.known or expression.op in ("literal", "load", "to_float"):
            return expression
        if expression not in self._stored:
            self._stored[expression] = self.stored(self.numbers(expression), place)
        return self._stored[expression]

    def stored(self, values: NDArray[np.float64], place: Place) -> Expr:
        """One number for each row, or one for all, kept out of the code."""
        cells = self.scope.memory.store("a constant", values, place).cells
        return load(slot(cells.astype(np.int32)), Origin(known=True))

    def whole_numbers(self, expression: Expression, role: str) -> PerRow:
        with self.only_sizes(False):
            return self._whole(self.scalar(expression), expression, role)

    def elements(self, vector: Expression, role: str) -> tuple[Frame, PerRow]:
        """A row for each element of a vector of whole numbers, and that element."""
        with self.only_sizes():
            length = np.broadcast_to(self.numbers(self.vector(vector, may_be_empty=True).shape[0]), self.frame.size)
        frame = Frame(self.frame.size, {**self.frame.counters, "_length": length.astype(np.int64)})
        frame = frame.nest("_position", np.asarray(0), frame.counters["_length"], vector.place)
        if not frame.size:
            return frame, np.zeros(0, np.int64)
        inner = self.within(frame)
        element = inner.vector(vector, may_be_empty=True).at(slot(frame.counters["_position"]))
        return frame, np.broadcast_to(inner._whole(element, vector, role), frame.size)

    def position(self, index: Expr, size: Expr) -> Expr:
        """From an index that the chain may change, a position from 0 that is checked as it runs."""
        inside = (index >= 1) & (index <= size) & is_whole(index)
        return require(inside, Fault.INDEX, as_int(select(inside, index - 1, 0.0)))

    def long_axes(self, array: Array) -> list[int]:
        return [axis for axis, length in enumerate(array.shape) if (self.numbers(length) != 1).any()]

    def squeezed(self, array: Array) -> Array:
        """Without its dimensions of length one."""
        kept = self.long_axes(array)

        def at(*position: Expr) -> Expr:
            return array.at(
                *(position[kept.index(axis)] if axis in kept else _ZERO for axis in range(len(array.shape)))
            )

        return Array(tuple(array.shape[axis] for axis in kept), at)

    def _whole(self, value: Expr, expression: Expression, role: str) -> PerRow:
        if not value.known:
            names = (part for part in walk(expression) if isinstance(part, Name))
            unknown = next((n.name for n in names if not self.array(n).any_element.known), "it")
            cure = _FIX_RANGE * (role == _RANGE_END)
            raise expression.place.error(f"{role} must be fixed by the data, but {unknown} is not.{cure}")
        numbers = self.numbers(value)
        if (numbers != np.floor(numbers)).any():
            numbers = self.numbers(without_rounding(value))
        if (wrong := ~((numbers == np.floor(numbers)) & (np.abs(numbers) < _LARGEST_INDEX))).any():
            row = self.frame.first_row(wrong)
            raise expression.place.error(
                f"{role} must be a whole number below {_LARGEST_INDEX:,}, but is "
                f"{self.frame.pick(numbers, row):.17g}{self.frame.when(row)}."
            )
        return numbers.astype(np.int64)

    def span(self, expression: Expression) -> tuple[PerRow, PerRow] | None:
        """The first value and the length of a range, which may be shifted: `1:n-1` is `0:(n-1)`."""
        if isinstance(expression, Range):
            try:
                first, last = (self.whole_numbers(end, _RANGE_END) for end in (expression.first, expression.last))
            except SpecError as error:  # A distribution would not help here.
                error.message = error.message.replace(FILL_OR_MODEL, _FILL_RANGE)
                raise
            return first, np.asarray(np.maximum(last - first + 1, 0))
        if not isinstance(expression, Call) or expression.name not in ("+", "-"):
            return None
        left, right = expression.arguments
        if expression.name == "+" and isinstance(right, Range):
            left, right = right, left
        if (span := self.span(left)) is None:
            return None
        shift = self.whole_numbers(right, "The shift of a range")
        return np.asarray(span[0] + (shift if expression.name == "+" else -shift)), span[1]

    def check_bounds(self, name: Name, variable: Variable, axis: int, first: PerRow, count: PerRow | int) -> None:
        size, last = (variable.shape or (1,))[axis], np.asarray(first + count - 1)
        if (outside := (count > 0) & ((first < 1) | (last > size))).any():
            row = self.frame.first_row(outside)
            index = self.frame.pick(first if self.frame.pick(first, row) < 1 else last, row)
            where = f" in dimension {axis + 1}" if len(variable.shape) > 1 else ""
            raise name.place.error(
                f"Index {index} of {name.name}{where} is out of range{self.frame.when(row)}: "
                f"{name.name} is {variable.describe_shape()}."
            )

    def check_same_shape(self, shapes: list[tuple[Expr, ...]], place: Place) -> None:
        for shape in shapes[1:]:
            if len(shape) != len(shapes[0]):
                raise place.error(f"The shapes differ: {len(shapes[0])} and {len(shape)} dimensions.")
            for one, other in zip(map(self.numbers, shapes[0]), map(self.numbers, shape), strict=True):
                if (one != other).any():
                    row = self.frame.first_row(one != other)
                    lengths = f"{self.frame.pick(one, row)} and {self.frame.pick(other, row)}"
                    raise place.error(f"The lengths differ{self.frame.when(row)}: {lengths}.")

    def are_alike(self, shapes: list[tuple[Expr, ...]]) -> bool:
        """Where shapes are not, JAGS drops their dimensions of length one."""
        return all(
            len(shape) == len(shapes[0])
            and all(
                (self.numbers(one) == self.numbers(other)).all() for one, other in zip(shape, shapes[0], strict=True)
            )
            for shape in shapes[1:]
        )

    def is_single(self, array: Array) -> bool:
        return not self.long_axes(array)

    def _lower(self, expression: Expression) -> Value:
        match expression:
            case Number():
                return literal(expression.value)
            case Range():
                first, count = map(slot, self.span(expression) or ())
                return Array((count,), lambda k: as_float(first + k))
            case Name() if expression.name in self.frame.counters:
                if expression.indices is not None:
                    raise expression.place.error(f"'{expression.name}' is a loop counter, so it takes no index.")
                return as_float(slot(self.frame.counters[expression.name]))
            case Name():
                return read(self, expression)
        if expression.name in ARRAY_FUNCTIONS:
            value: Value = ARRAY_FUNCTIONS[expression.name](self, *expression.arguments)
            return value
        letters = FUNCTIONS[expression.name].takes.rstrip("+")
        letters = letters.ljust(len(expression.arguments), letters[-1])
        arguments: list[Value] = []
        for letter, argument in zip(letters, expression.arguments, strict=True):
            arguments.append(self.value(argument) if letter == "s" else self._whole_argument(letter, argument))
        return self._apply(expression, letters, arguments)

    def _whole_argument(self, letter: str, argument: Expression) -> Array:
        if letter == "n":
            return self.vector(argument, may_be_empty=False)
        with self.only_sizes(self.sizes_only or letter == "d"):
            array = self.array(argument)
        return self.squeezed(array) if letter == "e" and len(array.shape) != 1 else array

    def _apply(self, call: Call, letters: str, arguments: list[Value]) -> Value:
        arrays = [(k, letters[k], value) for k, value in enumerate(arguments) if isinstance(value, Array)]
        self.check_same_shape([array.shape for _, letter, array in arrays if letter in "en"], call.place)
        mapped = {k: array for k, letter, array in arrays if letter == "s"}
        if len(mapped) > 1 and (singles := [k for k in mapped if self.is_single(mapped[k])]) != list(mapped):
            for k in singles:
                arguments[k] = self.scalar(call.arguments[k])
                del mapped[k]
        if not self.are_alike([array.shape for array in mapped.values()]):
            mapped = {k: self.squeezed(array) for k, array in mapped.items()}
        self.check_same_shape([array.shape for array in mapped.values()], call.place)

        def at(*position: Expr) -> Expr:
            operands = [mapped[k].at(*position) if k in mapped else value for k, value in enumerate(arguments)]
            return as_float(FUNCTIONS[call.name].build(*operands))

        if mapped:
            return Array(next(iter(mapped.values())).shape, at)
        if not at().known and not self.sizes_only:
            # A literal keeps its place in the code, where it can simplify what it is part of.
            arguments = [self.precomputed(v, call.place) if isinstance(v, Expr) else v for v in arguments]
        return at()
