"""Histograms of each chain's values, and of its ranks among all chains' draws."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.analysis.bins import bin_edges, bin_of
from mixwell.sampler.analysis.documents import ThinnedBy, WhyNull
from mixwell.sampler.analysis.reading import Series, each_series
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import thinning
from mixwell.sampler.records.draws import Draws


class Histogram(BaseModel):
    edges: list[float] | None = None
    counts: list[list[int]] | None = Field(default=None, description="By chain, then by bin.")
    outside: int | None = Field(default=None, description="Far outliers, which no bin holds.")
    ranks: list[list[float]] | None = Field(
        default=None, description="By chain, then by equal bin of rank. Level for chains that agree."
    )
    reason: WhyNull = None


class Histograms(BaseModel):
    variables: dict[str, Histogram]
    thinned_by: ThinnedBy


def histograms(draws: Draws, columns: Sequence[int], bins: int) -> Histograms:
    variables = {series.name: _histogram(series, bins) for series in each_series(draws, columns)}
    return Histograms(variables=variables, thinned_by=thinning(draws))


def _histogram(series: Series, bins: int) -> Histogram:
    if series.fault:
        return Histogram(reason=series.fault.sentence)
    ascending = np.sort(series.pooled())
    edges = bin_edges(ascending, bins)
    counts = np.array([np.bincount(bin_of(chain, edges) + 1, minlength=len(edges)) for chain in series.chains])
    return Histogram(
        edges=edges.tolist(),
        counts=counts[:, 1:].tolist(),
        outside=int(counts[:, 0].sum()),
        ranks=[_rank_counts(np.sort(chain), ascending, bins).tolist() for chain in series.chains],
    )


def _rank_counts(chain: Floats, pooled: Floats, bins: int) -> Floats:
    """Both are sorted. Ties are spread evenly over the ranks that they share, or a discrete variable would spike."""
    ranks = np.linspace(0, len(pooled), bins + 1)
    values = pooled[np.minimum(ranks.astype(int), len(pooled) - 1)]
    first, last = pooled.searchsorted(values, "left"), pooled.searchsorted(values, "right")
    below, up_to = chain.searchsorted(values, "left"), chain.searchsorted(values, "right")
    counts: Floats = np.diff(below + (up_to - below) * (ranks - first) / (last - first))
    return counts
