"""Group chains by where they have settled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from mixwell.sampler.diagnostics.batches import read_batches
from mixwell.sampler.records.draws import Draws

_LEAST_DRAWS = 10
_APART = 2.0  # The gap between two chains' means, in their standard deviations, that puts them in different modes.


@dataclass(frozen=True)
class Modes:
    """`groups` run from the highest log density, which is the last variable. `means` is (chain, variable)."""

    groups: list[list[int]]
    means: NDArray[np.float64]
    separations: NDArray[np.float64]

    def centre(self, group: list[int]) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            return np.asarray(self.means[group].mean(axis=0))


def find_modes(draws: Draws, *, apart: bool) -> Modes | None:
    """From the second half of each chain that has enough draws. Unless R-hat says `apart`, they are one group."""
    chains = [chain for chain, length in enumerate(draws.lengths) if length >= _LEAST_DRAWS]
    if not chains:
        return None
    means = np.full((len(draws.lengths), len(draws.variables)), np.nan)
    separations, gaps = np.zeros(len(draws.variables)), np.zeros((len(chains), len(chains)))
    with np.errstate(all="ignore"):
        for columns, batch in read_batches(draws):
            halves = [batch[chain][:, batch[chain].shape[1] // 2 :] for chain in chains]
            centres, variances = (
                np.array([h.mean(axis=1) for h in halves]),
                np.array([h.var(axis=1) for h in halves]),
            )
            means[chains, columns.start : columns.stop] = centres
            for column, centre, variance in zip(columns, centres.T, variances.T, strict=True):
                spread = np.sqrt((variance[:, None] + variance) / 2) + 1e-12 * np.abs(centre).max()
                gap = np.nan_to_num(np.abs(centre[:, None] - centre) / spread)
                separations[column], gaps = gap.max(), np.maximum(gaps, gap)
        count, labels = connected_components((gaps < _APART) | (not apart), directed=False)
        groups = [[chains[k] for k in np.flatnonzero(labels == label)] for label in range(count)]
        return Modes(sorted(groups, key=lambda group: -means[group, -1].mean()), means, separations)
