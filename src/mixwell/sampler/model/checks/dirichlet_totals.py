"""Dirichlet vectors whose weights add up to almost nothing.

Their gammas often fall in the bin at zero together (see `distributions.edges`), and then their shares are lost.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.edges import NEAR_ZERO
from mixwell.sampler.distributions.positive import Gamma
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.symbolic.evaluate import evaluate

_OFTEN = 0.005
LEAST_TOTAL = math.log(_OFTEN) / math.log(NEAR_ZERO)
FAINT = (
    "The Dirichlet weights of {} can add up to less than 0.01. Floating point cannot show such a vector, which "
    "distorts its draws and those of its weights. Use larger weights, or a prior that keeps them from 0."
)


def dirichlet_gammas(graph: Graph) -> Mask:
    return graph.mask(lambda each: isinstance(each.body, Gamma) and "shift" in each.joint) & graph.is_free


def fixed_gammas(graph: Graph) -> Mask:
    return dirichlet_gammas(graph) & graph.mask(lambda each: not any(map(graph.can_vary, each.loads)))


def faint_vectors(graph: Graph, gammas: Mask, values: NDArray[np.float64]) -> list[str]:
    """The names of their variables."""
    found = []
    for nodes in graph.by_statement(np.flatnonzero(gammas)):
        statement = graph.statement(nodes[0])
        assert isinstance(statement.body, Gamma)
        weights = np.broadcast_to(evaluate(statement.body.shape, values, graph.rows(nodes)), len(nodes))
        _, vectors = np.unique(graph.joint_numbers(nodes, "first"), return_inverse=True)
        if (np.bincount(vectors, weights) < LEAST_TOTAL).any():
            found.append(statement.name.removesuffix(AUXILIARY))
    return found
