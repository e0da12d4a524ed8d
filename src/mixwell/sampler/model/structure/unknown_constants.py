"""A density such as that of `dising` leaves out a constant that depends on its parameters."""

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Vertices


def constant_setters(graph: Graph) -> Vertices:
    """The unobserved random nodes that such a parameter is, or is computed from."""
    read = (each.cells.ravel() for statement in _unnormalised(graph) for each in statement.references)
    parents = graph.owners(np.unique(np.concatenate([np.zeros(0, np.int64), *read])))
    parents = parents[parents >= 0]
    reached = graph.ancestry(parents[graph.is_computed[parents]], graph.is_computed)
    reached[parents] = True
    return np.flatnonzero(reached & graph.is_free)


def why_constant_changes(graph: Graph) -> str | None:
    if not len(nodes := constant_setters(graph)):
        return None
    return (
        f"the normalising constant of {_unnormalised(graph)[0].distribution.name} changes with {graph.name(nodes[0])}"
    )


def refuse_unnormalised_data(graph: Graph, purpose: str, field: str) -> None:
    """For what needs the likelihood apart from the prior."""
    if len(observed := np.flatnonzero(graph.mask(lambda each: each.has_unknown_constant) & graph.is_observed)):
        family = graph.statement(observed[0]).distribution.name
        raise SpecError(
            f"{purpose} needs the likelihood of {graph.name(observed[0])}, which as part of a {family} node has an "
            "unknown normalising constant.",
            field,
        )


def _unnormalised(graph: Graph) -> list[Statement]:
    return [each for each in graph.statements if each.has_unknown_constant]
