"""One slice update along a line, by stepping out and shrinking (Neal, 2003)."""

import math

import numpy as np

from mixwell.sampler.moves.slice.scale import SCALE, place_of, value_at
from mixwell.sampler.moves.target import blanket_of, new_density, present_density, remember_density
from mixwell.sampler.native import stream
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.pointers import Record, flags, floats, integers

# Beyond the scale, these are work arrays with room for one update's cells: their values, their places, and the line.
LINE = f"{SCALE} start origin direction"
MAX_SHRINKS = 2000
_MAX_STEPS_OUT = 32


@helper
def slice_line(context: Record, move: Record, update: int, width: float) -> float:
    """Move from the present state along `move.direction`, and return how far."""
    blanket, origin = blanket_of(move, update), floats(move.origin)
    level = present_density(context, move, blanket) - stream.exponential(context.stream)
    if not level > -math.inf:
        return 0.0  # An integral that rounding has spoilt; any point at all would be in the slice.
    for k in range(move.size):
        floats(move.start)[k] = floats(context.values)[integers(move.cells)[update + k]]
        if floats(move.direction)[k] != 0:
            origin[k], log_jacobian = place_of(move, update + k, floats(move.start)[k])
            level += log_jacobian if math.isfinite(origin[k]) else 0.0
    # A discrete node stands for any point of its unit interval.
    offset = stream.uniform(context.stream) if flags(move.discrete)[update] else 0.0
    left = -width * stream.uniform(context.stream)
    right = left + width
    leftward = int(_MAX_STEPS_OUT * stream.uniform(context.stream))
    for _ in range(leftward):
        if _heights_at(context, move, update, offset + left)[0] < level:
            break
        left -= width
    for _ in range(_MAX_STEPS_OUT - 1 - leftward):
        if _heights_at(context, move, update, offset + right)[0] < level:
            break
        right += width
    context.attempts += 1
    for shrinks in range(MAX_SHRINKS + 1):
        jump = left + (right - left) * stream.uniform(context.stream) if shrinks < MAX_SHRINKS else 0.0
        height, density = _heights_at(context, move, update, offset + jump)
        if height >= level or context.fault:
            break
        left, right = (jump, right) if jump < 0 else (left, jump)
    context.accepted += jump != 0
    remember_density(context, blanket, density)
    return float(jump)


@helper
def _heights_at(context: Record, move: Record, update: int, distance: float) -> tuple[float, float]:
    """The log density along the line, and that of the nodes themselves."""
    if context.fault:
        return -math.inf, -math.inf  # The state stays as it was at the fault, for the message.
    if flags(move.discrete)[update]:
        distance = np.floor(distance)
    log_jacobian = 0.0
    for k in range(move.size):
        value, slope = floats(move.start)[k], floats(move.direction)[k]
        if slope != 0 and math.isfinite(floats(move.origin)[k]):
            moved, own = value_at(move, update + k, floats(move.origin)[k] + distance * slope)
            value, log_jacobian = moved if distance != 0 else value, log_jacobian + own
        else:  # A start on its bound has no place on the scale, so it takes a plain step.
            value += distance * slope
        floats(context.values)[integers(move.cells)[update + k]] = value
    if log_jacobian == -math.inf:
        return -math.inf, -math.inf
    density = new_density(context, move, blanket_of(move, update))
    return density + log_jacobian, density
