"""Integrate out a Dirichlet vector with unknown weights and one multinomial observation; see `conjugate_layers`."""

import math

import numpy as np

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.distributions.counts import Binomial
from mixwell.sampler.distributions.positive import Gamma
from mixwell.sampler.language.syntax import Sampling
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.graph.reference import refer
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.programs.blankets import CHILDREN, LINKED, find_blankets
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Origin, fold, literal, load, loads_in, select, slot
from mixwell.sampler.symbolic.maths import is_positive, lgamma, log_rising
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.summing.choice import allowed
from mixwell.sampler.target.summing.extension import Extension
from mixwell.sampler.target.summing.rows import AtRows, nodes_loaded

_NAMES = ("ddirch", "ddirich")


def integrate_dirichlet_layers(target: Target) -> Target:
    graph = target.graph
    is_layer = allowed(target, graph.mask(lambda each: _has_unknown_weights(graph, each)), however_few=True)
    if not is_layer.any():
        return target
    groups = graph.by_statement(np.flatnonzero(graph.is_observed & graph.mask(_is_multinomial)))
    pairs = [(nodes, children) for children in groups if len(nodes := _auxiliaries(target, children, is_layer))]
    if not pairs:
        return target
    extension = Extension(target)
    draws = [(nodes, _integrate(extension, nodes, children)) for nodes, children in pairs]
    states, children = map(np.concatenate, zip(*pairs, strict=True))
    return extension.finished(extension.drawn_by(states, np.append(states, children), draws))


def _has_unknown_weights(graph: Graph, statement: Statement) -> bool:
    body = statement.body
    is_dirichlet = isinstance(relation := statement.relation, Sampling) and relation.distribution.name in _NAMES
    return is_dirichlet and isinstance(body, Gamma) and any(map(graph.can_vary, loads_in(body.shape)))


def _is_multinomial(statement: Statement) -> bool:
    return "weight" in statement.joint and isinstance(statement.body, Binomial) and statement.body.trials.known


def _auxiliaries(target: Target, children: Vertices, is_layer: Mask) -> Vertices:
    """One for each row of a multinomial statement, if each of its vectors counts a whole Dirichlet of its own."""
    graph, child, none = target.graph, target.graph.statement(children[0]), children[:0]
    shares = nodes_loaded(graph, child, child.joint["weight"])
    share = graph.statement(shares[0])
    auxiliary = target.model.scope.variables.get(share.name + AUXILIARY)
    is_whole = len(children) == child.size and (shares >= 0).all() and len(np.unique(shares)) == child.size
    if not (is_whole and auxiliary and "first" in share.joint and len(graph.statements_of(shares)) == 1):
        return none
    nodes = graph.owners(graph.cells[shares] + auxiliary.start - target.model.scope.variables[share.name].start)
    if not is_layer[nodes].all() or len(graph.statements_of(nodes)) > 1:
        return none
    lengths, places = graph.joint_numbers(nodes, "length"), graph.joint_numbers(nodes, "row")
    firsts, vectors = np.arange(child.size) - places, graph.joint_numbers(nodes, "first")
    blankets, counts = find_blankets(graph, target.active, nodes), graph.memory.values[child.cells]
    assert isinstance(child.body, Binomial)
    left = np.broadcast_to(evaluate(child.body.trials, graph.memory.values, np.arange(child.size)), child.size)
    is_aligned = (graph.joint_numbers(children, "length") == lengths) & (firsts >= 0) & (vectors == vectors[firsts])
    is_possible = (counts >= 0) & (counts % 1 == 0) & ((places < lengths - 1) | (left == counts))
    is_alone = (blankets.rows(CHILDREN) == lengths) & (blankets.rows(LINKED) == 0)
    return nodes if (is_aligned & is_possible & is_alone).all() else none


def _integrate(extension: Extension, nodes: Vertices, children: Vertices) -> Distribution:
    """Gives gammas whose shares have the vectors' full conditional."""
    graph, child, prior = (
        extension.graph,
        extension.graph.statement(children[0]),
        extension.graph.statement(nodes[0]).body,
    )
    assert isinstance(prior, Gamma)
    weight = AtRows(graph.memory.values, graph.rows(nodes)).of(prior.shape)
    counts, cells = graph.memory.values[child.cells], extension.cells(child, len(nodes))
    extension.add_computed(child, cells, weight)
    y, firsts = extension.constants(counts), np.flatnonzero(graph.joint_numbers(nodes, "row") == 0)
    own = select(is_positive(weight), log_rising(weight, y) - lgamma(y + 1), -math.inf)
    extension.add_merged_term(child, own, children, has_walls=False)
    starts, lengths = cells[firsts].astype(np.int32), np.diff(firsts, append=len(nodes)).astype(np.int32)
    origin, first = Origin(reference=refer(starts, [(lengths, 1)], child.place)), slot(starts)
    total = fold("sum", slot(lengths), lambda k: load(first + k, origin))
    trials = extension.constants(np.add.reduceat(counts, firsts))
    extension.add_term_for(children[firsts], child, lgamma(trials + 1) - log_rising(total, trials), has_walls=False)
    return Gamma(weight + y, literal(1))
