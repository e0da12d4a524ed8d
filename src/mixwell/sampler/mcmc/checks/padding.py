"""Find data augmentation whose padded list is too short.

Its model is also that of an occupancy survey, where all sites may well be occupied. What sets it apart is that the
rows with no detection come last, which chance would seldom arrange.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.distributions.counts import Bernoulli
from mixwell.sampler.mcmc.checks.spots import SpotCheck
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.model.programs.state import State

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import Plan

_LEAST_ORDERS = 1e4  # Of the rows with and without detections.
_NEARLY_ALL = 0.95


class FullPadding(SpotCheck):
    code = "augmentation_too_small"

    def __init__(self, plan: "Plan") -> None:
        target, graph = plan.target, plan.target.graph
        self._lists: list[tuple[str, Cells, Program]] = []
        flags = graph.mask(lambda each: isinstance(each.body, Bernoulli)) & graph.is_free & target.joint
        if flags.any():
            observed = np.flatnonzero(graph.is_observed)
            is_seen = graph.ancestry(observed[graph.memory.values[graph.cells[observed]] != 0])
        for group in graph.by_statement(np.flatnonzero(flags)):
            rows = graph.siblings(group[0])
            padded = rows[~is_seen[rows] & graph.is_free[rows]]
            orders = (
                math.lgamma(len(rows) + 1) - math.lgamma(len(padded) + 1) - math.lgamma(len(rows) - len(padded) + 1)
            )
            if orders < math.log(_LEAST_ORDERS) or padded[0] != rows[-len(padded)]:
                continue
            parents = np.setdiff1d(np.flatnonzero(graph.ancestry(padded, graph.is_computed) & graph.is_free), padded)
            if len(parents) == 1:
                self._lists.append((graph.name(parents[0]), graph.cells[padded], target.showing(padded)[1]))
        self.applies = bool(self._lists)

    def suspects(self, state: State) -> Iterator[str]:
        for name, cells, draw_back in self._lists:
            state.run(draw_back)
            if not state.take_fault() and state.values[cells].mean() >= _NEARLY_ALL:
                yield name
