"""Find what floating point cannot give."""

from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.distributions.bounded import Beta, Uniform
from mixwell.sampler.distributions.edges import NEAR_ONE, NEAR_ZERO, Binned
from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.mcmc.checks.spots import SpotCheck
from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.graph.statement import untruncated
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Expr, loads_in
from mixwell.sampler.symbolic.random import BELOW_ONE

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import Plan

_SMALL, _NOTICEABLE = 1e-30, 1e-3
_MOST_ROWS = 50


class Magnifiers(SpotCheck):
    """Monitored values that magnify the bin at a node's edge.

    A node in a bin stands for any value there (see `distributions.edges`). That is exact for the node and for its
    hyperparameters, but not for such a function as its logarithm.
    """

    code = "blurred"

    def __init__(self, plan: "Plan") -> None:
        graph = plan.target.graph
        binned = graph.mask(lambda each: each.is_random and isinstance(untruncated(each.distribution), Binned))
        nodes, owners = np.flatnonzero(binned & graph.is_free), graph.owners(plan.monitored)
        computed = graph.posterity(nodes, graph.is_computed) & graph.is_computed & ~graph.is_determined
        self._plan, self._cells, self._watched = (
            plan,
            graph.cells[nodes],
            plan.monitored[(owners >= 0) & computed[owners]],
        )
        self._is_beta = graph.mask(lambda each: each.is_random and isinstance(untruncated(each.distribution), Beta))[
            nodes
        ]
        self.applies = bool(len(self._watched))

    def suspects(self, state: State) -> list[str]:
        """The variables that change noticeably as each node in a bin goes further towards its bound."""
        own = state.values[self._cells]
        deeper = np.where(own < NEAR_ZERO, own * _SMALL, np.where(self._is_beta & (1 - own < NEAR_ONE), BELOW_ONE, own))
        if (deeper == own).all():
            return []
        found = []
        for each in (own, deeper):
            state.values[self._cells] = each
            state.run(self._plan.target.recompute)
            found.append(state.values[self._watched])
        differs = ~np.isclose(found[0], found[1], rtol=_NOTICEABLE, atol=_NOTICEABLE)
        return element_names(self._plan.model, self._watched[differs][:3])


class Necks(SpotCheck):
    """Normal unknowns whose SD can fall below the rounding of their mean, where their density is far too high."""

    code = "neck"

    def __init__(self, plan: "Plan") -> None:
        target, graph = plan.target, plan.target.graph
        is_tame = graph.mask(lambda each: isinstance(each.body, Uniform))
        self._tests: list[tuple[str, Expr, Vertices]] = []
        for group in graph.by_statement(np.flatnonzero(target.unknowns)):
            statement = graph.statement(group[0])
            if not isinstance(normal := statement.body, Normal) or normal.mean.is_literal(0):
                continue
            read = [each.detail.reference.cells.ravel() for each in loads_in(normal.precision) if graph.can_vary(each)]
            parents = graph.owners(np.concatenate([group[:0], *read]))
            parents = parents[parents >= 0]
            # A precision with a prior of its own, and a uniform SD, have hardly any mass so far out.
            is_direct = normal.precision.op == "load" and graph.is_random[parents].all()
            if not is_direct and (graph.ancestry(parents, graph.is_computed) & graph.is_free & ~is_tame).any():
                rows = graph.rows(group[evenly_spaced(len(group), _MOST_ROWS)])
                self._tests.append((statement.name, normal.is_below_rounding(), rows))
        self.applies = bool(self._tests)

    def suspects(self, state: State) -> set[str]:
        return {name for name, is_lost, rows in self._tests if evaluate(is_lost, state.values, rows).any()}
