"""One slice update round an ellipse, against a Student t fitted in warm-up (Nishihara, Murray and Adams, 2014).

The target is the t times what is left over. Where the fit is good that remainder is nearly flat, and one or two
evaluations give an almost independent draw; where it is poor, the ellipse shrinks and the update is still exact.
"""

import math

from mixwell.sampler.moves.covariance import entry, first_column
from mixwell.sampler.moves.slice.line import MAX_SHRINKS
from mixwell.sampler.moves.slice.scale import place_of, value_at
from mixwell.sampler.moves.target import blanket_of, new_density, present_density, remember_density
from mixwell.sampler.native import stream
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.pointers import Record, floats, integers

_DEGREES = 8.0


@helper
def slice_ellipse(context: Record, move: Record) -> None:
    values, cells = floats(context.values), integers(move.cells)
    factor, mean, blanket = floats(move.factor), floats(move.mean), blanket_of(move, 0)
    # The ellipse is drawn in whitened coordinates, through the present point and a random other.
    here, other, start = floats(move.origin), floats(move.direction), floats(move.start)
    log_jacobian = here_squared = 0.0
    for row in range(move.size):
        start[row] = values[cells[row]]
        rest, own = place_of(move, row, start[row])
        rest, log_jacobian = rest - mean[row], log_jacobian + own
        for column in range(first_column(move, row), row):
            rest -= factor[entry(move, row, column)] * here[column]
        here[row] = rest / factor[entry(move, row, row)]
        here_squared += here[row] ** 2
    if not here_squared < math.inf:
        return
    exponent = (_DEGREES + move.size) / 2
    scale = math.sqrt((_DEGREES + here_squared) / 2 / stream.gamma(context.stream, exponent))
    for row in range(move.size):
        other[row] = scale * stream.normal(context.stream)
    level = present_density(context, move, blanket) + log_jacobian + exponent * math.log(_DEGREES + here_squared)
    level -= stream.exponential(context.stream)
    if not level > -math.inf:
        return
    angle = 2 * math.pi * stream.uniform(context.stream)
    low, high = angle - 2 * math.pi, angle
    context.attempts += 1
    for _ in range(MAX_SHRINKS):
        cosine, sine, log_jacobian, squared = math.cos(angle), math.sin(angle), 0.0, 0.0
        for row in range(move.size):
            point = mean[row]
            for column in range(first_column(move, row), row + 1):
                point += factor[entry(move, row, column)] * (cosine * here[column] + sine * other[column])
            squared += (cosine * here[row] + sine * other[row]) ** 2
            values[cells[row]], own = value_at(move, row, point)
            log_jacobian += own
        context.work += 25 + move.size * (6 + move.band / 2)
        density = new_density(context, move, blanket)
        if density + log_jacobian + exponent * math.log(_DEGREES + squared) >= level or context.fault:
            context.accepted += 1
            remember_density(context, blanket, density)
            return
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * stream.uniform(context.stream)
    # Rounding can keep even the present point out of the slice.
    for row in range(move.size):
        values[cells[row]] = start[row]
    remember_density(context, blanket, new_density(context, move, blanket))
