"""The joint density of two variables on a grid, and the levels that bound its HPD regions."""

from collections.abc import Sequence

import numpy as np
import scipy  # which loads `signal` on first use: that would slow every process's start
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from mixwell.sampler.analysis.bins import are_whole, bin_edges, bin_of
from mixwell.sampler.analysis.documents import ThinnedBy, WhyNull
from mixwell.sampler.analysis.reading import one_series
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import thinning
from mixwell.sampler.records.draws import Draws

# Times Scott's bandwidth, which is about right for one normal mode and too wide for anything else.
BANDWIDTH_FACTORS = (1, 1 / 2, 1 / 4, 1 / 8)
NO_SMOOTHING = 1e-2  # a variance, in cells, at which the kernel reaches no neighbour
MIN_DRAWS = 10


class Level(BaseModel):
    prob: float
    level: float = Field(description="The HPD region is the cells whose `mass` is at least this.")
    held: float = Field(description="The share of draws in that region; below `prob` only for outliers off the grid.")


class Density(BaseModel):
    x: str
    y: str
    x_edges: list[float] | None = None
    y_edges: list[float] | None = None
    mass: list[list[float]] | None = Field(default=None, description="Each cell's smoothed probability: [x][y].")
    levels: list[Level] | None = None
    reason: WhyNull = None
    thinned_by: ThinnedBy


def joint_density(draws: Draws, x: int, y: int, bins: int, probs: Sequence[float]) -> Density:
    pair = [one_series(draws, x), one_series(draws, y)]
    density = Density(x=pair[0].name, y=pair[1].name, thinned_by=thinning(draws))
    reasons = [f"{series.name}: {series.fault.sentence}" for series in pair if series.fault]
    if reasons or sum(draws.lengths) < MIN_DRAWS:
        density.reason = reasons[0] if reasons else f"This needs at least {MIN_DRAWS} draws."
        return density

    edges = [bin_edges(series.pooled(), bins) for series in pair]
    cells = np.array([bin_of(series.pooled(), along) for series, along in zip(pair, edges, strict=True)])
    # Whole numbers with a bin each are already their own estimate.
    smoothed = [not (are_whole(s.pooled()) and along[1] - along[0] == 1) for s, along in zip(pair, edges, strict=True)]
    is_late = np.concatenate([np.arange(len(chain)) >= len(chain) // 2 for chain in pair[0].chains])
    inside = (cells >= 0).all(axis=0)
    shape = (len(edges[0]) - 1, len(edges[1]) - 1)
    early, late = (_counts(cells[:, inside & (is_late == half)], shape) for half in (False, True))

    scott = np.cov(cells[:, inside]) * np.outer(smoothed, smoothed) * inside.sum() ** (-1 / 3)
    factor = min(BANDWIDTH_FACTORS, key=lambda factor: _held_out_error(early, late, scott * factor**2))
    mass = _smooth(early + late, scott * factor**2) * inside.mean()
    density.x_edges, density.y_edges, density.mass = edges[0].tolist(), edges[1].tolist(), mass.tolist()
    density.levels = _levels(mass, (early + late) / inside.size, probs)
    return density


def _counts(cells: NDArray[np.intp], shape: tuple[int, int]) -> Floats:
    return np.bincount(cells[0] * shape[1] + cells[1], minlength=shape[0] * shape[1]).reshape(shape).astype(float)


def _smooth(counts: Floats, covariance: Floats) -> Floats:
    """Shares that sum to one. The kernel is normal, and leans as the draws do, so that a ridge stays narrow."""
    offsets = np.stack(np.meshgrid(*(np.arange(1 - size, size) for size in counts.shape), indexing="ij"), axis=-1)
    precision = np.linalg.inv(covariance + NO_SMOOTHING * np.eye(2))
    kernel = np.exp(-0.5 * ((offsets @ precision) * offsets).sum(axis=-1))
    # Dividing by the part of the kernel that is on the grid keeps the density from sagging at a bound.
    summed, on_grid = (scipy.signal.fftconvolve(each, kernel, "same") for each in (counts, np.ones_like(counts)))
    smooth: Floats = summed / on_grid
    smooth[smooth < 1e-12 * smooth.max()] = 0  # the transform's rounding
    return smooth / (smooth.sum() or 1)


def _held_out_error(early: Floats, late: Floats, covariance: Floats) -> float:
    """Squared error, up to a constant. Whole halves are held out, since neighbouring draws predict each other."""
    error = 0.0
    for fitted, held_out in ((early, late), (late, early)):
        estimate = _smooth(fitted, covariance)
        error += float((estimate * (estimate - 2 * held_out / max(1, held_out.sum()))).sum())
    return error


def _levels(mass: Floats, shares: Floats, probs: Sequence[float]) -> list[Level]:
    """Quantiles of the density at the draws, so a region holds its share of them whatever the smoothing."""
    order = np.argsort(-mass, axis=None)
    held = np.cumsum(shares.flat[order])
    levels = [mass.flat[order[held.searchsorted(min(prob, held[-1]))]] for prob in probs]
    return [
        Level(prob=prob, level=level, held=min(1, shares[mass >= level].sum()))
        for prob, level in zip(probs, levels, strict=True)
    ]
