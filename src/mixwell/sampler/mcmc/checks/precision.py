"""Find what floating point cannot give."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.bounded import Beta, Uniform
from mixwell.sampler.distributions.edges import NEAR_ONE, NEAR_ZERO, Binned
from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.mcmc.checks.spots import SpotCheck
from mixwell.sampler.mcmc.checks.terms import Terms
from mixwell.sampler.model.checks.dirichlet_totals import dirichlet_gammas, faint_vectors, fixed_gammas
from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import untruncated
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Expr, loads_in
from mixwell.sampler.symbolic.random import BELOW_ONE, TINY

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import Plan

_SMALL, _NOTICEABLE = 1e-30, 1e-3
_TELLING = 0.003  # In the log density. It is low because the true values lie far deeper than `_SMALL` goes.
_MOST_ROWS, _MOST_BINNED = 50, 6


class _Bins:
    """A node in a bin stands for any value there (see `distributions.edges`)."""

    def __init__(self, graph: Graph, chosen: Mask) -> None:
        self.is_binned = graph.mask(lambda each: each.is_random and isinstance(untruncated(each.distribution), Binned))
        is_beta = graph.mask(lambda each: each.is_random and isinstance(untruncated(each.distribution), Beta))
        self.nodes = np.flatnonzero(self.is_binned & chosen)
        self.cells, self._is_beta = graph.cells[self.nodes], is_beta[self.nodes]

    def deeper(self, own: NDArray[np.float64]) -> NDArray[np.float64]:
        """The values, with those in a bin further towards their bounds."""
        low = np.maximum(own * _SMALL, TINY)
        return np.where(own < NEAR_ZERO, low, np.where(self._is_beta & (1 - own < NEAR_ONE), BELOW_ONE, own))


class Magnifiers(SpotCheck):
    """Monitored values that magnify a bin. It is exact for the node itself, but not for its logarithm."""

    code = "blurred"

    def __init__(self, plan: "Plan") -> None:
        graph = plan.target.graph
        self._plan, self._bins, owners = plan, _Bins(graph, graph.is_free), graph.owners(plan.monitored)
        computed = graph.posterity(self._bins.nodes, graph.is_computed) & graph.is_computed & ~graph.is_determined
        self._watched = plan.monitored[(owners >= 0) & computed[owners]]
        self.applies = bool(len(self._watched))

    def suspects(self, state: State) -> list[str]:
        own = state.values[self._bins.cells]
        if ((deeper := self._bins.deeper(own)) == own).all():
            return []
        found = []
        for each in (own, deeper):
            state.values[self._bins.cells] = each
            state.run(self._plan.target.recompute)
            found.append(state.values[self._watched])
        differs = ~np.isclose(found[0], found[1], rtol=_NOTICEABLE, atol=_NOTICEABLE)
        return element_names(self._plan.model, self._watched[differs][:3])


class BinReaders(SpotCheck):
    """Densities that tell the values in a bin apart, as a gamma with a tiny shape does for its rate."""

    code = "read_in_bin"

    def __init__(self, plan: "Plan") -> None:
        self._target, graph = plan.target, plan.target.graph
        self._bins = _Bins(graph, plan.target.unknowns & ~dirichlet_gammas(graph))
        self.applies = bool(len(self._bins.nodes))

    @cached_property
    def _terms(self) -> Terms:
        """Other unknowns, such as a normal with a tiny precision, are just as far out whatever its value."""
        return Terms(self._target, self._target.unknowns & ~self._bins.is_binned)

    def suspects(self, state: State) -> Iterator[str]:
        cells, own = self._bins.cells, state.values[self._bins.cells]
        moved = np.flatnonzero((deeper := self._bins.deeper(own)) != own)
        here = self._terms.at(state, cells[0], own[0]) if len(moved) else np.zeros(0)
        for k in moved[evenly_spaced(len(moved), _MOST_BINNED)] if len(moved) else ():
            if np.abs(self._terms.at(state, cells[k], deeper[k]) - here).sum() > _TELLING:
                yield self._target.graph.name(self._bins.nodes[k])


class FaintVectors(SpotCheck):
    """Where the weights are fixed, the model's own warnings say this."""

    code = "faint"

    def __init__(self, plan: "Plan") -> None:
        graph = self._graph = plan.target.graph
        self._gammas = dirichlet_gammas(graph) & ~fixed_gammas(graph) & (plan.target.unknowns | plan.simulated)
        self.applies = bool(self._gammas.any())

    def suspects(self, state: State) -> list[str]:
        return faint_vectors(self._graph, self._gammas, state.values)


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
