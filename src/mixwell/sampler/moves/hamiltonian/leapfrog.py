"""Hamiltonian dynamics on a block of nodes. Momenta and forces are whitened, so the kinetic energy is plain."""

import math

import numpy as np

from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import Fault
from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.pointers import Floats, Record, floats, integers
from mixwell.sampler.native.vectors import WIDTH, add_multiple, copy, dot, fill, put, take, total

# `calls` holds five programs end to end: the inverse transform, then those of `Gradient`. Arrays of the block's
# `size` are padded to `room`. A point is three of them: position, momentum and force.
DYNAMICS = (
    "cells size room calls forward densities backward recompute end has_plugin scales basis stretches rank "
    "gradient spare before"
)
POINT = 3
# An error in the energy that no sound trajectory makes. At 1,000, many would turn back out of a funnel unnoticed.
DIVERGENT = 100.0
_FIRST_CLIMB, _MOST_CLIMBS, _STEEP = 0.05, 300, 1000.0


@helper
def part(move: Record, point: int, index: int) -> Floats:
    return floats(point + 8 * index * move.room)


@helper
def place(context: Record, move: Record, position: Floats) -> None:
    values, scratch, adjoints = floats(context.values), floats(context.scratch), floats(context.adjoints)
    for k in range(move.size):
        cell = integers(move.cells)[k]
        values[cell], scratch[cell], adjoints[cell] = position[k], position[k], 0.0
    run(context, move.calls, move.forward, move.densities)


@routine
def _evaluate(context: Record, move: Record, position: Floats) -> float:
    """The log density, or minus infinity; the gradient goes to `move.gradient`."""
    place(context, move, position)
    density = run(context, move.calls, move.densities, move.backward)
    if math.isfinite(density):
        density += run(context, move.calls, move.backward, move.recompute)
        if move.has_plugin and density == math.inf:
            context.fault = Fault.PLUGIN
    if context.fault and context.fault != Fault.PLUGIN:
        context.fault, density = 0, -math.inf  # A trajectory that has gone wild may well index out of range.
    for k in range(move.size):
        slope = floats(context.adjoints)[integers(move.cells)[k]]
        floats(move.gradient)[k] = slope if abs(slope) < math.inf else 0.0
    return density if math.isfinite(density) and not context.fault else -math.inf


@routine
def _stretch(move: Record, source: Floats, result: Floats) -> None:
    copy(source, result, move.room)
    for k in range(int(floats(move.rank)[0])):
        direction = part(move, move.basis, k)
        add_multiple(result, floats(move.stretches)[k] * dot(direction, source, move.room), direction, move.room)


@helper
def find_force(move: Record, point: int) -> None:
    spare = floats(move.spare)
    for k in range(0, move.room, WIDTH):
        put(spare, k, take(floats(move.scales), k) * take(floats(move.gradient), k))
    _stretch(move, spare, part(move, point, 2))


@routine
def _start_point(context: Record, move: Record, point: int) -> None:
    position, momentum = part(move, point, 0), part(move, point, 1)
    for k in range(move.size):
        cell = integers(move.cells)[k]
        floats(context.scratch)[cell] = floats(move.before)[k] = floats(context.values)[cell]
    run(context, move.calls, 0, move.forward)
    for k in range(move.size):
        position[k], momentum[k] = floats(context.scratch)[integers(move.cells)[k]], stream.normal(context.stream)


@routine
def set_out(context: Record, move: Record, point: int) -> float:
    """Start a point from the present state, with a fresh momentum. Returns its energy."""
    _start_point(context, move, point)
    position, momentum = part(move, point, 0), part(move, point, 1)
    return 0.5 * dot(momentum, momentum, move.room) - _evaluate(context, move, position)


@routine
def climb(context: Record, move: Record) -> None:
    """Leave a start where the density is so steep that no trajectory could keep its energy.

    Each node takes steps of its own size up its own slope. It stops once they gain little, so starts stay dispersed.
    """
    _start_point(context, move, move.point)
    position, steps, trial = part(move, move.point, 0), part(move, move.point, 1), floats(move.spare)
    density, is_moved = _evaluate(context, move, position), False
    for k in range(move.size):
        steps[k] = _FIRST_CLIMB * np.sign(floats(move.gradient)[k])
    for _ in range(_MOST_CLIMBS):
        for k in range(move.size):
            trial[k] = position[k] + steps[k]
        reached = _evaluate(context, move, trial)
        gain = reached - density
        if 0 <= gain < _STEEP + move.size or context.fault:
            break
        for k in range(move.size):
            slope = floats(move.gradient)[k]
            position[k] = trial[k] if gain > 0 else position[k]
            steps[k] *= 0.5 if not gain > 0 else 1.2 if slope * steps[k] > 0 else -0.5
        density, is_moved = (reached, True) if gain > 0 else (density, is_moved)
    if is_moved:
        place(context, move, position)
    else:
        stay(context, move)


@helper
def stay(context: Record, move: Record) -> None:
    for k in range(move.size):
        floats(context.values)[integers(move.cells)[k]] = floats(move.before)[k]
    run(context, move.calls, move.recompute, move.end)


@routine
def leapfrog(context: Record, move: Record, point: int, step: float) -> float:
    """Returns the new energy, which is infinite or NaN where the point is impossible."""
    position, momentum, force = part(move, point, 0), part(move, point, 1), part(move, point, 2)
    add_multiple(momentum, step / 2, force, move.room)
    _stretch(move, momentum, floats(move.spare))
    for k in range(0, move.room, WIDTH):
        put(position, k, take(position, k) + fill(step) * take(floats(move.scales), k) * take(floats(move.spare), k))
    density = _evaluate(context, move, position)
    find_force(move, point)
    squares = fill(0.0)
    for k in range(0, move.room, WIDTH):
        kicked = take(momentum, k) + fill(step / 2) * take(force, k)
        put(momentum, k, kicked)
        squares = squares + kicked * kicked
    context.work += move.step_work + move.direction_work * floats(move.rank)[0]
    return float(0.5 * total(squares) - density)
