"""Which nodes a target may sum out."""

import numpy as np

from mixwell.sampler.distributions.truncated import Censored
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.summing.counts import has_series, thinned_nodes
from mixwell.sampler.target.summing.rows import only_children

# Unless the spec names it, a variable is left to the moves if most of its nodes cannot be summed, or if it has few
# nodes with few values, as a model's indicator or a change point does.
_FEWEST_NODES, _LEAST_SHARE = 8, 0.5
_MOST_VALUES = 200


def may_be_summed(target: Target, is_fit: Mask, *, however_few: bool = False) -> Mask:
    """As `allowed`, for a pass that takes no part of a multivariate node."""
    is_scalar = target.graph.mask(lambda each: not (each.joint or each.is_auxiliary))
    return allowed(target, is_fit & is_scalar, however_few=however_few)


def allowed(target: Target, is_fit: Mask, *, however_few: bool) -> Mask:
    """Of the nodes that a pass could sum out, those that the request lets it."""
    graph, names = target.graph, target.request.sum_out
    is_fit = is_fit & target.unknowns
    is_fit[np.concatenate([target.request.kept, *target.model.sums.values()])] = False
    is_fit &= ~graph.ancestry(target.request.read, graph.is_computed)
    if names is not None:
        return is_fit & graph.mask(lambda each: each.name.removesuffix(AUXILIARY) in names)
    if target.request.is_pointwise:
        return is_fit
    has_no_ceiling = graph.mask(has_series)
    for name in {each.name for each in graph.statements_of(np.flatnonzero(is_fit))}:
        is_own = named(target, name)
        fewest = 1 if however_few or (is_own & has_no_ceiling).any() else _FEWEST_NODES
        if (is_fit & is_own).sum() < max(fewest, _LEAST_SHARE * (is_own & target.unknowns).sum()):
            is_fit &= ~is_own
    return is_fit


def named(target: Target, name: str) -> Mask:
    return target.graph.mask(lambda each: each.name == name)


def value_counts(target: Target) -> tuple[np.ndarray, np.ndarray]:
    """By vertex, the least value of a discrete unknown and how many it has. That is 0 for a count that has a series."""
    graph = target.graph
    lowest, sizes = np.zeros(graph.size), np.full(graph.size, np.inf)
    for group in graph.by_statement(np.flatnonzero(target.unknowns & graph.mask(_is_plain_discrete))):
        lowest[group], upper = target.model.known_bounds(group)
        sizes[group] = upper - lowest[group] + 1
    sizes[~((sizes >= 1) & (sizes <= _MOST_VALUES) & (np.abs(lowest) < 1e9))] = np.inf
    if (is_count := target.unknowns & graph.mask(has_series)).any():
        sizes[is_count & (only_children(graph, target.active, thinned_nodes(graph)) > 0)] = 0
    return lowest, sizes


def without_blocked(target: Target, is_state: Mask) -> Mask:
    """The density of a node that stays unknown must not move into the sum, so its parents stay too."""
    graph = target.graph
    while is_state.any():
        stays = (target.unknowns & ~is_state) | (target.active & graph.mask(lambda each: each.has_unknown_constant))
        is_blocked = graph.ancestry(np.flatnonzero(stays), graph.is_computed | is_state)
        if not (is_blocked & is_state).any():
            break
        is_state = may_be_summed(target, is_state & ~is_blocked)
    return is_state


def _is_plain_discrete(statement: Statement) -> bool:
    return statement.is_discrete and not (statement.has_unknown_constant or isinstance(statement.body, Censored))
