"""Figures that must come from every draw, even of a run too long to hold."""

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import read_pieces, thinning
from mixwell.sampler.diagnostics.ess import mean_mcse
from mixwell.sampler.diagnostics.moments import Moments
from mixwell.sampler.records.draws import Draws

MAX_HELD_PARTS = 256


def streamed_moments(draws: Draws, columns: range) -> Moments:
    """The moments over all chains, of which at least one must have a draw."""
    parts: list[Moments] = []
    for chain in range(len(draws.lengths)):
        for _, piece in read_pieces(draws, chain, columns):
            parts.append(Moments.of(piece))
            if len(parts) == MAX_HELD_PARTS:
                parts = [Moments.pooled(parts)]
    return Moments.pooled(parts)


def streamed_mcse(draws: Draws, columns: range) -> Floats:
    """The MCSE of the mean of all draws, from the means of consecutive groups of `thinning` draws.

    Those have the same mean as the draws. Thinned draws would give the error of another, worse estimate.
    """
    return mean_mcse(group_means(draws, columns))


@np.errstate(all="ignore")
def group_means(draws: Draws, columns: range) -> Floats:
    """As (column, chain, group), without empty chains and cut to the shortest."""
    step = thinning(draws)
    started = {chain: length for chain, length in enumerate(draws.lengths) if length}
    n_groups = min(started.values()) // step
    means = np.zeros((len(columns), len(started), n_groups))
    for row, chain in enumerate(started):
        for start, piece in read_pieces(draws, chain, columns):
            if start >= n_groups * step:
                break
            shares = piece[:, : n_groups * step - start] / step
            groups = np.arange(start // step, (start + shares.shape[1] - 1) // step + 1)
            sums = np.add.reduceat(shares, np.maximum(groups * step - start, 0), axis=1)
            means[:, row, groups[0] : groups[-1] + 1] += sums
    return means
