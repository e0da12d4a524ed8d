"""The gates of a circuit as one hidden statement, and the program that draws its states back."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.frame import spread_out
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.programs.compiler import Program, single_call
from mixwell.sampler.native.pointers import Struct
from mixwell.sampler.native.sum_product import CIRCUIT, DRAWING, HALF_BITS, draw_states
from mixwell.sampler.symbolic.expression import Origin, load, slot
from mixwell.sampler.symbolic.routine import Routine, call
from mixwell.sampler.target.base import NO_NODES, Summed
from mixwell.sampler.target.summing.counts import Patterns
from mixwell.sampler.target.summing.elimination import Circuit
from mixwell.sampler.target.summing.extension import Extension
from mixwell.sampler.target.summing.rows import load_cells
from mixwell.sampler.target.summing.scopes import NONE
from mixwell.sampler.target.summing.tabulation import Domains

_WORK_PER_TERM, _WORK_PER_OPERAND, _WORK_PER_STATE = 7.0, 1.0, 8.0


class Gates:
    """Those that the density needs."""

    def __init__(self, circuit: Circuit, entries: int) -> None:
        self._circuit, self._entries = circuit, entries
        self._gates = np.flatnonzero(circuit.is_needed[entries:])
        self._terms, self._term_starts = _stretches(circuit.term_starts, self._gates)
        self._operands, self._operand_starts = _stretches(circuit.operand_starts, self._terms)
        self.term_count = len(self._terms)

    def add(
        self,
        extension: Extension,
        like: Statement,
        cells: Cells,
        states: Vertices,
        replaced: Vertices,
        domains: Domains,
        patterns: Patterns,
        has_walls: bool,
    ) -> Summed:
        """`cells` has those of the entries."""
        circuit, own = self._circuit, extension.cells(like, len(self._gates))
        cells[self._entries + self._gates] = own
        operands = cells[circuit.operands[self._operands]].astype(np.int32)
        tables = Struct(
            CIRCUIT,
            first_cell=own[0] if len(own) else 0,
            term_starts=self._term_starts,
            constants=circuit.constants[self._terms],
            labels=circuit.labels[self._terms],
            operand_starts=self._operand_starts,
            operands=operands,
            multiples=circuit.multiples[self._operands],
            patterns=circuit.patterns[self._gates],
            seen_starts=patterns.starts,
            seen=patterns.seen,
        )
        work = _WORK_PER_TERM * self.term_count + _WORK_PER_OPERAND * len(operands)
        if len(own):
            self._add_statements(extension, like, own, operands, tables, work / len(own), has_walls)
        drawing = self._drawing(extension, like, states, domains, tables)

        def program() -> Program:
            return single_call(draw_states.address, drawing.address, work + _WORK_PER_STATE * len(states))

        return Summed(states, replaced, NO_NODES, program, constant=circuit.constant)

    def _add_statements(
        self,
        extension: Extension,
        like: Statement,
        own: Cells,
        operands: NDArray[np.int32],
        tables: Struct,
        work: float,
        has_walls: bool,
    ) -> None:
        rows = np.arange(len(own))
        reference = Reference(operands, np.repeat(rows, np.diff(self._operand_starts[self._term_starts])), rows)
        high, low, zero = (slot(np.asarray(each, np.int32)) for each in (*divmod(tables.address, 2**HALF_BITS), 0))
        routine = Routine("sum_gates", work, Routine("pull_back_gates", work))
        extension.add_computed(like, own, call(routine, high, low, load(zero + zero, Origin(reference=reference))))
        weights = self._circuit.weights[self._entries + self._gates]
        if (weights > 0).any():
            loaded = load_cells(own[weights > 0], extension.memory.values)
            extension.add_term(like, loaded, weights[weights > 0], has_walls=has_walls)

    def _drawing(
        self, extension: Extension, like: Statement, states: Vertices, domains: Domains, tables: Struct
    ) -> Struct:
        circuit, numbers = self._circuit, np.zeros(len(self._circuit.term_starts), np.int32)
        numbers[self._gates] = np.arange(len(self._gates))
        is_given = circuit.given != NONE
        return Struct(
            DRAWING,
            circuit=tables,
            gates=len(self._gates),
            states=len(states),
            cells=extension.graph.cells[states].astype(np.int32),
            lowest=domains.lowest,
            sizes=domains.sizes.astype(np.int32),
            given_starts=np.append(0, is_given.sum(axis=1).cumsum()).astype(np.int32),
            given=circuit.given[is_given],
            choice_starts=circuit.choice_starts,
            choices=np.where(circuit.choices < 0, circuit.choices, numbers[np.maximum(circuit.choices, 0)]),
            first_chance=extension.cells(like, self.term_count + 1)[0],
        )


def _stretches(starts: NDArray[np.integer], chosen: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The positions in the chosen stretches, and where each stretch starts among those."""
    lengths = starts[chosen + 1] - starts[chosen]
    owners, steps = spread_out(lengths)
    return starts[chosen][owners] + steps, np.append(0, np.cumsum(lengths)).astype(np.int32)
