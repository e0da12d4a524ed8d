"""Take the statements that depend on a solver's states out of a model, and make them the programs of its solvers."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.equations import is_from_solver
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Cells, Memory
from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.model.graph.solution import Solution
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import Compiler
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.ode.entry import SYSTEMS, handle_system
from mixwell.sampler.native.ode.system import SYSTEM, TWO_WAY_CALL
from mixwell.sampler.native.pointers import Struct, address
from mixwell.sampler.native.sum_product import HALF_BITS
from mixwell.sampler.symbolic.adjoint import adjoints
from mixwell.sampler.symbolic.expression import Origin, literal, load, slot
from mixwell.sampler.symbolic.routine import Routine, call

# A solve counts its work as it goes. What must be known beforehand goes by these.
_WORK_PER_STAGE, _WORK_PER_STATE, _USUAL_EVALUATIONS, _EVALUATIONS_PER_POINT, _REVERSE_COST = 15, 5, 200, 6, 4


def with_solvers(statements: list[Statement], memory: Memory, compiler: Compiler) -> list[Statement]:
    """The cells of those that are taken out no longer count as defined."""
    if not any(map(_is_from_solver, statements)):
        return statements
    graph = Graph(statements, memory)
    inner = _Inner(graph, compiler)
    memory.defined[graph.cells[inner.nodes[: graph.node_count]]] = False
    outer = (each for each, first in zip(statements, graph.first_nodes, strict=True) if not inner.nodes[first])
    return [inner.solver(each) if isinstance(each, Solution) else each for each in outer]


def _is_from_solver(statement: Statement) -> bool:
    return is_from_solver(statement.relation)


def _reverse(statement: Statement) -> Kernel:
    """It clears the row's adjoint, ready for the next pass."""
    effects = adjoints(
        [(statement.expression, load(statement.target, Origin("adjoints")))], lambda each: not each.known
    )
    return Kernel(stores=(("adjoints", literal(0)),), effects=effects, backward=True)


class _Inner:
    """`nodes` are those of every statement that depends on a state, a time or a block."""

    def __init__(self, graph: Graph, compiler: Compiler) -> None:
        self._graph, self._compiler = graph, compiler
        self._given = graph.mask(_is_from_solver)
        reached = graph.posterity(np.flatnonzero(self._given), graph.is_computed)
        self.nodes = self._given
        while (reached & ~self.nodes & ~graph.is_hub).any():
            self.nodes = graph.mask(set(graph.statements_of(np.flatnonzero(reached & ~graph.is_hub))).__contains__)
            reached = graph.posterity(np.flatnonzero(self.nodes), graph.is_computed)
        if (outside := self.nodes & (~graph.is_computed | graph.is_determined)).any():
            raise self._misuse(int(outside.argmax()))
        self._ranks = np.zeros(graph.size, np.int64)
        self._ranks[graph.computing_order] = np.arange(len(graph.computing_order))

    def solver(self, solution: Solution) -> Solution:
        systems, graph = solution.systems, self._graph
        table = np.zeros(systems.frame.size, SYSTEM)
        inputs, slopes, jumps = list[Cells](), list[Vertices](), list[Vertices]()
        for k, states in enumerate(systems.states):
            fixed = np.concatenate([systems.starts[k][: len(states)], systems.grids[k], systems.origins[k]])
            if self.nodes[self._owners(fixed)].any():
                raise solution.place.error(
                    "The first starts, the grid and the origins cannot depend on a state or the time."
                )
            reads = [self._ancestry(each) for each in (systems.slopes[k], systems.starts[k][len(states) :])]
            read = np.unique(np.concatenate([*reads, self._owners(fixed)]))
            own = [*states, systems.time, systems.block]
            if len(foreign := np.setdiff1d(graph.cells[read[self._given[read]]], own)):
                name, when = graph.memory.name(int(foreign[0])), systems.frame.when(k)
                raise solution.place.error(f"These equations read {name}{when}, which is not in their D().")
            if len(np.unique(states)) < len(states):
                raise solution.place.error("A state is in this D() twice.")
            inputs.append(graph.cells[read[~self.nodes[read]]])
            for programs, nodes in zip((slopes, jumps), reads, strict=True):
                programs.append(nodes[self.nodes[nodes] & ~self._given[nodes]])
            table["reads_time"][k] = systems.time in graph.cells[reads[0]]
        tables = self._fill(table, solution, inputs, slopes, jumps)
        system_of_row = np.repeat(np.arange(len(table)), systems.sizes)
        header = Struct(SYSTEMS, handler=handle_system.address, systems=table, system_of_row=system_of_row)

        block_of_row = np.full(solution.size, len(table))  # Only a system's first row reads anything.
        block_of_row[systems.first_rows] = np.arange(len(table))
        blocks = np.repeat(np.arange(len(table)), list(map(len, inputs)))
        references = [Reference(np.concatenate(inputs), blocks, block_of_row), *solution.references]
        high, low, zero = (slot(np.asarray(each, np.int32)) for each in (*divmod(header.address, 2**HALF_BITS), 0))
        work = (table["work"] * (_USUAL_EVALUATIONS + _EVALUATIONS_PER_POINT * table["points"])).sum() / solution.size
        routine = Routine("solve_equations", work, Routine("pull_back_equations", _REVERSE_COST * work))
        # An address that is a sum keeps what it reads from being inlined.
        body = call(routine, high, low, *(load(zero + zero, Origin(reference=each)) for each in references))
        return replace(solution, body=body, references=references, tables=[header, *tables])

    def _fill(
        self,
        table: NDArray[np.void],
        solution: Solution,
        inputs: list[Cells],
        slopes: list[Vertices],
        jumps: list[Vertices],
    ) -> list[object]:
        """Returns all that the table points to."""
        systems = solution.systems
        held: list[object] = [self._graph.statements]
        lists = {"states": systems.states, "slopes": systems.slopes, "starts": systems.starts}
        lengths = {}
        for name, arrays in (lists | {"grid": systems.grids, "origins": systems.origins, "inputs": inputs}).items():
            held.append(joined := np.concatenate(arrays).astype(np.int64))
            lengths[name] = np.array([len(each) for each in arrays])
            table[name] = address(joined) + 8 * (np.cumsum(lengths[name]) - lengths[name])
        table["size"], table["points"], table["blocks"] = lengths["states"], lengths["grid"], lengths["origins"]
        table["started_blocks"], table["input_count"] = lengths["starts"] // lengths["states"], lengths["inputs"]
        table["first_row"], table["output"] = systems.first_rows, solution.cells[systems.first_rows]
        table["time"], table["block"], table["tolerance"] = systems.time, systems.block, systems.tolerances
        for name, programs in (("jump", jumps), ("slope", slopes)):
            calls, counts, work = self._programs(programs)
            held.append(calls)
            table[f"{name}_calls"] = address(calls) + calls.itemsize * (np.cumsum(counts) - counts)
            table[f"{name}_call_count"] = counts
        table["work"] = work + _WORK_PER_STAGE + _WORK_PER_STATE * table["size"]
        return held

    def _programs(self, groups: list[Vertices]) -> tuple[NDArray[np.void], NDArray[np.int64], NDArray[np.float64]]:
        """The calls of all the groups, and each one's number of calls and work."""
        graph, owners = self._graph, np.repeat(np.arange(len(groups)), list(map(len, groups)))
        nodes = np.concatenate([each[np.argsort(self._ranks[each])] for each in groups])
        runs, starts = graph.runs(nodes, np.diff(owners, prepend=-1) != 0)
        forward, reverse = (
            self._compiler.calls(graph, runs, [variant], np.zeros_like(runs.statements))
            for variant in (kernels.compute, _reverse)
        )
        calls = np.zeros(len(starts), TWO_WAY_CALL)
        calls["forward"], calls["reverse"] = forward["kernel"], reverse["kernel"]
        calls["table"], calls["first"], calls["end"] = forward["table"], runs.first, runs.end
        counts = np.bincount(owners[starts], minlength=len(groups))
        return calls, counts, np.bincount(owners[starts], forward["work"], len(groups)).astype(float)

    def _owners(self, cells: Cells) -> Vertices:
        owners = self._graph.owners(cells)
        return owners[owners >= 0]

    def _ancestry(self, cells: Cells) -> Vertices:
        """As far as the first nodes that stay in the model."""
        found = self._graph.parents.post_order(self._owners(cells), self._passable)
        return found[found < self._graph.node_count]

    @cached_property
    def _passable(self) -> Mask:
        return self.nodes | self._graph.is_hub

    def _misuse(self, node: int) -> SpecError:
        graph, place = self._graph, self._graph.statement(node).place
        sources = graph.ancestry(graph.siblings(node), graph.is_computed) & self._given
        if not sources.any():
            return place.error(
                f"{graph.name(node)} reads a statement whose other rows depend on D()'s states. Split that one."
            )
        return place.error(
            f"{graph.name(node)} depends on {graph.name(int(sources.argmax()))}, which has a value only inside the "
            "differential equations. Use the array that ode.solution gives, or its grid."
        )
