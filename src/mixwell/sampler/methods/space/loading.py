"""A spec's model, made ready for a method."""

from dataclasses import replace

import numpy as np

from mixwell.sampler.distributions.bounded import Uniform
from mixwell.sampler.distributions.real import Flat
from mixwell.sampler.distributions.truncated import Restricted
from mixwell.sampler.model.evaluation.batches import raise_fault
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.symbolic.expression import as_float


def load_model(spec: BaseSpec, *, draws_data: bool = False) -> Model:
    """Every new state of it has the `constants` already."""
    model = Model(spec.model, spec.data, dialect=spec.dialect, draws_data=draws_data, seed=spec.seed or 0)
    graph, state = model.graph, State(model.memory.values)
    order = graph.computing_order
    state.run(model.compiler.program(graph, order[constants(graph)[order]], kernels.compute))
    raise_fault(model, state)
    _normalise_bounded_flats(model)
    return model


def constants(graph: Graph) -> Mask:
    """The computed nodes that no unknown or simulated node reaches."""
    drawn = graph.is_random.copy()
    drawn[: graph.node_count] &= np.isnan(graph.memory.values[graph.cells])
    return graph.is_computed & ~graph.posterity(np.flatnonzero(drawn), graph.is_computed)


def _normalise_bounded_flats(model: Model) -> None:
    """`dflat()` between fixed bounds, as a plug-in's parameters may be, is uniform."""
    graph = model.graph
    for k, statement in enumerate(graph.statements):
        body = statement.body
        if type(body) is Restricted and isinstance(body.whole, Flat):
            bounds = model.known_bounds(graph.siblings(int(graph.first_nodes[k])))
            if np.isfinite(bounds).all():
                graph.statements[k] = replace(statement, body=Uniform(*map(as_float, body.bounds())))
