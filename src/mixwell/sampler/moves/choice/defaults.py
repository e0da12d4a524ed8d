"""Choose moves for the nodes that the user's moves leave out, from the graph alone."""

from collections import defaultdict

import numpy as np

from mixwell.sampler.distributions.categories import Categorical
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import untruncated
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.blankets import SECTIONS, find_blankets
from mixwell.sampler.model.programs.transforms import Scaled
from mixwell.sampler.model.structure.linear_gaussian import LinearGaussian
from mixwell.sampler.model.structure.selection import patterns_for
from mixwell.sampler.moves.choice.choice import Choice, block_slice_choice, gibbs_choice, label
from mixwell.sampler.moves.choice.fields import field_moves, in_large_fields
from mixwell.sampler.moves.choice.lattices import lattice_moves
from mixwell.sampler.moves.choice.sharing import groups_sharing_children
from mixwell.sampler.moves.gaussian.normal_block import NormalBlock, remember_block
from mixwell.sampler.moves.gibbs.conjugate import Conjugacy
from mixwell.sampler.moves.gibbs.conjugate_families import Family
from mixwell.sampler.moves.gibbs.enumeration import MAX_VALUES, value_counts
from mixwell.sampler.moves.gibbs.move import Gibbs, joint_draws
from mixwell.sampler.moves.process.gp_slice import GpSlice, process_block
from mixwell.sampler.moves.proposals.exchange import Exchange
from mixwell.sampler.moves.slice.move import Slice
from mixwell.sampler.moves.slice.noncentring import governed
from mixwell.sampler.moves.slice.splits import split_pairs
from mixwell.sampler.symbolic.expression import Expr, loads_in
from mixwell.sampler.target.base import NO_NODES, Target

_MOST_RATES = 30
_MAX_ORDERED_VALUES = 20  # Beyond this a slice is cheaper than trying every value.
# The weight is the share of iterations in which a scale gets its extra, noncentred slice.
_MOST_JOINED_STATEMENTS, _MOST_SCALES, _SCALE_WEIGHT = 60, 20, 0.5
_WORK_PER_NODE, _WORK_PER_ROW, _DEAREST_BLOCK = 30, 2, 30  # A block may cost this many sweeps of its single nodes.


def choose_moves(target: Target, nodes: Vertices) -> list[Choice]:
    model, graph, active, none = target.model, target.graph, target.active, NO_NODES
    for_lattices = lattice_moves(target, nodes)
    nodes = nodes[~np.isin(nodes, np.concatenate([none, *(each.nodes for each in for_lattices)]))]
    choices = [gibbs_choice(model, auxiliaries, draw.reason) for auxiliaries, draw in joint_draws(graph, active, nodes)]
    if len(summed := np.intersect1d(nodes, np.concatenate([none, *model.sums.values()]))):
        exchange = Exchange(kind="exchange", on=patterns_for(model, summed))
        choices.append(Choice(exchange, "They are the terms of an observed sum, so they must move together.", summed))
    waiting = np.setdiff1d(nodes, np.concatenate([none, *(each.nodes for each in choices)]))
    if len(process := process_block(graph, active, waiting)):
        move = GpSlice(kind="gp_slice", name=label("gp_slice", model, process), on=patterns_for(model, process))
        choices.append(Choice(move, "A latent process and its hyperparameters hold each other back.", process))
    fields = in_large_fields(graph, waiting, intrinsic=True)
    exact: dict[tuple[str, str], list[Vertices]] = defaultdict(list)
    normal, rest, rows = [], [none], np.zeros(graph.size)
    for group in graph.by_statement(np.setdiff1d(waiting, np.append(process, fields))):
        statement, blankets = graph.statement(group[0]), find_blankets(graph, active, group)
        conjugacy = Conjugacy(blankets)
        if conjugacy.family:
            drawn = conjugacy.holds()
            reason = f"Its full conditional is a {conjugacy.family.name.lower()} distribution."
        else:
            unordered = isinstance(untruncated(statement.distribution), Categorical)
            drawn = value_counts(model, group) <= (MAX_VALUES if unordered else _MAX_ORDERED_VALUES)
            reason = "It has few enough values to try each."
        if drawn.any():
            exact[statement.name, reason].append(group[drawn])
            normal += [group[drawn]] * (conjugacy.family is Family.NORMAL)
        rest.append(group[~drawn])
        rows[group] = 0 if statement.is_discrete else blankets.rows(*SECTIONS)
    blocks = _normal_blocks(target, normal, rows)
    joined = np.concatenate([none, *(each.nodes for each in blocks)])
    alone = ((np.setdiff1d(np.concatenate(parts), joined), reason) for (_, reason), parts in exact.items())
    drawn_alone = [gibbs_choice(model, each, reason) for each, reason in alone if len(each)]
    fields = np.append(fields, in_large_fields(graph, np.concatenate(rest), intrinsic=False))
    return [
        *for_lattices,
        *field_moves(model, fields),
        *blocks,
        *drawn_alone,
        *choices,
        *_slices(model, active, np.setdiff1d(np.concatenate(rest), fields), rows),
        *_scales(model, active, nodes),
        *_splits(target, nodes),
    ]


def unknown_precisions(graph: Graph, nodes: Vertices) -> list[Expr]:
    """The loads that can change the precision of a normal node among these."""
    priors = (statement.body for statement in graph.statements_of(nodes))
    return list(filter(graph.can_vary, loads_in(*(prior.precision for prior in priors if isinstance(prior, Scaled)))))


def _scales(model: Model, active: Mask, nodes: Vertices) -> list[Choice]:
    """A second move for each node that sets the precision of several of the others."""
    graph = model.graph
    loads = unknown_precisions(graph, nodes)
    read = graph.owners(np.concatenate([nodes[:0], *(each.detail.reference.cells.ravel() for each in loads)]))
    is_plain = ~(graph.is_discrete | graph.is_auxiliary)
    candidates = nodes[(graph.ancestry(np.unique(read[read >= 0]), graph.is_computed) & is_plain)[nodes]]
    effects = (governed(graph, active, node) for node in candidates) if len(candidates) <= _MOST_SCALES else ()
    scales = candidates[[k for k, each in enumerate(effects) if len(each) > 1 and np.isin(each, nodes).all()]]
    if not len(scales):
        return []
    name, on = label("noncentred", model, scales), patterns_for(model, scales)
    reason = "Given its random effects a scale can stick near zero, so here they shrink and grow with it."
    return [Choice(Slice(kind="slice", name=name, on=on, noncentred=True, weight=_SCALE_WEIGHT), reason, scales)]


def _splits(target: Target, nodes: Vertices) -> list[Choice]:
    """A second move for the parameters of counts that only add up."""
    model, graph = target.model, target.graph
    if not len(counts := split_pairs(target, nodes).ravel()):
        return []
    rates = nodes[(graph.ancestry(counts, graph.is_computed) & ~graph.is_discrete)[nodes]]
    if not 0 < len(rates) <= _MOST_RATES:
        return []
    on, pairs = patterns_for(model, rates), patterns_for(model, counts)
    move = Slice(kind="slice", name=label("collapsed", model, rates), on=on, scan="block", collapse=pairs)
    reason = "The data show only the totals of some counts, so their rates move with every split of those summed out."
    return [Choice(move, reason, np.append(rates, counts))]


def _normal_blocks(target: Target, groups: list[Vertices], rows: np.ndarray) -> list[Choice]:
    """Each statement joins the first block that stays linear with it."""
    model, blocks = target.model, list[LinearGaussian]()

    def joined(*parts: Vertices) -> LinearGaussian:
        return LinearGaussian(target.graph, target.active, np.sort(np.concatenate(parts)))

    if len(groups) > 1 and (whole := joined(*groups)).holds:
        blocks, groups = [whole], []
    for group in groups[:_MOST_JOINED_STATEMENTS]:
        for position, block in enumerate(blocks):
            if (larger := joined(block.nodes, group)).holds:
                blocks[position] = larger
                break
        else:
            blocks += [alone] if (alone := joined(group)).holds else []
    choices = []
    for block in (each for each in blocks if len(each.nodes) > 1):
        draw, sweep = NormalBlock(block), _WORK_PER_NODE * len(block.nodes) + _WORK_PER_ROW * rows[block.nodes].sum()
        if draw.is_feasible and draw.is_coupled and draw.work <= _DEAREST_BLOCK * sweep:
            remember_block(target, draw)
            move = Gibbs(
                kind="gibbs", name=label("block", model, block.nodes), on=patterns_for(model, block.nodes), scan="block"
            )
            choices.append(
                Choice(move, "They are jointly normal given the rest, so they are drawn at once.", block.nodes)
            )
    return choices


def _slices(model: Model, active: Mask, nodes: Vertices, rows: np.ndarray) -> list[Choice]:
    graph, choices = model.graph, []
    for block in groups_sharing_children(graph, active, nodes, rows):
        reason = "They are not conjugate and share their children, so they are likely to be correlated."
        choices.append(block_slice_choice(model, block, reason))
        nodes = np.setdiff1d(nodes, block)
    singles: dict[str, list[Vertices]] = defaultdict(list)
    for group in graph.by_statement(nodes):
        singles[graph.statement(group[0]).name].append(group)
    for own in map(np.concatenate, singles.values()):
        move = Slice(kind="slice", name=label("slice", model, own), on=patterns_for(model, own))
        choices.append(Choice(move, "No exact draw is known for it.", own))
    return choices
