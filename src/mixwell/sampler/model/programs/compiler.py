"""A program is a list of kernel calls, one a run. Code size follows the text; the data only fill these lists."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.graph.graph import Graph, Runs
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.programs.kernels import Variant
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.emit import emit
from mixwell.sampler.native.interleaving import Strand, interleaved
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.lanes import Costing, Way
from mixwell.sampler.native.library import Library
from mixwell.sampler.native.pointers import Record, address, address_of, call_float, layout, record
from mixwell.sampler.symbolic.evaluate import evaluate

CALL = layout("kernel table first end", "work")
_SAMPLED_ROWS, _LONGEST_CYCLE, _FEWEST_CYCLES = 50, 16, 8
Program = NDArray[Any]


def single_call(kernel: int, table: int = 0, work: float = 0) -> Program:
    """For a function that is written by hand, and takes what a kernel does."""
    return np.array([(kernel, table, 0, 1, work)], CALL)


class Compiler:
    """Compiles each variant of a statement when it is first asked for. Programs live no longer than this."""

    def __init__(self) -> None:
        self._library = Library()
        self._kernels: dict[tuple[Statement, Variant], tuple[Kernel | None, list[Way]]] = {}
        self._addresses: dict[tuple[Statement, Variant, Way], int] = {}
        self._tables: list[NDArray[Any]] = []

    def calls(self, graph: Graph, runs: Runs, variants: Sequence[Variant | None], choice: NDArray[np.int64]) -> Program:
        """One call a run, of the variant that `choice` picks; the kernel is 0 where there is nothing to do."""
        program, keys = np.zeros(len(choice), CALL), runs.statements * len(variants) + choice
        program["first"], program["end"] = runs.first, runs.end
        order = np.argsort(keys, kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []:
            index, variant = int(runs.statements[alike[0]]), variants[choice[alike[0]]]
            if variant and (ways := self._prepared(graph, index, variant)[1]):
                works = np.array([way.work(runs.end[alike] - runs.first[alike]) for way in ways])
                best = works.argmin(axis=0)
                program["work"][alike], program["table"][alike] = (
                    works.min(axis=0),
                    address(graph.statements[index].table),
                )
                for k in np.unique(best):
                    program["kernel"][alike[best == k]] = self._address(graph, index, variant, ways[k])
        return program

    def program(self, graph: Graph, nodes: Vertices, variant: Variant) -> Program:
        runs, _ = graph.runs(nodes)
        program = self.calls(graph, runs, [variant], np.zeros_like(runs.statements))
        return program.compress(program["kernel"] != 0)

    def interleaved(self, graph: Graph, nodes: Vertices, variant: Variant) -> Program:
        """Like `program`, for a variant that skips nothing. Statements that alternate row by row share a loop."""
        runs, _ = graph.runs(nodes)
        program = self.calls(graph, runs, [variant], np.zeros_like(runs.statements))
        for start, period, cycles in _alternations(runs):
            calls = program[start : start + period * cycles]
            strands = [
                self._strand(graph, int(runs.statements[k]), variant, int(runs.first[k]))
                for k in range(start, start + period)
            ]
            self._tables.append(tables := calls["table"][:period].copy())
            calls["kernel"] = 0
            calls[0] = self._library.address(interleaved(strands)), address(tables), 0, cycles, calls["work"].sum()
        return program.compress(program["kernel"] != 0)

    def _strand(self, graph: Graph, index: int, variant: Variant, first_row: int) -> Strand:
        statement, (kernel, (row_by_row, *_)) = graph.statements[index], self._prepared(graph, index, variant)
        assert kernel is not None
        text = emit(kernel, statement.target, statement.layout, row_by_row, one_row=True)
        return Strand(text, first_row, None if statement.layout.columns else statement.table.tolist())

    def _address(self, graph: Graph, index: int, variant: Variant, way: Way) -> int:
        statement, (kernel, _) = graph.statements[index], self._prepared(graph, index, variant)
        assert kernel is not None
        if (statement, variant, way) not in self._addresses:
            text = emit(kernel, statement.target, statement.layout, way)
            self._addresses[statement, variant, way] = self._library.address(text)
        return self._addresses[statement, variant, way]

    def _prepared(self, graph: Graph, index: int, variant: Variant) -> tuple[Kernel | None, list[Way]]:
        statement = graph.statements[index]
        if (statement, variant) not in self._kernels:
            kernel = variant(statement)
            self._kernels[statement, variant] = kernel, _ways(graph, index, kernel) if kernel else []
        return self._kernels[statement, variant]


def _alternations(runs: Runs) -> Iterator[tuple[int, int, int]]:
    """The first run, period and number of cycles of each long stretch in which single rows repeat their statements."""
    is_open = runs.end - runs.first == 1
    for period in range(2, min(_LONGEST_CYCLE + 1, len(is_open))):
        repeats = (runs.statements[period:] == runs.statements[:-period]) & (
            runs.first[period:] == runs.first[:-period] + 1
        )
        repeats &= is_open[period:] & is_open[:-period]
        for start, end in np.flatnonzero(np.diff(repeats, prepend=False, append=False)).reshape(-1, 2).tolist():
            cycles = (end - start) // period + 1
            if cycles >= _FEWEST_CYCLES and is_open[start]:
                is_open[start : start + period * cycles] = False
                yield start, period, cycles


def _ways(graph: Graph, index: int, kernel: Kernel) -> list[Way]:
    statement = graph.statements[index]
    rows = evenly_spaced(statement.size, _SAMPLED_ROWS)

    def costing(kernel: Kernel) -> Costing:
        return Costing(
            kernel, statement.target, statement.layout, lambda x: float(evaluate(x, graph.memory.values, rows).mean())
        )

    is_recurrence = index in graph.statements_read_by(statement)
    if statement.is_computed and ("values", statement.expression) in kernel.stores:
        # A resumed chain computes these nodes afresh, so every kernel must give them the same bits.
        ways = costing(Kernel(stores=(("values", statement.expression),))).ways(rows_are_independent=not is_recurrence)
        return costing(kernel).ways_like(min(ways, key=lambda way: float(way.work(np.array(statement.size)))))
    return costing(kernel).ways(rows_are_independent=not (is_recurrence and (kernel.stores or kernel.backward)))


@helper
def run(context: Record, program: int, first: int, end: int) -> float:
    """Make calls `first` to `end` of a program, and add up what they return."""
    total = work = 0.0
    for position in range(first, end):
        call = record(program, position, CALL)
        work += call.work
        total += call_float(call.kernel, (address_of(context), call.table, call.first, call.end))
    context.work += work
    return total


@Native
def run_whole(context: int, program: int, length: int) -> None:
    shared = record(context, 0, CONTEXT)
    shared.first_sum = run(shared, program, 0, length)
