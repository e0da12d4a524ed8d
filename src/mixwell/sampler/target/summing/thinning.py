"""A binomial share of a binomial share is itself one, so a latent count between the two can be summed out at once."""

import math
from functools import partial

import numpy as np

from mixwell.sampler.distributions.counts import Binomial
from mixwell.sampler.model.graph.statement import with_operands
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, all_of, select
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.summing.choice import may_be_summed
from mixwell.sampler.target.summing.counts import thinned_nodes
from mixwell.sampler.target.summing.extension import Extension
from mixwell.sampler.target.summing.rows import AtRows, only_children


def merge_thinnings(target: Target) -> Target:
    graph = target.graph
    is_middle = target.unknowns & graph.mask(lambda each: type(each.body) is Binomial)
    if not is_middle.any():
        return target
    thinned = thinned_nodes(graph)
    is_middle = may_be_summed(target, is_middle & (only_children(graph, target.active, thinned) == 1))
    if not len(children := np.flatnonzero(target.active & (thinned >= 0) & is_middle[thinned])):
        return target
    extension, draws = Extension(target), list[tuple[Vertices, Expr]]()
    for siblings in graph.by_statement(children):
        for k in np.unique(graph.statement_of[thinned[siblings]]):
            own = siblings[graph.statement_of[thinned[siblings]] == k]
            draws.append((thinned[own], _merge(extension, thinned[own], own)))
    states = thinned[children]
    return extension.finished(extension.drawn_by(states, np.append(states, children), draws))


def _merge(extension: Extension, middles: Vertices, children: Vertices) -> Expr:
    """Gives the draw of a middle count: those that were seen, and some of the rest."""
    graph, values = extension.graph, extension.graph.memory.values
    first, second = (
        with_operands(graph.statement(nodes[0]).body, partial(AtRows(values, graph.rows(nodes)).of))
        for nodes in (middles, children)
    )
    assert isinstance(first, Binomial)
    assert isinstance(second, Binomial)
    is_valid = all_of(*(each.valid()[0] for each in (first, second)))
    both, seen = first.probability * second.probability, values[graph.cells[children]]
    extension.add_observed(children, Binomial(select(is_valid, both, math.nan), first.trials))
    missed, counted = first.probability * (1 - second.probability), extension.constants(seen)
    return counted + random.binomial(missed / (missed + (1 - first.probability)), first.trials - counted)
