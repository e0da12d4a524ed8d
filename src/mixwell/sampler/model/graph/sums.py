"""Observed sums (`dsum`), whose terms can only move together."""

import numpy as np

from mixwell.sampler.distributions.observable import Total
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Vertices


def summed_groups(graph: Graph) -> dict[int, Vertices]:
    """The unobserved terms of each observed sum."""
    groups: dict[int, Vertices] = {}
    seen = np.zeros(graph.size, bool)
    for node in np.flatnonzero(graph.mask(lambda statement: isinstance(statement.body, Total))).tolist():
        terms = np.flatnonzero(graph.ancestry(np.array([node]), graph.is_computed) & graph.is_free)
        place = graph.statement(node).place
        if len(terms) == 1:
            raise place.error(
                f"{graph.name(node)} fixes its one unknown term, {graph.name(terms[0])}: give that as data."
            )
        if seen[terms].any():
            raise place.error(
                f"{graph.name(terms[seen[terms].argmax()])} is in two observed sums, which is not supported."
            )
        seen[terms] = True
        groups |= {int(node): terms} if len(terms) else {}
    return groups
