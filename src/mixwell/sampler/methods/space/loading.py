"""The target of a method that reads or draws every node as it stands."""

import numpy as np

from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import Request, Target


def plain_target(spec: BaseSpec, *, draws_data: bool = False) -> Target:
    model = spec.build_model(draws_data=draws_data)
    return build_target(model, Request(read=np.flatnonzero(model.graph.is_computed), is_whole=True))
