"""Monitored elements as the variables of a model, so that the model language can lower an expression of them."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mixwell.sampler.analysis.names import listed
from mixwell.sampler.errors import suggestion
from mixwell.sampler.language.syntax import Expression, Name
from mixwell.sampler.limits import MAX_DIMENSIONS
from mixwell.sampler.model.graph.data import to_array
from mixwell.sampler.model.graph.frame import Frame, PerRow
from mixwell.sampler.model.graph.memory import Memory, Variable
from mixwell.sampler.model.lowering.expressions import Lowering
from mixwell.sampler.model.lowering.temporaries import Temporary

MAX_CELLS = 2_000_000
LONG_RANGE = 1_000

_ELEMENT = re.compile(r"([^\[]+)\[([0-9]{1,9}(?:, ?[0-9]{1,9})*)\]")


class MonitoredScope:
    """An array has the shape of its data, or else reaches its last monitored element. `columns` maps cells to draws."""

    def __init__(self, elements: Sequence[str], data: Mapping[str, Any]) -> None:
        self._data = data
        self.memory = Memory()
        self.columns: dict[int, int] = {}
        self._variables: dict[str, Variable] = {}
        self._elements: dict[str, dict[int, tuple[int, ...]]] = defaultdict(dict)
        for column, element in enumerate(elements):
            if match := _ELEMENT.fullmatch(element):
                self._elements[match[1]][column] = tuple(map(int, match[2].split(",")))
            else:
                self._elements[element][column] = ()

    def variable(self, name: Name) -> Variable:
        if name.name not in self._variables:
            self._variables[name.name] = self._lay_out(name)
        return self._variables[name.name]

    def why_undefined(self, cell: int) -> str:
        return (
            "it is missing, and not monitored"
            if self.memory.variable_at(cell).name in self._data
            else "it is not monitored"
        )

    def hold(self, temporary: Temporary) -> None:
        raise temporary.place.error("Ranks, sorting, inverses and determinants must be computed in the model.")

    def _lay_out(self, name: Name) -> Variable:
        known = [*self._elements, *self._data]
        if name.name not in known:
            hint = suggestion(name.name, known) or f" There are draws of {listed(list(self._elements))}."
            raise name.place.error(f"'{name.name}' is not monitored.{hint}")
        given = to_array(self._data[name.name], name.name) if name.name in self._data else None
        elements = self._elements.get(name.name, {})
        ranks = set(map(len, elements.values())) or {0}
        if len(ranks) > 1 or max(ranks) > MAX_DIMENSIONS or any(0 in index for index in elements.values()):
            raise name.place.error(f"The elements of {name.name} do not form an array that is indexed from 1.")
        shape = tuple(map(max, zip(*elements.values(), strict=True)))
        if given is not None and elements and (given.ndim != len(shape) or np.less(given.shape, shape).any()):
            given = None  # The draws are of something else by that name.
        shape = shape if given is None else given.shape
        if self.memory.size + math.prod(shape) > MAX_CELLS:
            raise name.place.error(f"The arrays in an expression may have at most {MAX_CELLS:,} elements in all.")
        if given is None:
            variable = self.memory.allocate(name.name, shape, name.place)
        else:
            for index in elements.values():
                given[tuple(position - 1 for position in index)] = np.nan
            variable = replace(self.memory.store(name.name, given, name.place), is_plain_data=not np.isnan(given).any())
        cells = variable.cells
        own = {int(cells[tuple(position - 1 for position in index)]): column for column, index in elements.items()}
        self.memory.defined[np.array(list(own), int)] = True
        self.columns |= own
        return variable


class DrawLowering(Lowering):
    """Refuses a range that is longer than any array could be, since it would be summed over at every draw."""

    few_choices = 0  # Only a lookup turns an index out of range into NaN.

    def __init__(self, scope: MonitoredScope) -> None:
        super().__init__(scope, Frame())

    def span(self, expression: Expression) -> tuple[PerRow, PerRow] | None:
        span = super().span(expression)
        if span is not None and span[1] > (longest := max(LONG_RANGE, self.scope.memory.size)):
            raise expression.place.error(f"This range is too long: it may have {longest:,} numbers.")
        return span
