"""Solve the differential equations again, far more finely, and see whether the data can tell the difference."""

import math

import numpy as np

from mixwell.sampler.model.checks.watch import Watch
from mixwell.sampler.model.graph.solution import Solution
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import run, single_call
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import rarely_needed
from mixwell.sampler.native.pointers import Struct, floats, integers, layout, record

_MOST_CHANGE = 0.1  # In the log density.
# One state in 64 is tried. Its own bits decide, so nothing need be carried and no random number is drawn.
_SCRAMBLER, _KEPT_BITS = 0x2545F4914F6CDD1D, 6

_SOLUTIONS = layout("cells cell_count compute compute_count densities density_count count")


class SolverWatch(Watch):
    code = "equations_inaccurate"

    def __init__(self, model: Model, name: str, solutions: Mask, active: Mask) -> None:
        graph, program = model.graph, model.compiler.program
        reached = graph.posterity(np.flatnonzero(solutions), graph.is_computed) & active & ~graph.is_hub
        compute = program(graph, graph.computing_order[reached[graph.computing_order]], kernels.compute)
        densities = program(graph, np.flatnonzero(reached), kernels.density)
        cells = graph.cells[np.flatnonzero(solutions)]
        self.name = name
        self._record = Struct(
            _SOLUTIONS,
            cells=cells,
            cell_count=len(cells),
            compute=compute,
            compute_count=len(compute),
            densities=densities,
            density_count=len(densities),
        )
        self.program = single_call(_look.address, self._record.address)

    @classmethod
    def of(cls, model: Model) -> list[Watch]:
        if not model.solutions.any():
            return []
        graph, active, found = model.graph, model.active(), dict[str, Mask]()
        for nodes in graph.by_statement(np.flatnonzero(model.solutions & active)):
            solution = graph.statement(nodes[0])
            assert isinstance(solution, Solution)
            found.setdefault(solution.systems.name, np.zeros(graph.size, bool))[nodes] = True
        return [cls(model, name, own, active) for name, own in found.items()]

    @staticmethod
    def message(name: str, chain: int, count: int) -> str:
        return (
            f"In {count:,} of the draws that were tried in chain {chain}, the solution for {name} is missing, or a "
            "finer one changes the fit to the data. Lower the tolerance, give the times of doses or other sudden "
            "changes to ode.block, or solve for the logarithm of a state that comes close to zero."
        )

    def take_count(self) -> int:
        count, self._record["count"] = int(self._record["count"]), 0
        return count


@rarely_needed
def _look(context_address: int, table: int, first: int, end: int) -> float:
    context, watch = record(context_address, 0, CONTEXT), record(table, 0, _SOLUTIONS)
    bits, is_suspect = 0, False
    for k in range(watch.cell_count):
        cell = integers(watch.cells)[k]
        bits = (bits ^ integers(context.values)[cell]) * _SCRAMBLER
        is_suspect |= math.isnan(floats(context.values)[cell])  # A comparison can hide that from the density.
    if not is_suspect and not bits >> (64 - _KEPT_BITS):
        fault, unsolved, change = context.fault, context.unsolved, 0.0
        for is_strict in (1, 0):  # The second pass leaves the state as it was.
            context.solves_strictly = is_strict
            run(context, watch.compute, 0, watch.compute_count)
            density = run(context, watch.densities, 0, watch.density_count)
            change = density - change
        context.fault, context.unsolved = fault, unsolved
        is_suspect = math.isfinite(density) and not abs(change) <= _MOST_CHANGE
    watch.count += is_suspect
    return 1.0 if is_suspect else 0.0
