"""One target density, built from a model by a list of passes. To add a pass, write its file and list it here."""

import numpy as np

from mixwell.sampler.model.model import Model
from mixwell.sampler.target.base import Pass, Request, Target
from mixwell.sampler.target.constants import fold_constants
from mixwell.sampler.target.edges import bin_edges
from mixwell.sampler.target.flat_priors import normalise_flat_priors
from mixwell.sampler.target.inlining import inline
from mixwell.sampler.target.links import keep_tails
from mixwell.sampler.target.prior import drop_likelihood
from mixwell.sampler.target.pruning import prune
from mixwell.sampler.target.sharing import share_parameters
from mixwell.sampler.target.summing import sum_out
from mixwell.sampler.target.tempering import temper

PASSES: list[Pass] = [
    fold_constants,
    normalise_flat_priors,
    prune,
    drop_likelihood,
    sum_out,
    share_parameters,
    inline,
    bin_edges,
    keep_tails,
    temper,
]


def build_target(model: Model, request: Request) -> Target:
    """Before any pass, the target is the joint density of every node."""
    everything = np.ones(model.graph.size, bool)
    target = Target(model, request, active=everything, dropped=~everything)
    for apply in PASSES:
        target = apply(target)
    return target
