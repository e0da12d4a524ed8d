"""Give a bin at its edge to each gamma or beta node whose shape may be small; see `distributions.edges`."""

from dataclasses import replace

import numpy as np

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.distributions.bounded import Beta
from mixwell.sampler.distributions.edges import BinnedBeta, BinnedGamma
from mixwell.sampler.distributions.positive import GammaFamily
from mixwell.sampler.distributions.truncated import Restricted
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement, untruncated
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Expr, literal, slot
from mixwell.sampler.target.base import Target

# With at least these shapes, less than a millionth of the mass is in the bin.
_SAFE_AT_ZERO, _SAFE_AT_ONE = 0.03, 0.5


def bin_edges(target: Target) -> Target:
    """The methods have checks of their own for such mass, and a narrow bin would hide from a grid."""
    if target.request.is_whole:
        return target
    graph, changed = target.graph, {}
    for k, statement in enumerate(graph.statements):
        is_free = graph.is_free[graph.first_nodes[k] :][: statement.size]
        if statement.is_random and is_free.any():
            is_latent = literal(True, "bool") if is_free.all() else slot(is_free.astype(np.int32)) > 0
            if binned := _binned(graph, statement, is_latent):
                body = statement.body
                changed[k] = replace(
                    statement, body=replace(body, whole=binned) if isinstance(body, Restricted) else binned
                )
    return target.rewritten(changed)


def _binned(graph: Graph, statement: Statement, is_latent: Expr) -> Distribution | None:
    def may_be_below(shape: Expr, safe: float) -> bool:
        return not (shape.known and (evaluate(shape, graph.memory.values, np.arange(statement.size)) >= safe).all())

    match whole := untruncated(statement.distribution):
        case GammaFamily() if may_be_below(whole.shape_and_rate()[0], _SAFE_AT_ZERO):
            return BinnedGamma(*whole.shape_and_rate(), is_latent=is_latent)
        case Beta() if may_be_below(whole.a, _SAFE_AT_ZERO) or may_be_below(whole.b, _SAFE_AT_ONE):
            return BinnedBeta(whole.a, whole.b, is_latent=is_latent)
    return None
