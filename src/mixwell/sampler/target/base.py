"""The density that a chain or a method samples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import AUXILIARY, Cells
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import Program

NO_NODES: Vertices = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Request:
    """What is asked of a target. Each pass reads the fields that concern it."""

    kept: Vertices = field(default_factory=NO_NODES.copy)  # These stay in the density even if no data bear on them.
    read: Vertices = field(default_factory=NO_NODES.copy)  # The cells of these must always be up to date.
    has_likelihood: bool = True
    is_tempered: bool = False
    is_whole: bool = False  # Whether the density is needed with its constants, and not just in ratios.
    sum_out: tuple[str, ...] | None = ()  # The variables to sum out. None leaves the choice to the passes.
    left_out: Vertices = field(default_factory=NO_NODES.copy)  # Observations whose densities do not count.
    # Whether each independent part of a sum needs a density of its own. Whatever can be summed then is, at any cost.
    is_pointwise: bool = False


@dataclass(frozen=True, eq=False)
class Summed:
    """The densities of the `replaced` nodes, summed over the `states` among them, are those of the `added` nodes.

    `draws` makes a program that draws the states, given the active nodes and those that it `reads`. If there is a
    `constant`, which the added nodes leave out, then that program can also give the log probability of its draw.
    In a pointwise target, `origins` has for each added density a replaced node of the part that it stands for.
    """

    states: Vertices
    replaced: Vertices
    reads: Vertices
    draws: Callable[[], Program]
    added: range = range(0)
    constant: float | None = None
    origins: Vertices = field(default_factory=NO_NODES.copy)


@dataclass(frozen=True, eq=False)
class Target:
    """The density is the product over the `active` nodes of `model`, as the passes have rewritten it.

    The `dropped` nodes play no part at all. Any other node can be drawn back or simulated, given the active ones.
    """

    model: Model
    request: Request
    active: Mask
    dropped: Mask
    summed: tuple[Summed, ...] = ()

    def __post_init__(self) -> None:
        self.active.flags.writeable = self.dropped.flags.writeable = False

    @property
    def graph(self) -> Graph:
        return self.model.graph

    @property
    def unknowns(self) -> Mask:
        """The nodes that the density is a function of."""
        return self.active & self.graph.is_free

    @cached_property
    def is_summed(self) -> Mask:
        found = np.zeros(self.graph.size, bool)
        found[np.concatenate([NO_NODES, *(each.states for each in self.summed)])] = True
        return found

    @property
    def summed_names(self) -> list[str]:
        statements = self.graph.statements_of(np.flatnonzero(self.is_summed))
        return list(dict.fromkeys(each.name.removesuffix(AUXILIARY) for each in statements))

    @property
    def joint(self) -> Mask:
        """The nodes of the density as it was before anything was summed out."""
        found = self.active.copy()
        for each in reversed(self.summed):
            found[each.added.start : each.added.stop], found[each.replaced] = False, True
        return found

    def rewritten(self, statements: Mapping[int, Statement], inlined: Mask | None = None) -> "Target":
        return replace(self, model=self.model.with_graph(self.graph.rewritten(statements, inlined)))

    def simulated_for(self, cells: Cells) -> Mask:
        """What must be drawn or computed, beyond the active nodes, to show these cells."""
        owners = self.graph.owners(cells)
        return self.graph.ancestry(owners[owners >= 0]) & ~self.active & ~self.dropped

    def showing(self, nodes: Vertices, *, with_parents: bool = False) -> tuple[Mask, Program]:
        """What must be drawn or computed to bring these nodes up to date, and the program that does it."""
        graph = self.graph
        is_stale = (~self.active & ~self.dropped & (graph.is_free | graph.is_computed)) | graph.is_inlined
        is_forward = is_stale & ~self.is_summed

        def stale_for(wanted: Vertices, *, passes_all: bool = False) -> Mask:
            found = graph.ancestry(wanted if passes_all else wanted[is_forward[wanted]], is_forward)
            found[wanted] = True
            return found & is_stale

        def forward(chosen: Mask) -> Program:
            order = graph.order[(chosen & is_forward)[graph.order]]
            return self.model.compiler.program(graph, order, kernels.simulate)

        needed, stages = stale_for(nodes, passes_all=with_parents), list[tuple[Mask, Summed]]()
        for summed in self.summed:
            if needed[summed.states].any():
                stages.append((stale_for(summed.reads), summed))
                needed |= stages[-1][0]
        waiting, programs = needed.copy(), list[Program]()
        for read, summed in reversed(stages):
            programs += [forward(read & waiting), summed.draws()]
            waiting &= ~read
        return needed, np.concatenate([*programs, forward(waiting)])

    def log_density(self, nodes: Mask) -> Program:
        """The sum over some nodes, with its constants and without tempering."""
        return self.model.compiler.program(self.graph, np.flatnonzero(nodes & ~self.graph.is_hub), kernels.density)

    @cached_property
    def recompute(self) -> Program:
        return self.model.compiler.program(self.graph, self.graph.computing_order, kernels.compute)


# A pass leaves its argument as it was, and keeps every node's number.
Pass = Callable[[Target], Target]
