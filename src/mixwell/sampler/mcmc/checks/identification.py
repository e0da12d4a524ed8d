"""Find parameters that the data do not identify, and the sums or products of them that they do.

Take the Jacobian of every term of the log density but the top-level priors. A direction in its null space changes none
of them (Catchpole and Morgan 1997, "Detecting parameter redundancy", Biometrika 84). If that direction is the same in
other states, the terms read only some sums of the parameters, or of their logarithms, and these can be named.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from mixwell.sampler.mcmc.checks.combinations import column_sizes, combinations, null_space, rank
from mixwell.sampler.mcmc.checks.scales import bounds_of
from mixwell.sampler.mcmc.checks.terms import Terms, has_fixed_prior
from mixwell.sampler.model.checks.prior_hints import prior_scales
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.records.notes import Unidentified

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import Plan

Floats = NDArray[np.float64]

_SHARE, _ALLOWANCE = 0.02, 1e7  # Its work is at most this share of the chain's so far, plus an allowance.
_WORK_PER_CALL, _CALLS_PER_NODE, _MOST_NODES, _MOST_SLOPES = 1.5e4, 6, 150, 2_000_000
_LONGEST_PARAMETER = 50  # A longer array is a latent layer.
# A step changes some term by about this much, and takes at most this share of the way to a bound, or of its value.
_CHANGE, _STEP_TRIES, _LONGEST_STEP = 1e-3, 4, 3e-3
_MEASURABLE = 1e-9  # A smaller change in a term is mostly rounding.
_OTHER_STATES, _STEPS_AWAY, _INVOLVED, _CANCELLED = 2, 100, 1e-3, 1e-6


class Identification:
    def __init__(self, plan: "Plan") -> None:
        target, graph = plan.target, plan.target.graph
        self._model, self._is_parameter = plan.model, _parameters(plan)
        self.applies = self._is_parameter.sum() > 1 and plan.model.definition.counts_work
        if self.applies:
            self._is_unknown = target.unknowns & ~graph.is_discrete
            is_drawn = graph.posterity(np.flatnonzero(graph.is_free & ~target.active), graph.is_computed)
            owners = graph.owners(plan.monitored)
            shown = owners[(owners >= 0) & ~is_drawn[owners]]
            is_shown_drawn = graph.ancestry(owners[(owners >= 0) & is_drawn[owners] & ~graph.is_constant[owners]])
            self._matters = is_shown_drawn & graph.ancestry(np.flatnonzero(target.is_summed), graph.is_computed)
            self._terms = Terms(target, self._is_parameter, shown)

    def find(self, state: State, work_so_far: float) -> list[Unidentified]:
        """Of the unknowns that the budget allows. Those are left out whose direction changes nothing monitored."""
        cost = _CALLS_PER_NODE * (self._terms.work + _WORK_PER_CALL)
        most = min((_SHARE * work_so_far + _ALLOWANCE) / cost, _MOST_NODES, _MOST_SLOPES / (self._terms.count + 1))
        nodes = np.flatnonzero(self._is_unknown if self._is_unknown.sum() <= most else self._is_parameter)
        if len(nodes) > most or not self._terms.count:
            return []
        slopes, steps = self._slopes(state, nodes)
        own, shown = np.split(slopes, [self._terms.count])
        is_read = np.isfinite(own).all(axis=0) & (np.abs(own).max(axis=0) * steps > _MEASURABLE)
        nodes, steps, own, shown = nodes[is_read], steps[is_read], own[:, is_read], np.nan_to_num(shown[:, is_read])
        found = []
        for members, directions, is_pooled in _redundancies(own):
            moves = np.abs(shown[:, members] @ directions) > _INVOLVED * np.abs(shown[:, members]) @ np.abs(directions)
            if moves.any() or self._matters[nodes[members]].any():
                found += self._described(state, nodes[members], steps[members], own[:, members], is_pooled)
        return found

    def _described(
        self, state: State, nodes: Vertices, steps: Floats, slopes: Floats, is_pooled: Mask
    ) -> list[Unidentified]:
        """Nothing if the null space may only come from having too few different terms."""
        graph, random = self._model.graph, np.random.Generator(state.stream)
        order = _largest_first(self._model, nodes)
        nodes, steps, slopes = nodes[order], steps[order], slopes[:, order]
        cells, names, is_touched = graph.cells[nodes], [graph.name(node) for node in nodes], slopes.any(axis=1)
        places, all_slopes = [state.values[cells]], [slopes]
        for _ in range(_OTHER_STATES):
            state.values[cells] = places[0] + _STEPS_AWAY * steps * random.uniform(-1, 1, len(nodes))
            places.append(state.values[cells])
            all_slopes.append(self._slopes(state, nodes)[0][: self._terms.count])
        state.values[cells] = places[0]
        is_pooled = is_pooled & is_touched
        all_slopes = [np.vstack([x[is_touched & ~is_pooled], x[is_pooled].sum(axis=0)]) for x in all_slopes]
        if not np.isfinite(all_slopes).all():
            return []
        named = combinations(names, np.array(places), np.array(all_slopes), bounds_of(self._model, nodes)[0] >= 0)
        scaled = (all_slopes[0] / column_sizes(all_slopes[0])).round(6)
        different = len(np.unique(scaled[scaled.any(axis=1)], axis=0))
        is_sure = named or (different > rank(all_slopes[0]) and all(rank(each) < len(nodes) for each in all_slopes))
        return [Unidentified(variables=names, combinations=named)] if is_sure else []

    def _slopes(self, state: State, nodes: Vertices) -> tuple[Floats, Floats]:
        """As (term, node), by differences of fourth order. And their steps."""
        cells, (lower, upper) = self._model.graph.cells[nodes], bounds_of(self._model, nodes)
        values = state.values[cells]
        longest = _LONGEST_STEP * np.minimum(np.minimum(values - lower, upper - values), 1 + np.abs(values))
        steps, slopes = np.minimum(longest, _CHANGE * np.abs(values) + 1e-12), []
        for k, (cell, value) in enumerate(zip(cells, values, strict=True)):
            for left in reversed(range(_STEP_TRIES)):
                near = self._terms.at(state, cell, value + steps[k]) - self._terms.at(state, cell, value - steps[k])
                change = np.nan_to_num(np.abs(near[: self._terms.count]).max(), nan=1.0)
                better = min(steps[k] * np.clip(_CHANGE / change, 1e-4, 1e4), longest[k])
                if not left or steps[k] / 4 < better < steps[k] * 4:
                    break
                steps[k] = better
            far = self._terms.at(state, cell, value + 2 * steps[k]) - self._terms.at(state, cell, value - 2 * steps[k])
            slopes.append((8 * near - far) / (12 * steps[k]))
        return np.array(slopes).T, steps


def _parameters(plan: "Plan") -> Mask:
    """The priors of latent layers are part of the model, as in a non-centred form or a factor analysis."""
    graph, found = plan.target.graph, has_fixed_prior(plan.target)
    for group in graph.by_statement(np.flatnonzero(found)):
        statement, scales = graph.statement(group[0]), prior_scales(plan.model, group)
        is_standardised = statement.size > 1 and ((scales > 0) & (scales <= 1)).all()
        found[group] = not (statement.is_auxiliary or is_standardised or statement.size > _LONGEST_PARAMETER)
    return found


def _redundancies(slopes: Floats) -> Iterator[tuple[Vertices, Floats, Mask]]:
    """Each null block, with the terms that must be added up for it to show.

    A known state splits a product such as `psi * p` into a term for each factor. Such a term reads one parameter, and
    no term of that parameter alone pulls the other way.
    """
    is_lone = np.count_nonzero(slopes, axis=1) == 1
    lone = slopes[is_lone]
    is_factor = ((lone > 0).any(axis=0) != (lone < 0).any(axis=0)) & slopes[~is_lone].any(axis=0)
    is_pooled, is_found = is_lone & slopes[:, is_factor].any(axis=1), np.zeros(slopes.shape[1], bool)
    total = slopes[is_pooled].sum(axis=0)
    for members, directions in _null_blocks(slopes[~is_pooled]) if is_pooled.any() else ():
        if (np.abs(total[members] @ directions) <= _CANCELLED * np.abs(total[members]) @ np.abs(directions)).all():
            is_found[members] = True
            yield members, directions, is_pooled
    for members, directions in _null_blocks(slopes):
        if not is_found[members].any():
            yield members, directions, np.zeros_like(is_pooled)


def _null_blocks(slopes: Floats) -> Iterator[tuple[Vertices, Floats]]:
    """Sets of columns that null directions tie together, each with those directions as (column, direction)."""
    if slopes.shape[1] < 2:
        return
    norms = column_sizes(slopes)
    basis = null_space(slopes / norms)
    involved = np.flatnonzero((lengths := np.linalg.norm(basis, axis=1)) > _INVOLVED)
    units = basis[involved] / lengths[involved, None]
    count, labels = connected_components(np.abs(units @ units.T) > _INVOLVED, directed=False)
    for members in (involved[labels == label] for label in range(count)):
        if len(members) > 1 and (own := null_space(slopes[:, members] / norms[members])).size:
            yield members, own / norms[members, None]


def _largest_first(model: Model, nodes: Vertices) -> Vertices:
    """So that an intercept is last, and each combination pairs it with one effect."""
    return np.argsort([-model.graph.statement(node).size for node in nodes], kind="stable")
