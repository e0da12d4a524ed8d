"""The default move for a large field, where a sweep of its nodes one at a time would cost far more than a gradient."""

import numpy as np

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.lowering.multivariate.band_normal import is_band_factor
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.structure.selection import patterns_for
from mixwell.sampler.moves.choice.choice import Choice, label
from mixwell.sampler.moves.hamiltonian.nuts import Nuts

_LARGEST_SWEPT, _MAX_DEPTH = 100, 8


def in_large_fields(graph: Graph, nodes: Vertices, *, intrinsic: bool) -> Vertices:
    """Those in intrinsic fields, or else in banded ones, if the nodes of one name are many."""
    is_field = graph.mask(lambda each: each.is_field and each.is_share == intrinsic)
    found = nodes[is_field[nodes]]
    names = np.array([each.name for each in graph.statements])[graph.statement_of[found]]
    _, groups, sizes = np.unique(names, return_inverse=True, return_counts=True)
    return np.asarray(found[sizes[groups] > _LARGEST_SWEPT])


def field_moves(model: Model, nodes: Vertices) -> list[Choice]:
    if not len(nodes):
        return []
    name, on = label("nuts", model, nodes), patterns_for(model, nodes)
    move = Nuts(kind="nuts", name=name, on=on, max_depth=_MAX_DEPTH, noncentred=True)
    return [Choice(move, "Gradients move a whole field at a cost that grows with its size alone.", nodes)]


def factor_setters(graph: Graph, nodes: Vertices) -> Mask:
    """What the factor of a large field among these depends on. It is too dear to differentiate at every step."""
    factors = graph.ancestry(in_large_fields(graph, nodes, intrinsic=False), graph.is_computed)
    return graph.ancestry(np.flatnonzero(factors & graph.mask(is_band_factor)), graph.is_computed)
