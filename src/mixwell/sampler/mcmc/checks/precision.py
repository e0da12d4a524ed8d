"""Find monitored values that floating point cannot give, because they magnify the bin at a node's edge.

A node in a bin stands for any value there (see `distributions.edges`). That is exact for the node and for its
hyperparameters, but not for such a function as its logarithm.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.bounded import Beta
from mixwell.sampler.distributions.edges import NEAR_ONE, NEAR_ZERO, Binned
from mixwell.sampler.model.graph.statement import untruncated
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.symbolic.random import BELOW_ONE

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import Plan

_SMALL, _NOTICEABLE = 1e-30, 1e-3


class Magnifiers:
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
        self.are_possible = bool(len(self._watched))

    def blurred(self, values: NDArray[np.float64]) -> list[str]:
        """The variables that change noticeably as each node in a bin goes further towards its bound."""
        own = values[self._cells]
        deeper = np.where(own < NEAR_ZERO, own * _SMALL, np.where(self._is_beta & (1 - own < NEAR_ONE), BELOW_ONE, own))
        if (deeper == own).all():
            return []
        state, found = self._plan.model.new_state(), []
        for each in (own, deeper):
            state.values[:], state.values[self._cells] = values, each
            state.run(self._plan.target.recompute)
            found.append(state.values[self._watched])
        differs = ~np.isclose(found[0], found[1], rtol=_NOTICEABLE, atol=_NOTICEABLE)
        return element_names(self._plan.model, self._watched[differs][:3])
