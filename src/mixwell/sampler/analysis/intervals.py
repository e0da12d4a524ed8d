"""Credible intervals, bounds and sets, over all chains."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.analysis.bins import are_whole
from mixwell.sampler.analysis.documents import ThinnedBy, WhyNull
from mixwell.sampler.analysis.hpd import hpd_set
from mixwell.sampler.analysis.reading import Series, each_series
from mixwell.sampler.diagnostics.batches import thinning
from mixwell.sampler.records.draws import Draws


class Piece(BaseModel):
    lower: float
    upper: float
    held: float = Field(description="The share of draws from `lower` to `upper`, both included.")


class VariableIntervals(BaseModel):
    central: Piece | None = Field(default=None, description="Leaves out equal tails.")
    lower_bound: float | None = Field(default=None, description="The variable is at least this, with `prob`.")
    upper_bound: float | None = Field(default=None, description="The variable is at most this, with `prob`.")
    hpd: list[Piece] | None = Field(default=None, description="The highest-density set, in one or more pieces.")
    reason: WhyNull = None


class Intervals(BaseModel):
    prob: float
    variables: dict[str, VariableIntervals]
    thinned_by: ThinnedBy


def intervals(draws: Draws, columns: Sequence[int], prob: float) -> Intervals:
    variables = {series.name: _intervals(series, prob) for series in each_series(draws, columns)}
    return Intervals(prob=prob, variables=variables, thinned_by=thinning(draws))


def _intervals(series: Series, prob: float) -> VariableIntervals:
    if series.fault:
        return VariableIntervals(reason=series.fault.sentence)
    ascending = np.sort(series.pooled())

    def piece(lower: float, upper: float) -> Piece:
        count = ascending.searchsorted(upper, "right") - ascending.searchsorted(lower, "left")
        return Piece(lower=lower, upper=upper, held=count / len(ascending))

    lowers = np.quantile(ascending, [(1 - prob) / 2, 1 - prob])
    uppers = np.quantile(ascending, [(1 + prob) / 2, prob])
    if are_whole(ascending):
        lowers, uppers = np.floor(lowers), np.ceil(uppers)
    return VariableIntervals(
        central=piece(lowers[0], uppers[0]),
        lower_bound=lowers[1],
        upper_bound=uppers[1],
        hpd=[piece(*ends) for ends in hpd_set(ascending, prob)],
    )
