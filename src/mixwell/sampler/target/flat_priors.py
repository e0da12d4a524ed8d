"""`dflat()` between fixed bounds, as a plug-in's parameters may be, is uniform."""

from dataclasses import replace

import numpy as np

from mixwell.sampler.distributions.bounded import Uniform
from mixwell.sampler.distributions.real import Flat
from mixwell.sampler.distributions.truncated import Restricted
from mixwell.sampler.symbolic.expression import as_float
from mixwell.sampler.target.base import Target


def normalise_flat_priors(target: Target) -> Target:
    if not target.request.is_whole:
        return target
    graph, uniform = target.graph, {}
    for k, statement in enumerate(graph.statements):
        body = statement.body
        if type(body) is Restricted and isinstance(body.whole, Flat):
            bounds = target.model.known_bounds(graph.siblings(int(graph.first_nodes[k])))
            if np.isfinite(bounds).all():
                uniform[k] = replace(statement, body=Uniform(*map(as_float, body.bounds())))
    return target.rewritten(uniform)
