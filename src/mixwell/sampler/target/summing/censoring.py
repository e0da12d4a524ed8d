"""Integrate out values that are known only to lie in an interval: by `dinterval`, by `dround` or by `C(,)`.

Each leaves the probability of its interval, and is drawn back from its distribution cut to that interval.
"""

import math
from collections.abc import Iterator

import numpy as np

from mixwell.sampler.distributions.base import Distribution, Truncatable
from mixwell.sampler.distributions.observable import Interval, Rounded
from mixwell.sampler.distributions.truncated import Censored, Restricted, Truncated
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement, untruncated, with_operands
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Expr, all_of, as_int, literal, loads_in, select
from mixwell.sampler.symbolic.maths import floor, is_whole, maximum, minimum, power
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.summing.choice import may_be_summed
from mixwell.sampler.target.summing.extension import Extension
from mixwell.sampler.target.summing.rows import AtRows, is_fixed, nodes_loaded, only_children

_Ends = tuple[Expr | None, Expr | None, Expr]  # An interval's lower and upper end, and whether they are valid.


def integrate_censored(target: Target) -> Target:
    graph = target.graph
    if not any(isinstance(each.body, Interval | Rounded | Censored) for each in graph.statements):
        return target
    hidden, is_cut = _hidden_nodes(graph), graph.mask(lambda each: isinstance(each.body, Censored))
    is_fit = only_children(graph, target.active, hidden) == np.where(is_cut, 0, 1)
    is_fit &= graph.mask(lambda each: each.is_random and isinstance(untruncated(each.distribution), Truncatable))
    if not (is_fit := may_be_summed(target, is_fit, however_few=True)).any():
        return target
    reports = np.flatnonzero(target.active & (hidden >= 0) & is_fit[hidden])
    extension = Extension(target)
    groups = [(own, (None, None, literal(True, "bool"))) for own in graph.by_statement(np.flatnonzero(is_fit & is_cut))]
    draws = [(own, _integrate(extension, own, ends)) for own, ends in (*groups, *_intervals(graph, reports, hidden))]
    states = np.flatnonzero(is_fit)
    return extension.finished(extension.drawn_by(states, np.append(states, reports), draws))


def _hidden_nodes(graph: Graph) -> Vertices:
    """For each vertex that reports an interval, the node that it is about; or -1."""
    found, values = np.full(graph.size, -1), graph.memory.values
    for first, statement in zip(graph.first_nodes, graph.statements, strict=True):
        if not isinstance(body := statement.body, Interval | Rounded):
            continue
        nodes, rows, own = nodes_loaded(graph, statement, body.value), np.arange(statement.size), statement.own_value
        if isinstance(body, Interval):
            read = [k for x in loads_in(body.cuts.any_element) for k in graph.sources.get(x.detail.reference, ())]
            is_fit = evaluate(is_whole(own) & (own >= 0) & (own <= body.cuts.shape[0]), values, rows)
            is_fit = is_fit & ~np.isin(graph.statement_of[nodes], read)
        else:
            is_fit = evaluate(all_of(*Rounded(own, body.places).supports(own)), values, rows) & is_fixed(body.places)
            is_fit = is_fit & ~graph.is_discrete[nodes]
        found[first : first + statement.size] = np.where(is_fit, nodes, -1)
    return found


def _intervals(graph: Graph, reports: Vertices, hidden: Vertices) -> Iterator[tuple[Vertices, _Ends]]:
    """In groups of one statement, and with the same ends open."""
    values = graph.memory.values
    for siblings in graph.by_statement(reports):
        statement = graph.statement(siblings[0])
        lower, upper, has_lower, has_upper, is_valid = _ends(statement)
        sides = (evaluate(each, values, graph.rows(siblings)) for each in (has_lower, has_upper))
        keys = 4 * graph.statement_of[hidden[siblings]] + 2 * next(sides) + next(sides)
        for key in np.unique(keys):
            own = siblings[keys == key]
            at = AtRows(values, graph.rows(own)).of
            first = floor(lower) + 1 if graph.is_discrete[hidden[own[0]]] else lower
            yield hidden[own], (at(first) if key & 2 else None, at(upper) if key & 1 else None, at(is_valid))


def _ends(report: Statement) -> tuple[Expr, Expr, Expr, Expr, Expr]:
    body, own, always = report.body, report.own_value, literal(True, "bool")
    if isinstance(body, Rounded):
        half = 0.5 / power(10, body.places)
        return own - half, own + half, always, always, is_whole(body.places)
    assert isinstance(body, Interval)
    band, cuts = as_int(own), body.cuts
    return cuts.at(band - 1), cuts.at(band), band > 0, band < cuts.shape[0], body.valid()[1]


def _integrate(extension: Extension, nodes: Vertices, ends: _Ends) -> Distribution:
    """Gives the distribution within the interval."""
    graph, (lower, upper, is_valid) = extension.graph, ends
    statement = graph.statement(nodes[0])
    prior = with_operands(statement.distribution, AtRows(graph.memory.values, graph.rows(nodes)).of)
    whole = untruncated(prior)
    assert isinstance(whole, Truncatable)
    if isinstance(prior, Restricted):
        lower = lower if prior.lower is None else prior.lower if lower is None else maximum(lower, prior.lower)
        upper = upper if prior.upper is None else prior.upper if upper is None else minimum(upper, prior.upper)
    within = Truncated(whole, lower, upper)
    log_mass = within.log_mass - prior.log_mass if isinstance(prior, Truncated) else within.log_mass
    density = select(
        all_of(is_valid, *prior.valid(), *Restricted.valid(within), log_mass > -math.inf), log_mass, -math.inf
    )
    has_walls = not is_valid.known or not all(x.known for x in (lower, upper) if x is not None) or _moves(whole)
    extension.add_merged_term(statement, density, nodes, has_walls=has_walls)
    return within


def _moves(whole: Distribution) -> bool:
    """Whether its support does."""
    return any(isinstance(bound, Expr) and not bound.known for bound in whole.bounds())
