"""The memory that one chain's machine code works in."""

from typing import ClassVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.programs.compiler import Program, run_whole
from mixwell.sampler.native.context import CONTEXT, Fault
from mixwell.sampler.native.pointers import Struct, address


class State:
    _by_context: ClassVar[WeakValueDictionary[int, "State"]] = WeakValueDictionary()

    def __init__(self, values: NDArray[np.float64], seed: np.random.SeedSequence | int = 0) -> None:
        self.values = values
        self.tangents = np.zeros(len(values))
        self.adjoints = np.zeros(len(values))
        self.scratch = np.zeros(len(values))
        self.powers = np.zeros(len(values))
        self.stream = np.random.PCG64DXSM(seed)
        self.context = Struct(
            CONTEXT,
            values=values,
            tangents=self.tangents,
            adjoints=self.adjoints,
            scratch=self.scratch,
            powers=self.powers,
            stream=self.stream.ctypes.bit_generator.value,
        )
        State._by_context[self.context.address] = self

    @staticmethod
    def with_context(address: int) -> "State":
        """For Python that machine code has called."""
        return State._by_context[address]

    def share_stream(self, other: "State") -> None:
        self.stream, self.context["stream"] = other.stream, other.context["stream"]

    def run(self, program: Program) -> float:
        run_whole(self.context.address, address(program), len(program))
        return float(self.context["first_sum"])

    def take_unsolved(self) -> int:
        """How often differential equations could not be solved, since this was last asked."""
        count, self.context["unsolved"] = int(self.context["unsolved"]), 0
        return count

    def take_fault(self) -> tuple[Fault, int] | None:
        """The recorded fault and its cell, which are then forgotten."""
        fault = Fault(self.context["fault"])
        self.context["fault"] = Fault.NONE
        return (fault, self.context["fault_cell"]) if fault else None
