"""Leave out the nodes that no data bear on. Their densities integrate to 1, and they can be simulated afterwards."""

from dataclasses import replace

import numpy as np

from mixwell.sampler.distributions.truncated import Censored
from mixwell.sampler.target.base import Target


def prune(target: Target) -> Target:
    graph, request = target.graph, target.request
    active = target.active & target.model.active(request.kept)
    if len(request.left_out):
        is_counted = ~np.isin(np.arange(graph.size), request.left_out)
        is_anchor = active & ~(graph.is_free | graph.is_computed | graph.is_hub)
        is_anchor |= graph.mask(lambda each: isinstance(each.body, Censored))
        active &= graph.ancestry(np.append(np.flatnonzero(is_anchor & is_counted), request.kept)) & is_counted
    return replace(target, active=active)
