"""Maps for the tests and the benchmark of fields, as matrices of weights and in GeoBUGS's form."""

import numpy as np
from scipy import sparse


def grid(height, width, seed=None):
    """With a seed, its areas are numbered at random."""
    down, across = (sparse.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1], shape=(n, n)) for n in (height, width))
    weights = sparse.csr_array(sparse.kronsum(across, down))
    order = np.arange(height * width) if seed is None else np.random.default_rng(seed).permutation(height * width)
    return weights[order][:, order]


def listed(weights):
    weights = sparse.csr_array(weights)
    weights.eliminate_zeros()
    arrays = {"adj": weights.indices + 1, "w": weights.data, "num": np.diff(weights.indptr)}
    return {name: each.tolist() for name, each in arrays.items()} | {"n": weights.shape[0]}


def structure(weights):
    """The precision of an intrinsic field, for a dense matrix of weights."""
    return np.diag(weights.sum(axis=1)) - weights
