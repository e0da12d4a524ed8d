"""R-hat of (..., chain, draw) arrays; NaN where it is undefined.

Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding, and localization:
an improved R-hat for assessing convergence of MCMC", Bayesian Analysis 16(2).
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mixwell.sampler.diagnostics.arrays import Floats, never_moves, select, starts_agree, where_defined
from mixwell.sampler.diagnostics.ranking import Ranking
from mixwell.sampler.diagnostics.transforms import rescale, split, stack_covering

RhatMethod = Literal["rank", "split", "classic"]

GOOD_RHAT = 1.01
# Each half of a chain needs two draws to have a variance.
MIN_RHAT_DRAWS = 4


def rank_rhat(draws: ArrayLike) -> Floats:
    """The larger of the split R-hats of the rank-normalised draws and the rank-normalised folded draws."""
    return where_defined(_rank, draws, MIN_RHAT_DRAWS)


def split_rhat(draws: ArrayLike) -> Floats:
    """R-hat over the halves of the chains, which also sees a drift that they share."""
    return where_defined(_split, draws, MIN_RHAT_DRAWS)


def classic_rhat(draws: ArrayLike) -> Floats:
    """R-hat over two or more whole chains, with no correction for degrees of freedom."""
    return where_defined(_classic, draws, MIN_RHAT_DRAWS)


@np.errstate(all="ignore")
def scale_reduction(chains: Floats) -> Floats:
    """Equations 1 to 4, for draws of moderate size. NaN if all are equal; infinite if chains are stuck."""
    n_draws = chains.shape[-1]
    within = chains.var(axis=-1, ddof=1).mean(axis=-1)
    between = chains.mean(axis=-1).var(axis=-1, ddof=1)
    rhat = np.sqrt((n_draws - 1) / n_draws + between / within)
    return np.where(never_moves(chains), np.where(starts_agree(chains), np.nan, np.inf), rhat)


def _rank(chains: Floats) -> Floats:
    ranking = Ranking.of(split(chains))
    bulk = scale_reduction(ranking.normal_scores())
    ranking = ranking.folded()
    # An evenly divided binary variable folds to a constant, which leaves the bulk alone.
    rhat: Floats = np.fmax(bulk, scale_reduction(ranking.normal_scores()))
    return rhat


def _split(chains: Floats) -> Floats:
    return scale_reduction(rescale(split(chains)))


def _classic(chains: Floats) -> Floats:
    return scale_reduction(rescale(chains)) if chains.shape[1] > 1 else np.full(len(chains), np.nan)


# For finite (variable, chain, draw) arrays. These tell stuck chains (inf) from constant ones (NaN).
UNGUARDED_RHAT: dict[RhatMethod, Callable[[Floats], Floats]] = {
    "rank": _rank,
    "split": _split,
    "classic": _classic,
}


def late_disagreement(chains: Sequence[Floats], method: RhatMethod = "rank") -> Floats:
    """Where (variable, draw) chains differ in length, R-hat over the whole of each if that is high. Otherwise NaN.

    Without it, draws beyond the shortest chain's end would count in the mean and never be checked.
    """
    lengths, found = {chain.shape[-1] for chain in chains} - {0}, np.full(len(chains[0]), np.nan)
    if len(lengths) > 1 and min(lengths) >= MIN_RHAT_DRAWS:
        stretches = stack_covering(chains)
        if (finite := np.asarray(np.isfinite(stretches).all(axis=(1, 2)))).any():
            found[finite] = UNGUARDED_RHAT[method](select(stretches, finite))
    return np.where(found > GOOD_RHAT, found, np.nan)
