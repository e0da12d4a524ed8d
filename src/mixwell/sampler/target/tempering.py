"""Give the likelihood a power, which each replica of a tempered chain sets for itself."""

from dataclasses import replace

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.target.base import Target


def temper(target: Target) -> Target:
    if not target.request.is_tempered:
        return target
    graph, likelihood = target.graph, target.model.likelihood
    if not likelihood.any():
        message = "Tempering flattens the likelihood, and this model has none. Write the target as a log_lik term."
        raise SpecError(message, "method.tempering")
    chosen = np.unique(graph.statement_of[np.flatnonzero(likelihood)]).tolist()
    return target.rewritten({k: replace(graph.statements[k], is_tempered=True) for k in chosen})
