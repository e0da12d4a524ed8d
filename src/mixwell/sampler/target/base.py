"""The density that a chain or a method samples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Cells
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


@dataclass(frozen=True, eq=False)
class Target:
    """The density is the product over the `active` nodes of `model`, as the passes have rewritten it.

    The `dropped` nodes play no part at all. Any other node can be simulated forward, given the active ones.
    """

    model: Model
    request: Request
    active: Mask
    dropped: Mask

    def __post_init__(self) -> None:
        self.active.flags.writeable = self.dropped.flags.writeable = False

    @property
    def graph(self) -> Graph:
        return self.model.graph

    @property
    def unknowns(self) -> Mask:
        """The nodes that the density is a function of."""
        return self.active & self.graph.is_free

    def rewritten(self, statements: Mapping[int, Statement], inlined: Mask | None = None) -> "Target":
        return replace(self, model=self.model.with_graph(self.graph.rewritten(statements, inlined)))

    def simulated_for(self, cells: Cells) -> Mask:
        """What must be drawn or computed, beyond the active nodes, to show these cells."""
        owners = self.graph.owners(cells)
        return self.graph.ancestry(owners[owners >= 0]) & ~self.active & ~self.dropped

    def log_density(self, nodes: Mask) -> Program:
        """The sum over some nodes, with its constants and without tempering."""
        return self.model.compiler.program(self.graph, np.flatnonzero(nodes & ~self.graph.is_hub), kernels.density)

    @cached_property
    def recompute(self) -> Program:
        return self.model.compiler.program(self.graph, self.graph.computing_order, kernels.compute)


# A pass leaves its argument as it was, and keeps every node's number.
Pass = Callable[[Target], Target]
