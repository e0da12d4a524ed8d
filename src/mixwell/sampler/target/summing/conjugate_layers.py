"""Integrate out a beta node with one binomial observation, or a gamma node with one Poisson, if its shape is unknown.

Such a layer holds its hyperparameters back, as in a funnel. What is left is a beta-binomial or a negative binomial.
"""

import math
from functools import partial, reduce

import numpy as np

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.distributions.bounded import Beta
from mixwell.sampler.distributions.counts import Binomial, Poisson
from mixwell.sampler.distributions.positive import Gamma
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement, with_operands
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.structure.expansion import Expansion
from mixwell.sampler.symbolic.expression import Expr, all_of, literal, loads_in, select
from mixwell.sampler.symbolic.maths import is_positive, lgamma, log, log1p, log_rising, maximum, times
from mixwell.sampler.symbolic.random import TINY
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.summing.choice import may_be_summed
from mixwell.sampler.target.summing.extension import Extension
from mixwell.sampler.target.summing.rows import AtRows, nodes_loaded, only_children


def integrate_conjugate_layers(target: Target) -> Target:
    graph = target.graph
    is_layer = may_be_summed(target, graph.mask(partial(_has_unknown_shape, graph)), however_few=True)
    if not is_layer.any():
        return target
    parent_of, links = np.full(graph.size, -1), list[tuple[Vertices, Vertices, Vertices, Expr]]()
    for children in graph.by_statement(np.flatnonzero(graph.is_observed)):
        if found := _link(graph, graph.statement(children[0]), is_layer):
            nodes, between = (each[graph.rows(children)] for each in found[:2])
            is_indirect = (nodes >= 0) & (between != nodes)
            parent_of[between[is_indirect]], parent_of[children] = nodes[is_indirect], np.where(nodes >= 0, between, -1)
            links.append((children, nodes, between, found[2]))
    has_one_child = np.append(only_children(graph, target.active, parent_of) == 1, False)
    is_layer = may_be_summed(target, is_layer & has_one_child[:-1], however_few=True)
    extension, draws, replaced = Extension(target), list[tuple[Vertices, Distribution]](), list[Vertices]()
    for children, nodes, between, other in links:
        is_fit = has_one_child[nodes] & has_one_child[between] & is_layer[nodes]
        for k in np.unique(graph.statement_of[nodes[is_fit]]):
            own = is_fit & (graph.statement_of[nodes] == k)
            draws.append((nodes[own], _integrate(extension, nodes[own], children[own], other)))
            replaced += [nodes[own], children[own]]
    if not draws:
        return target
    return extension.finished(extension.drawn_by(np.concatenate(replaced[::2]), np.concatenate(replaced), draws))


def _has_unknown_shape(graph: Graph, statement: Statement) -> bool:
    body = statement.body
    shapes = (body.a, body.b) if isinstance(body, Beta) else (body.shape,) if isinstance(body, Gamma) else ()
    return any(map(graph.can_vary, loads_in(*shapes)))


def _link(graph: Graph, child: Statement, is_layer: Mask) -> tuple[Vertices, Vertices, Expr] | None:
    """For each row its layer's node or -1, and the node through which it reads that; and the size or the exposure."""
    body = child.body
    family: type[Distribution]
    if type(body) is Binomial:
        family, read, options = Beta, body.probability, [(body.probability, body.trials)]
    elif type(body) is Poisson:
        expanded = Expansion(graph, child).of(body.mean) if body.mean.op == "load" else None
        factors = _factors(body.mean if expanded is None else expanded)
        family, read = Gamma, body.mean
        options = [(x, reduce(times, factors[:k] + factors[k + 1 :], literal(1))) for k, x in enumerate(factors)]
    else:
        return None
    is_fit = np.append(is_layer & graph.mask(lambda each: isinstance(each.body, family)), False)
    for loaded, other in options:
        nodes = nodes_loaded(graph, child, loaded)
        also_read = [k for each in loads_in(other) for k in graph.sources.get(each.detail.reference, ())]
        if (is_own := is_fit[nodes] & ~np.isin(graph.statement_of[nodes], also_read)).any():
            between = nodes_loaded(graph, child, read)
            return np.where(is_own, nodes, -1), np.where(between >= 0, between, nodes), other
    return None


def _factors(x: Expr) -> list[Expr]:
    if x.op in ("mul", "times"):
        return [factor for each in x.arguments for factor in _factors(each)]
    return [*_factors(x.arguments[0]), 1 / x.arguments[1]] if x.op == "div" else [x]


def _integrate(extension: Extension, nodes: Vertices, children: Vertices, other: Expr) -> Distribution:
    """Gives the nodes' full conditional."""
    graph, values, child = extension.graph, extension.graph.memory.values, extension.graph.statement(children[0])
    prior = with_operands(graph.statement(nodes[0]).distribution, AtRows(values, graph.rows(nodes)).of)
    y, other = map(AtRows(values, graph.rows(children)).of, (child.own_value, other))
    observed: Distribution
    conditional: Distribution
    if isinstance(prior, Beta):
        observed, conditional = (
            Binomial(literal(0.5), other),
            Beta(maximum(prior.a + y, TINY), maximum(prior.b + (other - y), TINY)),
        )
        # A shape that has underflowed to zero gives the right limit here.
        is_valid = (prior.a >= 0) & (prior.b >= 0) & is_positive(prior.a + prior.b)
        density = log_rising(prior.a, y) + log_rising(prior.b, other - y) - log_rising(prior.a + prior.b, other)
        density += lgamma(other + 1) - lgamma(y + 1) - lgamma(other - y + 1)
    else:
        assert isinstance(prior, Gamma)
        observed, conditional = Poisson(other), Gamma(prior.shape + y, prior.rate + other)
        is_valid = all_of(*prior.valid())
        density = log_rising(prior.shape, y) - lgamma(y + 1) + times(y, log(other) - log(prior.rate + other))
        density -= prior.shape * log1p(other / prior.rate)
    is_possible = all_of(is_valid, *observed.valid(), *observed.supports(y))
    extension.add_merged_term(child, select(is_possible, density, -math.inf), children, has_walls=False)
    return conditional
