"""Switch the likelihood off, for the studies that run the moves on the prior."""

from dataclasses import replace

from mixwell.sampler.target.base import Target


def drop_likelihood(target: Target) -> Target:
    if target.request.has_likelihood:
        return target
    likelihood = target.model.likelihood
    return replace(target, active=target.active & ~likelihood, dropped=target.dropped | likelihood)
