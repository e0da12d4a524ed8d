"""Learn the shape of a block's posterior from a window of warm-up draws and their gradients.

A metric maps whitened coordinates u to `scales * (u + basis' (stretches * basis u))`: diagonal with no basis, and
dense with a full one. It is the map under which the draws and the gradients have the same covariance, as they do for a
standard normal. For a normal target that is exact however badly the window mixed, which draws alone are not.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.native.blas import one_thread

MetricKind = Literal["auto", "diagonal", "dense"]
Matrix = NDArray[np.float64]

_RIDGE = 1e-3
_LEAST_STRETCH = np.log(1.5)  # In log variance; less may be noise.
_FEWEST_DRAWS = 20
WORK_PER_ENTRY = 0.35  # Of the basis, for one leapfrog step.


@dataclass(frozen=True)
class Metric:
    scales: Matrix
    basis: Matrix
    stretches: Matrix


def fit_metric(draws: Matrix, gradients: Matrix, scales: Matrix, most: int, step_work: float | None) -> Metric:
    """`scales` are the old ones. It keeps `most` directions, or with `step_work` as many as repay their cost."""
    with np.errstate(all="ignore"):
        draws, gradients = draws - draws.mean(axis=0), gradients - gradients.mean(axis=0)
        spreads = draws.std(axis=0)
        found = np.sqrt(spreads / gradients.std(axis=0))
    # Where the gradient hardly varies, as in an exponential tail, it says nothing of the scale.
    found = np.fmin(found, 10 * spreads)
    scales = np.where((found > 1e-150) & (found < 1e150), found, scales)
    draws, gradients = draws / scales, gradients * scales
    if not most or len(draws) < min(_FEWEST_DRAWS, 3 * len(scales)) or not np.abs([draws, gradients]).max() < 1e50:
        return Metric(scales, np.zeros((0, len(scales))), np.zeros(0))
    with one_thread():
        variances, directions = _principal_axes(draws, gradients)
    order = np.argsort(-np.abs(np.log(variances)), kind="stable")
    kept = order[: most if step_work is None else _best_count(variances[order], len(scales), most, step_work)]
    return Metric(scales, directions[kept], np.sqrt(variances[kept]) - 1)


def _principal_axes(draws: Matrix, gradients: Matrix) -> tuple[Matrix, Matrix]:
    """Of the covariance S for which S Cov(gradients) S = Cov(draws), within the space that they span."""
    count, size = draws.shape
    space = np.linalg.qr(np.vstack([draws, gradients]).T)[0] if size > 2 * count else np.eye(size)
    of_draws, of_gradients = (part.T @ part / count for part in (draws @ space, gradients @ space))
    ridge = _RIDGE * min(1.0, size / count) ** 8 * np.eye(len(of_draws))
    root, inverse_root = _powers(of_gradients + ridge, 0.5, -0.5)
    [middle] = _powers(root @ (of_draws + ridge) @ root, 0.5)
    variances, vectors = np.linalg.eigh(inverse_root @ middle @ inverse_root)
    return np.clip(variances, 1e-10, 1e10), (space @ vectors).T


def _powers(matrix: Matrix, *exponents: float) -> list[Matrix]:
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(values, max(1e-15 * values[-1], 1e-100))
    return [vectors * values**exponent @ vectors.T for exponent in exponents]


def _best_count(variances: Matrix, size: int, most: int, step_work: float) -> int:
    """A trajectory must cross the widest direction in steps that all the narrow ones allow."""
    most = min(most, int((np.abs(np.log(variances)) > _LEAST_STRETCH).sum()))
    costs = []
    for count in range(most + 1):
        rest = variances[count:]
        steps = np.sqrt(rest.max(initial=1.0)) * (np.sum(rest**-2.0) + size - len(rest)) ** 0.25
        costs.append(steps * (step_work + WORK_PER_ENTRY * count * (size + 20)))
    return int(np.argmin(costs))
