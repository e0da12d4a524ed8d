"""The density of `dising` leaves out a constant that depends on its coupling."""

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.lowering.multivariate.lattice import is_pixel


def coupling_nodes(graph: Graph) -> Vertices:
    """The unobserved random nodes that a coupling is, or is computed from."""
    read = (each.cells.ravel() for pixels in filter(is_pixel, graph.statements) for each in pixels.references)
    parents = graph.owners(np.unique(np.concatenate([np.zeros(0, np.int64), *read])))
    parents = parents[parents >= 0]
    reached = graph.ancestry(parents[graph.is_computed[parents]], graph.is_computed)
    reached[parents] = True
    return np.flatnonzero(reached & graph.is_free)


def refuse_observed_pixels(graph: Graph, purpose: str, field: str) -> None:
    """For what needs the likelihood apart from the prior."""
    if len(observed := np.flatnonzero(graph.mask(is_pixel) & graph.is_observed)):
        raise SpecError(
            f"{purpose} needs the likelihood of {graph.name(observed[0])}, which as a pixel of dising has an unknown "
            "normalising constant.",
            field,
        )
