"""How many draws to leave out, and how far the rest can be thinned."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.analysis.documents import ThinnedBy, WhyNull
from mixwell.sampler.analysis.reading import Series, each_series
from mixwell.sampler.analysis.window import Window
from mixwell.sampler.diagnostics import defects
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import thinning
from mixwell.sampler.diagnostics.ess import mean_mcse
from mixwell.sampler.diagnostics.mixing import BAD_RHAT
from mixwell.sampler.diagnostics.rhat import rank_rhat
from mixwell.sampler.diagnostics.times import integrated_time

MIN_DRAWS = 50
SHARES_TRIED = (0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2)
MCSE_TOLERANCE = 1.25  # a smaller gain than this from a longer burn-in may be chance

_UNSETTLED = "The chains disagree or drift even without their starts, so no burn-in will do. Run them for longer."


class Suggestion(BaseModel):
    burn_in: int | None = Field(default=None, description="Stored draws to leave out of each chain.")
    thin: int | None = Field(default=None, description="About one autocorrelation time. It saves space, not error.")
    reason: WhyNull = None


class Suggestions(Suggestion):
    """The largest suggestions of any variable that is not constant."""

    variables: dict[str, Suggestion]
    thinned_by: ThinnedBy


def suggest_burn_in(draws: Window, columns: Sequence[int]) -> Suggestions:
    step = thinning(draws)
    variables = {series.name: _suggestion(draws, series, step) for series in each_series(draws, columns)}
    varying = {name: each for name, each in variables.items() if each.reason != defects.CONSTANT.sentence}
    reasons = [f"{name}: {each.reason}" for name, each in varying.items() if each.reason]
    if reasons or not varying:
        return Suggestions(reason=(reasons or ["No variable varies."])[0], variables=variables, thinned_by=step)
    return Suggestions(
        burn_in=max(each.burn_in or 0 for each in varying.values()),
        thin=max(each.thin or 1 for each in varying.values()),
        variables=variables,
        thinned_by=step,
    )


def _suggestion(draws: Window, series: Series, step: int) -> Suggestion:
    if fault := series.mixing_fault(MIN_DRAWS):
        return Suggestion(reason=fault.sentence)
    chains = series.common()
    cut = _cut(chains)
    time = integrated_time(chains[:, cut:])
    if not (rank_rhat(chains[:, cut:]) <= BAD_RHAT and np.isfinite(time)):
        return Suggestion(reason=_UNSETTLED)
    stride = step * draws.step
    return Suggestion(burn_in=draws.burn_in + cut * stride, thin=max(1, round(float(time))) * stride)


def _cut(chains: Floats) -> int:
    """Wait for every chain to enter the range of the second halves, then for as long as that clearly cuts the MCSE."""
    length = chains.shape[1]
    low, high = chains[:, length // 2 :].min(), chains[:, length // 2 :].max()
    if low == high:
        return 0  # a rare event that happened to come early is no transient
    # Clipped, so that one early outlier of a heavy tail is not taken for a transient.
    clipped = np.clip(chains, low, high)
    entered = int((clipped == chains).argmax(axis=1).max())
    cuts = sorted({max(entered, int(share * length)) for share in SHARES_TRIED})
    errors = np.nan_to_num([mean_mcse(clipped[:, cut:]) for cut in cuts], nan=np.inf)
    return cuts[int(np.argmax(errors <= MCSE_TOLERANCE * errors.min()))]
