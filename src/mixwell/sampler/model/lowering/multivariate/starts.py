"""From the start given for one vector or matrix, that of its auxiliary array. `name` is its first element."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError


def from_shares(values: NDArray[np.float64], name: str, field: str) -> NDArray[np.float64]:
    if (values < 0).any() or abs(values.sum() - 1) > 1e-3:
        raise SpecError(f"The start of the vector from {name} must be shares that add up to 1.", field)
    return np.where(values > 0, values * len(values), np.nan)


def from_matrix(values: NDArray[np.float64], name: str, field: str) -> NDArray[np.float64]:
    size = int(np.sqrt(len(values)))
    matrix = values.reshape(size, size)
    if np.isnan(matrix).any():
        return values * np.nan
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix).min() <= 0:
        raise SpecError(f"The start of the matrix from {name} must be symmetric and positive definite.", field)
    factor = np.linalg.cholesky(matrix)
    factor[np.diag_indices(size)] **= 2
    return np.where(np.tri(size, dtype=bool), factor, np.nan).ravel()


def as_given(values: NDArray[np.float64], name: str, field: str) -> NDArray[np.float64]:
    return values
