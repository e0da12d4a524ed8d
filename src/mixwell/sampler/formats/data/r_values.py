"""The values that R's `c`, `list`, `structure` and their kin stand for."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.data.r_objects import Member, RValue
from mixwell.sampler.formats.data.r_syntax import Call, Term
from mixwell.sampler.formats.sources import quoted

Order = Literal["C", "F"] | None

_CASTS = ("as.integer", "as.numeric", "as.double")
_ZEROS = ("integer", "numeric", "double", "logical", "character")


@dataclass(frozen=True)
class Evaluator:
    """`tagged_order` is how to fill `structure(.Data = ...)`: C by rows, F by columns, None if it could be either."""

    collector: Collector
    tagged_order: Order

    def value(self, term: Term, line: int) -> RValue:
        if term is None:
            return _of(np.zeros(0))
        if isinstance(term, str):
            return RValue(texts=[term])
        if not isinstance(term, Call):
            return _of(term)
        if term.function == "c":
            return self._joined(term)
        if term.function == "list":
            given = (each for each in term.arguments if each.value is not None)
            return RValue(members=[Member(each.name, self.value(each.value, each.line), each.line) for each in given])
        if term.function == "structure" and term.arguments:
            return self._structure(term)
        if term.function in _CASTS and len(term.arguments) == 1:
            array = self._numbers(term.arguments[0].value, line)
            return _of(np.asarray(np.trunc(array)) if term.function == "as.integer" else array)
        if term.function in _ZEROS and len(term.arguments) == 1:
            size = math.prod(self._sizes(term.arguments[0].value, line))
            self.collector.reserve(size, line)
            return _of(np.full(size, math.nan if term.function == "character" else 0.0))
        problem = f"The call to {quoted(term.function)} cannot be read, as no R code is run."
        raise self.collector.error(f"{problem} Write the values out with R's dump() or save().", term.line)

    def _numbers(self, term: Term, line: int) -> Floats:
        if (numbers := self.value(term, line).numbers) is None:
            raise self.collector.error("Expected numbers, but found text or a list.", line)
        return numbers

    def _sizes(self, term: Term, line: int) -> list[int]:
        sizes = self._numbers(term, line).ravel().tolist()
        if not sizes or not all(size >= 0 and size.is_integer() for size in sizes):
            raise self.collector.error("Dimensions must be whole numbers, 0 or more.", line)
        shape = list(map(int, sizes))
        self.collector.check_shape(shape, line)
        return shape

    def _joined(self, call: Call) -> RValue:
        if any(isinstance(each.value, str) for each in call.arguments):
            texts = [label for each in call.arguments for label in self.value(each.value, each.line).as_labels()]
            return RValue(texts=texts, shape=(len(texts),))
        return _of(np.concatenate([np.zeros(0), *(self._numbers(x.value, x.line).ravel() for x in call.arguments)]))

    def _structure(self, call: Call) -> RValue:
        """Other attributes than these are never looked at, so they may hold anything."""
        given = {each.name: each.value for each in call.arguments}
        if len(given) < len(call.arguments) or (".Data" in given) == (None in given):
            raise self.collector.error("structure() takes one vector, and each attribute once.", call.line)

        def labels(*names: str) -> list[str | None] | None:
            return next((self.value(given[name], call.line).as_labels() for name in names if name in given), None)

        value = self.value(given.get(".Data", given.get(None)), call.line)
        value = replace(value, classes=labels("class") or (), levels=labels(".Label", "levels"))
        if value.members is not None:
            names = labels(".Names", "names") or [each.name for each in value.members]
            if len(names) != len(value.members):
                raise self.collector.error("The list and its names differ in length.", call.line)
            return replace(value, members=[replace(x, name=n) for x, n in zip(value.members, names, strict=True)])
        dimensions = given.get(".Dim", given.get("dim"))
        if dimensions is None:
            if ".Data" in given and value.levels is None and self.tagged_order == "C":
                raise self.collector.error("structure() needs .Dim, spelled so.", call.line)
            return value
        shape, count = self._sizes(dimensions, call.line), math.prod(value.shape)
        if math.prod(shape) != count:
            size = " x ".join(f"{size:.15g}" for size in shape)
            raise self.collector.error(f"The dimensions are {size}, but there are {count:,} values.", call.line)
        if self._order(call, shape) == "C":
            if value.numbers is None:
                raise self.collector.error("A WinBUGS array must hold numbers.", call.line)
            value = replace(value, numbers=value.numbers.reshape(shape).ravel("F"))
        return replace(value, shape=tuple(shape))

    def _order(self, call: Call, shape: list[int]) -> Literal["C", "F"]:
        if sum(size > 1 for size in shape) < 2 or self.tagged_order == "F":
            return "F"
        if not any(each.name == ".Data" for each in call.arguments):
            # WinBUGS insists on the tag, and R never writes it.
            if self.tagged_order == "C":
                self.collector.note("Arrays without '.Data =' are R's, and are filled by column.")
            return "F"
        if self.tagged_order is None:
            raise self.collector.error(
                "WinBUGS fills this array by row, and R by column. For rows, remove all before 'list('; "
                "for columns, remove '.Data ='.",
                call.line,
            )
        return "C"


def _of(numbers: Floats) -> RValue:
    return RValue(numbers, shape=numbers.shape)
