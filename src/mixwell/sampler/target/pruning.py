"""Leave out the nodes that no data bear on. Their densities integrate to 1, and they can be simulated afterwards."""

from dataclasses import replace

from mixwell.sampler.target.base import Target


def prune(target: Target) -> Target:
    return replace(target, active=target.active & target.model.active(target.request.kept))
