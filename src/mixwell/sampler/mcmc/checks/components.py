"""Find a mixture's component that lies so far from all the data that the likelihood is flat around it.

Under a vague prior such a component is either anywhere, or in a needle where it fits some data. A chain that is nearly
always in the first place cannot weigh the second.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.mcmc.checks.spots import SpotCheck
from mixwell.sampler.mcmc.checks.terms import Terms, has_fixed_prior
from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.programs.state import State

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import Plan

_MOST_NODES, _NUDGE = 24, 1e-3


class EmptyComponents(SpotCheck):
    code = "empty_component"

    def __init__(self, plan: "Plan") -> None:
        target, graph = plan.target, plan.target.graph
        readers = graph.posterity(np.flatnonzero(target.is_summed & graph.is_discrete), graph.is_computed)
        mixed = np.flatnonzero(readers & graph.is_observed & ~graph.is_discrete & ~target.active)
        is_top = has_fixed_prior(target)
        nodes = np.flatnonzero(graph.ancestry(mixed, graph.is_computed) & is_top)
        self.applies = bool(len(nodes))
        if self.applies:
            self._cells = {graph.name(x): int(graph.cells[x]) for x in nodes[evenly_spaced(len(nodes), _MOST_NODES)]}
            self._terms = Terms(target, is_top)

    def suspects(self, state: State) -> Iterator[str]:
        first = next(iter(self._cells.values()))
        here = self._terms.at(state, first, state.values[first])
        for name, cell in self._cells.items():
            if (self._terms.at(state, cell, state.values[cell] * (1 - _NUDGE)) == here).all():
                yield name
