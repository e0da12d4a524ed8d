"""The small transforms of (..., chain, draw) arrays from which the diagnostics are composed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mixwell.sampler.diagnostics.arrays import Floats, as_chains
from mixwell.sampler.diagnostics.moments import binary_scale


def stack_common(chains: Sequence[Floats]) -> Floats:
    """Stack (..., draw) chains as (..., chain, draw): leave out the empty, cut the rest to the shortest."""
    started = [chain for chain in chains if chain.shape[-1]]
    if not started:
        return np.empty((*(chains[0].shape[:-1] if len(chains) else ()), 0, 0))
    length = min(chain.shape[-1] for chain in started)
    return np.stack([chain[..., :length] for chain in started], axis=-2)


def stack_covering(chains: Sequence[Floats]) -> Floats:
    """As `stack_common`, but a longer chain becomes several stretches. What is over is dropped evenly along it."""
    started = [chain for chain in chains if chain.shape[-1]]
    length = min(chain.shape[-1] for chain in started)
    stretches = []
    for chain in started:
        kept = np.linspace(0, chain.shape[-1] - 1, chain.shape[-1] // length * length).round().astype(np.intp)
        stretches.append(chain[..., kept].reshape(*chain.shape[:-1], -1, length))
    return np.concatenate(stretches, axis=-2)


def split(draws: ArrayLike) -> Floats:
    """Make each chain's halves into two neighbouring chains. An odd length loses its middle draw."""
    chains = as_chains(draws)
    *leading, n_chains, n_draws = chains.shape
    half = n_draws // 2
    if n_draws % 2:
        chains = np.concatenate([chains[..., :half], chains[..., half + 1 :]], axis=-1)
    return chains.reshape(*leading, 2 * n_chains, half)


@np.errstate(all="ignore")
def rescale(chains: Floats) -> Floats:
    """Shift and scale each variable so that its squares neither overflow, vanish nor cancel."""
    low, high = chains.min(axis=(-2, -1), keepdims=True), chains.max(axis=(-2, -1), keepdims=True)
    scaled: Floats = chains / binary_scale(np.maximum(-low, high))
    scaled -= scaled.mean(axis=(-2, -1), keepdims=True)
    return scaled
