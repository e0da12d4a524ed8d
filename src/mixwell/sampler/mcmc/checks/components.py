"""Find a mixture's component that lies so far from all the data that the likelihood is flat around it.

Under a vague prior such a component is either anywhere, or in a needle where it fits some data. A chain that is nearly
always in the first place cannot weigh the second. Under a modest prior, flatness means only a negligible weight.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.mcmc.checks.scales import bounds_of
from mixwell.sampler.mcmc.checks.spots import SpotCheck
from mixwell.sampler.mcmc.checks.terms import Terms, has_fixed_prior
from mixwell.sampler.model.checks.prior_hints import prior_scales
from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.target.base import NO_NODES, Target

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import Plan

_MOST_NODES, _NUDGE = 24, 1e-3
_WIDE, _WIDE_IN_SDS = 100.0, 30.0  # Of a prior, by itself or beside the observations.


class EmptyComponents(SpotCheck):
    code = "empty_component"

    def __init__(self, plan: "Plan") -> None:
        target, graph = plan.target, plan.target.graph
        mixed, is_top = _mixed_observations(target), has_fixed_prior(target)
        nodes = np.flatnonzero(graph.ancestry(mixed, graph.is_computed) & is_top)
        self.applies = bool(len(nodes))
        if self.applies:
            nodes = nodes[evenly_spaced(len(nodes), _MOST_NODES)]
            self._nodes = {graph.name(x): (int(graph.cells[x]), _prior_width(plan.model, x)) for x in nodes.tolist()}
            self._wide = min(_WIDE, _WIDE_IN_SDS * float(graph.memory.values[graph.cells[mixed]].std()))
            self._terms = Terms(target, is_top)

    def suspects(self, state: State) -> Iterator[str]:
        first, _ = next(iter(self._nodes.values()))
        here = self._terms.at(state, first, state.values[first])
        for name, (cell, width) in self._nodes.items():
            value = state.values[cell]
            if (
                max(width, abs(value)) >= self._wide
                and (self._terms.at(state, cell, value * (1 - _NUDGE)) == here).all()
            ):
                yield name


def _mixed_observations(target: Target) -> Vertices:
    """Continuous data that read a summed state, or one of many. A few indicators choose covariates, not components."""
    graph = target.graph
    is_state, is_data = graph.is_discrete & graph.is_free & target.joint, graph.is_observed & ~graph.is_discrete
    found = [NO_NODES]
    for states in graph.by_statement(np.flatnonzero(is_state)) if is_data.any() else ():
        readers = np.flatnonzero(graph.posterity(states, graph.is_computed) & is_data)
        if target.is_summed[states].any() or 2 * len(states) >= len(readers):
            found.append(readers)
    return np.unique(np.concatenate(found))


def _prior_width(model: Model, node: int) -> float:
    lower, upper = bounds_of(model, nodes := np.array([node]))
    return float(upper[0] - lower[0] if np.isfinite(upper - lower)[0] else prior_scales(model, nodes)[0])
