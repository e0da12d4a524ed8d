"""One flat array of cells holds every variable: data, random nodes and what is computed from them."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.language.syntax import Place

Cells = NDArray[np.int64]

AUXILIARY = "~"  # Ends the name of the hidden array that a node is computed from: see `constrained` and `processes`.
SPREAD_CELL = 0  # How widely default starts are drawn.


@dataclass(frozen=True)
class Variable:
    """An array in row-major order."""

    name: str
    shape: tuple[int, ...]
    start: int
    is_plain_data: bool = False  # Complete, and with no node in the model.

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)

    @property
    def cells(self) -> Cells:
        return np.arange(self.start, self.start + self.size).reshape(self.shape)

    def element_names(self, cells: Cells) -> list[str]:
        if not self.shape:
            return [self.name] * len(cells)
        positions = np.column_stack(np.unravel_index(cells - self.start, self.shape)) + 1
        return [f"{self.name}[{','.join(map(str, position))}]" for position in positions.tolist()]

    def describe_shape(self) -> str:
        return describe_shape(self.shape)


def is_hidden(name: str) -> bool:
    """Whether Mixwell made the variable of this name, and not the user."""
    return name.endswith(AUXILIARY) or " " in name


def describe_shape(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a vector of length {shape[0]}" if shape else "a single number"
    return f"an array of shape {' x '.join(map(str, shape))}"


class Memory:
    """The cells before sampling. A value is NaN unless it is known; `defined` cells are known or have a node."""

    def __init__(self) -> None:
        self.size = 1
        self._values = np.full(1024, np.nan)
        self._defined = np.zeros(1024, bool)
        self._variables = [Variable("spread", (), SPREAD_CELL)]

    @property
    def values(self) -> NDArray[np.float64]:
        return self._values[: self.size]

    @property
    def defined(self) -> NDArray[np.bool_]:
        return self._defined[: self.size]

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(self._variables)

    def copy(self) -> "Memory":
        other = Memory()
        other.size, other._variables = self.size, list(self._variables)
        other._values, other._defined = self.values.copy(), self.defined.copy()
        return other

    def allocate(self, name: str, shape: tuple[int, ...], place: Place) -> Variable:
        variable = Variable(name, shape, self.size)
        if self.size + variable.size > limits.MAX_CELLS:
            raise place.error(
                f"{name} is {variable.describe_shape()}, which takes the model past its limit of "
                f"{limits.MAX_CELLS:,} values."
            )
        self.size += variable.size
        if self.size > len(self._values):
            more = self.size + self.size // 4 - len(self._values)
            self._values = np.concatenate([self._values, np.full(more, np.nan)])
            self._defined = np.concatenate([self._defined, np.zeros(more, bool)])
        self._variables.append(variable)
        return variable

    def store(self, name: str, values: NDArray[np.float64], place: Place) -> Variable:
        variable = self.allocate(name, values.shape, place)
        self.values[variable.span] = values.ravel()
        self.defined[variable.span] = ~np.isnan(values.ravel())
        return variable

    def variable_at(self, cell: int) -> Variable:
        return self._variables[bisect_right(self._variables, cell, key=lambda variable: variable.start) - 1]

    def name(self, cell: int) -> str:
        return self.variable_at(cell).element_names(np.array([cell]))[0]
