"""Correlation across lags, within one variable and between two. Lags and times count draws."""

from collections.abc import Sequence

import numpy as np
import scipy  # which loads `signal` on first use: that would slow every process's start
from pydantic import BaseModel, Field

from mixwell.sampler.analysis.documents import ThinnedBy, WhyNull
from mixwell.sampler.analysis.reading import Series, each_series, finite_or_none, one_series
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.autocorrelation import mean_autocovariance
from mixwell.sampler.diagnostics.batches import thinning
from mixwell.sampler.diagnostics.ess import MIN_ESS_DRAWS
from mixwell.sampler.diagnostics.long_runs import group_means, streamed_moments
from mixwell.sampler.diagnostics.moments import Moments
from mixwell.sampler.diagnostics.times import ESTIMATORS, TimeMethod, integrated_time
from mixwell.sampler.diagnostics.transforms import rescale
from mixwell.sampler.records.draws import Draws

_STILL_CHAIN = "A chain that is empty or never moves has no autocorrelation."
_NO_TIME = "A null time means that the chains are too short, or disagree too much, for that method."


class Autocorrelation(BaseModel):
    combined: list[float] | None = Field(default=None, description="By lag, from the chains' mean autocovariance.")
    chains: list[list[float] | None] = Field(description="By chain, then by lag.")
    times: dict[TimeMethod, float | None] = Field(description="Draws that are worth one independent draw.")
    reason: WhyNull = None


class Autocorrelations(BaseModel):
    lags: list[int]
    variables: dict[str, Autocorrelation]
    thinned_by: ThinnedBy


class CrossCorrelation(BaseModel):
    x: str
    y: str
    lags: list[int]
    values: list[float] | None = Field(description="By lag, the correlation of x with y that many draws later.")
    reason: WhyNull = None
    thinned_by: ThinnedBy


def autocorrelations(draws: Draws, columns: Sequence[int], max_lag: int) -> Autocorrelations:
    lags = _lags(draws, max_lag)
    variables = {series.name: _autocorrelation(draws, series, len(lags)) for series in each_series(draws, columns)}
    return Autocorrelations(lags=list(lags), variables=variables, thinned_by=lags.step)


def cross_correlation(draws: Draws, x: int, y: int, max_lag: int) -> CrossCorrelation:
    pair, lags = [one_series(draws, x), one_series(draws, y)], _lags(draws, max_lag)
    faults = [f"{series.name}: {fault.sentence}" for series in pair if (fault := series.mixing_fault(MIN_ESS_DRAWS))]
    values = None
    if not faults:
        first, second = (_unit_deviations(series.common()) for series in pair)
        products = sum(map(scipy.signal.fftconvolve, second, first[:, ::-1]))
        zero = first.shape[1] - 1
        values = np.clip(products, -1, 1)[zero - len(lags) + 1 : zero + len(lags)].tolist()
    return CrossCorrelation(
        x=pair[0].name,
        y=pair[1].name,
        lags=[*(-lag for lag in reversed(lags[1:])), *lags],
        values=values,
        reason=faults[0] if faults else None,
        thinned_by=lags.step,
    )


@np.errstate(all="ignore")
def _autocorrelation(draws: Draws, series: Series, n_lags: int) -> Autocorrelation:
    by_chain: list[list[float] | None] = [None] * len(series.chains)
    if fault := series.mixing_fault(MIN_ESS_DRAWS):
        return Autocorrelation(chains=by_chain, times=dict.fromkeys(ESTIMATORS), reason=fault.sentence)
    common = series.common()
    started = [index for index, chain in enumerate(series.chains) if chain.size]
    for index, chain in zip(started, common, strict=True):
        if (chain != chain[0]).any():
            by_chain[index] = _normalised(chain[None], n_lags)
    combined = _normalised(_unit_deviations(common), n_lags)
    times = finite_or_none(_times(draws, series.column, common))
    reasons = [_STILL_CHAIN] * (None in by_chain) + [_NO_TIME] * (None in times)
    return Autocorrelation(
        combined=combined,
        chains=by_chain,
        times=dict(zip(ESTIMATORS, times, strict=True)),
        reason=" ".join(reasons) or None,
    )


def _times(draws: Draws, column: int, common: Floats) -> Floats:
    factor = 1.0
    if (step := thinning(draws)) > 1:
        # Thinned draws cannot show a time below the step. Means of neighbours keep the variance of the overall mean.
        columns = range(column, column + 1)
        common = group_means(draws, columns)[0]
        factor = step * (Moments.of(common.reshape(1, -1)).spread / streamed_moments(draws, columns).spread).item() ** 2
    return factor * np.array([integrated_time(common, method) for method in ESTIMATORS])


def _normalised(chains: Floats, n_lags: int) -> list[float]:
    autocovariance = mean_autocovariance(rescale(chains[None]), n_lags)[0]
    correlations: list[float] = (autocovariance / autocovariance[0]).tolist()
    return correlations


def _unit_deviations(chains: Floats) -> Floats:
    """From each chain's own mean, with squares that sum to one over all chains."""
    deviations = rescale(chains - chains[:, :1])
    deviations -= deviations.mean(axis=1, keepdims=True)
    deviations /= np.linalg.norm(deviations)
    return deviations


def _lags(draws: Draws, max_lag: int) -> range:
    shortest = min(filter(None, draws.lengths), default=0)
    return range(0, min(max_lag + 1, shortest), thinning(draws))
