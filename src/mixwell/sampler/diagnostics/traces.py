"""A chain reduced to a few points for plotting, so that spikes survive."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import read_pieces
from mixwell.sampler.records.draws import Draws

Points = tuple[NDArray[np.int64], Floats]

# Skeletons are stored, so a change to these needs a migration that has them made again.
SKELETON_BUCKETS = 1000
LONGEST_WITHOUT_SKELETON = 12_000  # past this, a skeleton is under a quarter of the draws' size


class Trace(BaseModel):
    """Points of one variable in one chain, in iteration order."""

    chain: int
    iterations: list[int]
    values: list[float | None]
    reason: str | None = Field(default=None, description="Why some values are null.")


def reduce_trace(
    draws: Draws, column: int, chain: int, *, max_points: int, warmup: int, thin: int, skeleton: Points | None = None
) -> Trace:
    """All draws if they fit; otherwise each bucket's minimum, maximum and first non-finite draw.

    A `skeleton` from `trace_skeleton` gives the same answer without reading the draws, where `skeleton_serves`.
    """
    if max_points < 2:
        raise ValueError("max_points must be at least 2.")
    if not (0 <= column < len(draws.variables) and 0 <= chain < len(draws.lengths)):
        raise IndexError(f"There is no column {column} in chain {chain}.")
    length = draws.lengths[chain]
    if skeleton is None and skeleton_serves(length, max_points):
        skeleton = trace_skeleton(draws, column, chain)
    if skeleton is not None and skeleton_serves(length, max_points):
        indices, values = _fit(partial(_coarsened, skeleton, length), max_points)
    elif length > max_points:
        indices, values = _fit(partial(_even_extremes, draws, column, chain), max_points)
    else:
        values = np.concatenate([np.empty(0), *(piece for _, piece in _pieces(draws, column, chain))])
        indices = np.arange(len(values))
    is_finite = np.isfinite(values)
    is_whole = is_finite.all()
    return Trace.model_construct(  # checking each point would take longer than finding them
        chain=chain,
        iterations=(warmup + (indices + 1) * thin).tolist(),
        values=values.tolist() if is_whole else np.where(is_finite, values, np.array(None)).tolist(),
        reason=None if is_whole else "Draws that are infinite or not a number are shown as null.",
    )


def skeleton_serves(length: int, max_points: int = 2) -> bool:
    return length > LONGEST_WITHOUT_SKELETON and max_points <= 2 * SKELETON_BUCKETS


def trace_skeleton(draws: Draws, column: int, chain: int) -> Points:
    """The extremes of a long chain's fine buckets. Coarser buckets are runs of these, so they need nothing else."""
    return _even_extremes(draws, column, chain, SKELETON_BUCKETS)


def _fit(extremes: Callable[[int], Points], max_points: int) -> Points:
    indices, values = extremes(max_points // 2)
    if len(indices) > max_points:
        # Non-finite draws took a third point in some buckets.
        indices, values = extremes(max(1, max_points // 3))
    if len(indices) > max_points:
        # Two points were asked for: keep the non-finite draw and the larger extreme.
        keep = np.sort(np.argsort(np.abs(values))[1:])
        indices, values = indices[keep], values[keep]
    return indices, values


def _pieces(draws: Draws, column: int, chain: int) -> Iterator[tuple[int, Floats]]:
    return ((start, piece[0]) for start, piece in read_pieces(draws, chain, range(column, column + 1)))


def _even_extremes(draws: Draws, column: int, chain: int, n_buckets: int) -> Points:
    edges = np.arange(n_buckets + 1) * draws.lengths[chain] // n_buckets
    return _bucket_extremes(_pieces(draws, column, chain), edges)


def _coarsened(skeleton: Points, length: int, n_buckets: int) -> Points:
    indices, values = skeleton
    edges = (np.arange(n_buckets + 1) * SKELETON_BUCKETS // n_buckets) * length // SKELETON_BUCKETS
    kept, values = _bucket_extremes([(0, values)], np.searchsorted(indices, edges))
    return indices[kept], values


def _bucket_extremes(pieces: Iterable[tuple[int, Floats]], edges: NDArray[np.int64]) -> Points:
    n_buckets = len(edges) - 1
    # Three searches for a least key: for the minimum, the maximum and a non-finite draw.
    least = np.full((3, n_buckets), np.inf)
    indices = np.zeros((3, n_buckets), dtype=np.int64)
    values = np.zeros((3, n_buckets))
    for start, piece in pieces:
        first, last = np.searchsorted(edges, [start, start + len(piece) - 1], side="right") - 1
        buckets = np.arange(first, last + 1)
        offsets = np.maximum(edges[buckets] - start, 0)
        finite = np.isfinite(piece)
        searches = [piece, -piece]
        if not finite.all():
            searches = [*(np.where(finite, keys, np.inf) for keys in searches), np.where(finite, np.inf, 0.0)]
        for search, keys in enumerate(searches):
            at = _first_minima(keys, offsets)
            better = keys[at] < least[search, buckets]
            at, slots = at[better], (search, buckets[better])
            least[slots], indices[slots], values[slots] = keys[at], start + at, piece[at]
    found = least < np.inf
    ordered, unique = np.unique(indices[found], return_index=True)
    return ordered, values[found][unique]


def _first_minima(keys: Floats, offsets: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each stretch of `keys` that begins at an offset first takes its minimum."""
    minima = np.repeat(np.minimum.reduceat(keys, offsets), np.diff(offsets, append=len(keys)))
    hits = np.flatnonzero(keys == minima)
    return hits[np.searchsorted(hits, offsets)]
