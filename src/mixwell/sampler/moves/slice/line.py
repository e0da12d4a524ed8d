"""One slice update along a line, by stepping out and shrinking (Neal, 2003)."""

import math

import numpy as np

from mixwell.sampler.moves.target import blanket_of, new_density, present_density, remember_density
from mixwell.sampler.native import stream
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.pointers import Record, flags, floats, integers

# `logged` flags the nodes that move in logs; the others are work arrays with room for one update's cells.
LINE = "logged origin direction"
MAX_SHRINKS = 2000
_MAX_STEPS_OUT = 32


@helper
def slice_line(context: Record, move: Record, update: int, width: float) -> float:
    """Move from the present state along `move.direction`, and return how far."""
    blanket, origin = blanket_of(move, update), floats(move.origin)
    level = present_density(context, move, blanket) - stream.exponential(context.stream)
    if not level > -math.inf:
        return 0.0  # An integral that rounding has spoilt; any point at all would be in the slice.
    tilt = 0.0  # The slope of the log Jacobian along the line.
    for k in range(move.size):
        origin[k] = floats(context.values)[integers(move.cells)[update + k]]
        if _in_logs(move, update, k):
            tilt += floats(move.direction)[k]
    # A discrete node stands for any point of its unit interval.
    offset = stream.uniform(context.stream) if flags(move.discrete)[update] else 0.0
    left = -width * stream.uniform(context.stream)
    right = left + width
    leftward = int(_MAX_STEPS_OUT * stream.uniform(context.stream))
    for _ in range(leftward):
        if _density_at(context, move, update, offset + left) + tilt * left < level:
            break
        left -= width
    for _ in range(_MAX_STEPS_OUT - 1 - leftward):
        if _density_at(context, move, update, offset + right) + tilt * right < level:
            break
        right += width
    context.attempts += 1
    for shrinks in range(MAX_SHRINKS + 1):
        jump = left + (right - left) * stream.uniform(context.stream) if shrinks < MAX_SHRINKS else 0.0
        density = _density_at(context, move, update, offset + jump)
        if density + tilt * jump >= level or context.fault:
            break
        left, right = (jump, right) if jump < 0 else (left, jump)
    context.accepted += jump != 0
    remember_density(context, blanket, density)
    return float(jump)


@helper
def _in_logs(move: Record, update: int, k: int) -> bool:
    """A start of exactly zero has no logarithm, so it takes a plain step."""
    return bool(flags(move.logged)[update + k] and floats(move.origin)[k] > 0)


@helper
def _density_at(context: Record, move: Record, update: int, distance: float) -> float:
    if context.fault:
        return -math.inf  # The state stays as it was at the fault, for the message.
    if flags(move.discrete)[update]:
        distance = np.floor(distance)
    for k in range(move.size):
        value, step = floats(move.origin)[k], distance * floats(move.direction)[k]
        if step != 0 and _in_logs(move, update, k):
            value *= math.exp(step)
            if value == 0:
                return -math.inf
        else:
            value += step
        floats(context.values)[integers(move.cells)[update + k]] = value
    return new_density(context, move, blanket_of(move, update))
