"""Features of monitored nodes' priors that a report should compare with the draws."""

import math

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.base import Distribution, Proper
from mixwell.sampler.distributions.positive import GammaFamily, LogNormal
from mixwell.sampler.distributions.real import Normal, Symmetric
from mixwell.sampler.model.graph.statement import untruncated
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.structure.linearity import Degree, Dependence
from mixwell.sampler.records.arm import PriorHint
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Expr, literal, select

_MOST_HINTS = 1000
_WIDE_SCALE = 100.0
_NATURAL_BOUNDS = (-math.inf, -1, 0, 1, math.inf)


def prior_hints(model: Model, nodes: Vertices, unknowns: Mask) -> list[PriorHint]:
    graph, hints = model.graph, []
    for group in graph.by_statement(nodes):
        statement, group = graph.statement(group[0]), group[:_MOST_HINTS]
        if statement.is_discrete:
            continue
        scales = prior_scales(model, group)
        is_sd = (
            isinstance(statement.body, GammaFamily)
            and np.isinf(scales).any()
            and _is_sd_of_effects(model, group, unknowns)
        )
        for node, lower, upper, width in zip(group, *model.known_bounds(group), scales, strict=True):
            is_interval = math.isfinite(upper - lower)
            bounds = [float(bound) for bound in (lower, upper) if is_interval and bound not in _NATURAL_BOUNDS]
            unbounded, wide = bool(width == math.inf) and not is_interval, _WIDE_SCALE <= width < math.inf
            if bounds or unbounded or wide:
                scale_hint = float(width) if wide else None
                hint = PriorHint(variable=graph.name(node), bounds=bounds, scale=scale_hint, unbounded=unbounded)
                hint.is_sd = unbounded and bool(is_sd)
                hints.append(hint)
    return hints[:_MOST_HINTS]


def prior_scales(model: Model, nodes: Vertices) -> NDArray[np.float64]:
    """For nodes of one statement; see `_scale`. It is 0 where the data do not fix it."""
    scale, rows = _scale(untruncated(model.graph.statement(nodes[0]).distribution)), model.graph.rows(nodes)
    return np.broadcast_to(evaluate(scale, model.memory.values, rows) if scale.known else 0, len(nodes))


def _is_sd_of_effects(model: Model, nodes: Vertices, unknowns: Mask) -> bool:
    """Whether some normal unknowns have a precision that is a function of these, other than a multiple."""
    graph = model.graph
    reached = graph.posterity(nodes, graph.is_computed)
    computed = np.unique(graph.statement_of[np.flatnonzero(reached & graph.is_computed)]).tolist()
    dependence = Dependence(graph, [int(graph.statement_of[nodes[0]])], computed)
    priors = (each.body for each in graph.statements_of(np.flatnonzero(reached & unknowns)))
    return any(isinstance(each, Normal) and dependence.degree(each.precision) is Degree.OTHER for each in priors)


def _scale(prior: Distribution) -> Expr:
    """Infinite for a prior that is improper, or spans so many powers of ten that it might as well be."""
    match prior:
        case Symmetric():
            return prior.scale
        case GammaFamily():
            return select(prior.shape_and_rate()[0] <= 0.01, math.inf, 0.0)
        case LogNormal():
            return select(prior.precision <= 0.001, math.inf, 0.0)
    return literal(0 if isinstance(prior, Proper) else math.inf)
