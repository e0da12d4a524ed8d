"""A dense precision `fixed + scale * varying` needs no factorising at each draw: one basis makes both parts diagonal.

A regression with one unknown noise level is the usual case.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.native import stream
from mixwell.sampler.native.blas import one_thread
from mixwell.sampler.native.jit import routine
from mixwell.sampler.native.pointers import Record, floats
from mixwell.sampler.native.vectors import add_multiple, dot, padded

Matrix = NDArray[np.float64]

# Row k of `basis` is a direction, in which the precision is `fixed_part[k] + scale * varying_part[k]`.
PENCIL = "basis fixed_part varying_part room spare"
MAX_SIZE = 1500
_WORST_CONDITION = 1e9


def pencil_work(size: int) -> float:
    return 20 * size + 0.3 * size**2


def pencil_fields(fixed: Matrix, varying: Matrix) -> dict[str, float | Matrix]:
    """Empty where rounding would spoil the basis."""
    size = len(fixed)
    with one_thread(), np.errstate(all="ignore"):
        whole = fixed + varying * (np.trace(fixed) / np.trace(varying) if fixed.any() and varying.any() else 1)
        scales = np.diag(whole) ** -0.5
        if not np.isfinite(balanced := whole * scales * scales[:, None]).all():
            return {}
        values, vectors = np.linalg.eigh(balanced)
        if not values[0] * _WORST_CONDITION > values[-1]:
            return {}
        whitening = vectors * scales[:, None] / np.sqrt(values)
        directions = (whitening @ np.linalg.eigh(whitening.T @ fixed @ whitening)[1]).T
        parts = [np.maximum(((directions @ each) * directions).sum(axis=1), 0) for each in (fixed, varying)]
    basis = np.pad(directions, ((0, 0), (0, padded(size) - size)))
    return {
        "basis": np.ascontiguousarray(basis),
        "fixed_part": parts[0],
        "varying_part": parts[1],
        "room": padded(size),
    }


@routine
def draw_in_basis(context: Record, move: Record, scale: float) -> None:
    """Turns `move.shift` from the gradient into the step to a fresh draw. It is NaN if there is none."""
    shift, gradient = floats(move.shift), floats(move.spare)
    for k in range(move.size):
        gradient[k], shift[k] = shift[k], 0.0
    for k in range(move.size):
        direction = floats(move.basis + 8 * k * move.room)
        precision = floats(move.fixed_part)[k] + scale * floats(move.varying_part)[k]
        slope, noise = dot(direction, gradient, move.room), stream.normal(context.stream)
        context.claimed += (slope * slope / precision - noise * noise) / 2
        add_multiple(shift, slope / precision + noise / math.sqrt(precision), direction, move.room)


@routine
def integral_in_basis(move: Record, scale: float) -> tuple[float, float]:
    """For the gradient in `move.shift`: how much higher the log density is at its peak, and the peak's log volume."""
    gain = log_volume = 0.0
    for k in range(move.size):
        precision = floats(move.fixed_part)[k] + scale * floats(move.varying_part)[k]
        slope = dot(floats(move.basis + 8 * k * move.room), floats(move.shift), move.room)
        gain, log_volume = gain + 0.5 * slope * slope / precision, log_volume - 0.5 * math.log(precision)
    return gain, log_volume
