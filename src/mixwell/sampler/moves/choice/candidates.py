"""Other sets of moves than the graph's own choice, for warm-up to try where the graph does not decide."""

from dataclasses import replace

import numpy as np

from mixwell.sampler.distributions.observable import Observable
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.blankets import SECTIONS, find_blankets
from mixwell.sampler.model.structure.selection import patterns_for
from mixwell.sampler.model.structure.unknown_constants import constant_setters
from mixwell.sampler.moves.base import Move
from mixwell.sampler.moves.choice.choice import Choice, block_slice_choice, label
from mixwell.sampler.moves.choice.defaults import unknown_precisions
from mixwell.sampler.moves.choice.fields import factor_setters
from mixwell.sampler.moves.hamiltonian.nuts import Nuts
from mixwell.sampler.moves.slice.move import Slice
from mixwell.sampler.target.base import Target

MoveSets = dict[str, dict[str, float]]  # Each set's weights, by move.
LOCAL, LEAST_WARMUP = "local", 200
# The most continuous nodes for which each set is tried. For `collapsed`, those outside the normal block count.
_MOST_COLLAPSED, _LARGEST_ELLIPSE, _LARGEST_NUTS, _MAX_DEPTH = 6, 12, 500_000, 8
# The local moves go on beside nuts, less often, to reach the places where trajectories diverge.
_EXACT_SHARE, _SLICE_SHARE = 0.25, 0.05
# With states summed out, a parameter's blanket may hold whole histories. If a sweep touches every node this many times,
# gradients do the burn-in too, and the local moves are no set of their own.
_DEAREST_SWEEP = 20


def trial_weights(trials: MoveSets, own: dict[str, float]) -> MoveSets:
    """Every move's weight in each set; with no trials, in one set. A move that no set names is in them all."""
    named = {move for weights in trials.values() for move in weights}
    return {
        name: {move: weight * weights.get(move, move not in named) for move, weight in own.items()}
        for name, weights in (trials or {"": {}}).items()
    }


def with_candidates(target: Target, local: list[Choice]) -> list[Choice]:
    """`local` as it was, if there is nothing to try."""
    model, smooth = target.model, _smooth_nodes(target.model, target.active)
    touching = [each.move for each in local if np.isin(each.nodes, smooth).any()]
    if not 2 <= len(smooth) <= _LARGEST_NUTS or _is_decided(model, smooth, touching):
        return local
    passes = _passes_in_a_sweep(target, smooth) if target.summed and len(smooth) > _LARGEST_ELLIPSE else 1
    slice_share = min(_SLICE_SHARE, 0.25 / passes) if passes > _DEAREST_SWEEP else _SLICE_SHARE
    given = [replace(each, trials={} if passes > _DEAREST_SWEEP else {LOCAL: 1}) for each in local]
    choices = list(given)

    def add_set(
        name: str, own: Choice, exact_share: float = 0, slice_share: float = 0, *, has_effects: bool = True
    ) -> None:
        """The shares are those that the local moves keep where `own` has all their nodes."""
        for each in given:
            is_needed = isinstance(each.move, Slice) and each.move.noncentred and has_effects
            is_replaced = np.isin(each.nodes, own.nodes).all() and not is_needed
            if weight := (exact_share if each.move.is_exact else slice_share) if is_replaced else 1:
                each.trials[name] = weight
        choices.append(replace(own, trials={name: 1}))

    blocks = [each for each in local if each.move.is_exact and _is_block(each.move)]
    if len(blocks) == 1 and 0 < len(rest := np.setdiff1d(smooth, blocks[0].nodes)) <= _MOST_COLLAPSED:
        on, block = patterns_for(model, rest), patterns_for(model, blocks[0].nodes)
        move = Slice(kind="slice", name=label("collapsed", model, rest), on=on, scan="block", collapse=block)
        reason = "With the normal nodes integrated out, the few others are not held back by them."
        add_set("collapsed", Choice(move, reason, smooth), has_effects=False)
    if len(smooth) <= _LARGEST_ELLIPSE and not (len(touching) == 1 and _is_block(touching[0])):
        add_set("ellipse", block_slice_choice(model, smooth, "A few nodes may move best all together."))
    smooth = smooth[~factor_setters(model.graph, smooth)[smooth]]
    nuts = Nuts(kind="nuts", name="nuts", on=patterns_for(model, smooth), max_depth=_MAX_DEPTH)
    reason = "Gradients let many correlated nodes move together."
    add_set("nuts", Choice(nuts, reason, smooth), _EXACT_SHARE, slice_share)
    if unknown_precisions(model.graph, smooth):
        nuts = nuts.model_copy(update={"name": "nuts:noncentred", "noncentred": True})
        reason = "Where the data say little of each random effect, its standardised value is easier to move."
        add_set("noncentred", Choice(nuts, reason, smooth), 1, slice_share)
    return choices


def _passes_in_a_sweep(target: Target, nodes: Vertices) -> float:
    return float(find_blankets(target.graph, target.active, nodes).rows(*SECTIONS).sum() / target.active.sum())


def _is_decided(model: Model, smooth: Vertices, moves: list[Move]) -> bool:
    """Exact draws of a regression's coefficients and of its noise, say, are already nearly independent."""
    graph = model.graph
    has_hierarchy = any(graph.can_vary(load) for prior in graph.statements_of(smooth) for load in prior.loads)
    is_exact = len(moves) <= 2 and all(move.is_exact for move in moves)
    return is_exact and any(map(_is_block, moves)) and not has_hierarchy


def _is_block(move: Move) -> bool:
    return getattr(move, "scan", None) == "block"


def _smooth_nodes(model: Model, active: Mask) -> Vertices:
    """Continuous, not walled in by a censoring interval or an observed sum, and not a lattice's coupling."""
    graph = model.graph
    walls = np.flatnonzero(graph.mask(lambda statement: isinstance(statement.body, Observable)) & active)
    excluded = graph.ancestry(walls, graph.is_computed) | graph.is_discrete
    excluded[constant_setters(graph)] = True
    return np.flatnonzero(graph.is_free & active & ~excluded)
