"""Chains with known properties, and `Draws` that arrive in blocks."""

import numpy as np
from scipy.signal import lfilter

from mixwell.sampler.diagnostics.summary import summarise
from mixwell.sampler.records.draws import MemoryDraws


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def ar1(phi, *shape):
    """Stationary, with unit variance and autocorrelation time (1 + phi) / (1 - phi)."""
    noise = normal(*shape)
    noise[..., 1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise)


def one_variable(chains):
    return MemoryDraws(["x"], [np.asarray(chain, dtype=float)[None] for chain in chains])


def summary_of(chains):
    return summarise(one_variable(chains))["x"]


def agrees(estimates, truth):
    """Whether the average of independent estimates is within 5 of its standard errors of the truth."""
    return abs(np.mean(estimates) - truth) < 5 * np.std(estimates, ddof=1) / np.sqrt(len(estimates))


class InBlocks:
    """Hands out other draws a few at a time, as a store does."""

    def __init__(self, draws, size):
        self.draws, self.size = draws, size
        self.variables, self.lengths = draws.variables, draws.lengths

    def blocks(self, chain, columns):
        for block in self.draws.blocks(chain, columns):
            for first in range(0, block.shape[1], self.size):
                yield block[:, first : first + self.size]
