"""Traces for plots: from a digest's skeletons where there are any, and otherwise from the draws."""

from functools import partial

from mixwell.sampler.analysis.window import Window
from mixwell.sampler.diagnostics.traces import reduce_trace
from mixwell.service.documents import Traces
from mixwell.store.digests import Skeletons


def traces_of(draws: Window, columns: list[int], chains: list[int], max_points: int, skeletons: Skeletons) -> Traces:
    reduced = partial(reduce_trace, draws, max_points=max_points, warmup=draws.warmup, thin=draws.thin)
    by_variable = {
        draws.variables[column]: [reduced(column, chain, skeleton=skeletons.get((column, chain))) for chain in chains]
        for column in columns
    }
    return Traces(variables=by_variable)
