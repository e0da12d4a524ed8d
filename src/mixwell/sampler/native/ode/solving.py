"""Step from the origin through the grid, explicitly or implicitly as the equations need.

A solve depends on nothing but its inputs, so the same state always has the same density.
"""

import math

from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.ode.steps import explicit_step, fastest_rate, implicit_step
from mixwell.sampler.native.ode.system import evaluate, reallocate, row, run_forward, value_at
from mixwell.sampler.native.ode.tableaux import ERROR_ORDERS, EXPLICIT, IMPLICIT, MOST_STAGES, STAGES
from mixwell.sampler.native.pointers import Record, floats

# An entry of the tape has its kind, a number, and the times and values of the stages. The kind is a step's method, and
# the number its length; or else one of these, with the number of the grid point or block.
POINT, JUMP = 2, 3
MOST_STEPS, _STEPS_PER_STOP = 20_000, 20
_FLOOR, _SAME_TIME, _SHORTEST = 1e-9, 1e-12, 1e-15
_STRICT_TOLERANCE, _STRICT_FLOOR, _STRICT_STEPS = 1e-2, 1e-4, 20
# Where the slopes depend on the time, a long step could pass over a pulse.
_FEWEST_STEPS, _FEWEST_STRICT_STEPS = 50, 2000
# The method changes after so many steps in which the step times the fastest rate is on the other side of the limit.
_SIGNS, _STIFF, _WORTH_CHANGING = 6, 1.0, 30


@helper
def entry_size(n: int) -> int:
    return 2 + MOST_STAGES * (n + 1)


@routine
def _note(solver: Record, n: int, kind: int, number: float) -> bool:
    """Only a solver that has room keeps a tape. False if memory runs out."""
    size = entry_size(n)
    if not solver.tape or solver.taped == solver.room:
        solver.room *= 2
        larger = reallocate(solver.tape, 8 * size * solver.room)
        if not larger:
            return False
        solver.tape = larger
    entry = row(solver.tape, solver.taped, size)
    entry[0], entry[1] = kind, number
    for k in range(size - 2):
        entry[2 + k] = floats(solver.stage_times)[k]
    solver.taped += 1
    return True


@helper
def _choose_method(solver: Record, n: int, end: float) -> None:
    is_stiff = solver.step * fastest_rate(solver, n) > _STIFF
    solver.signs = solver.signs + 1 if is_stiff != (solver.method == IMPLICIT) else max(solver.signs - 1, 0)
    if solver.signs >= _SIGNS and (
        not is_stiff or min(end - solver.time, 10 * solver.longest_step) > _WORTH_CHANGING * solver.step
    ):
        solver.method, solver.signs, solver.has_jacobian = IMPLICIT if is_stiff else EXPLICIT, 0, False


@helper
def _accept(solver: Record, n: int) -> None:
    last, stages, rates = STAGES[solver.method] - 1, floats(solver.stages), floats(solver.rates)
    floats(solver.stage_times)[0] = floats(solver.stage_times)[last]
    for k in range(n):
        stages[k], rates[k] = stages[last * n + k], rates[last * n + k]
        floats(solver.peaks)[k] = max(floats(solver.peaks)[k], abs(stages[k]))


@routine
def _advance(context: Record, system: Record, solver: Record, stop: float, end: float) -> bool:
    """Times are kept just inside the stretch, so a slope that changes at either end does no harm."""
    n, shortest = system.size, _SHORTEST * max(abs(solver.time), abs(stop))
    solver.earliest, solver.latest = solver.time + shortest, stop - shortest
    if system.reads_time or not solver.has_slopes:
        solver.has_slopes = True
        floats(solver.stage_times)[0] = solver.earliest
        evaluate(context, system, solver.earliest, floats(solver.stages), floats(solver.rates))
    most_growth = 10.0
    while solver.steps_left:
        solver.steps_left -= 1
        is_last = solver.time + 1.05 * solver.step >= stop
        step = stop - solver.time if is_last else solver.step
        if solver.method == EXPLICIT:
            error = explicit_step(context, system, solver, step)
        else:
            error = implicit_step(context, system, solver, step)
        growth = min(max(0.9 * (error + 1e-30) ** (-1 / ERROR_ORDERS[solver.method]), 0.1), most_growth)
        # No step is short enough where a slope jumps and the state is zero, so the shortest is taken as it is.
        if error > 1 and (solver.step > shortest or error == math.inf):
            if solver.step <= shortest:
                return False
            solver.step, most_growth = max(step * growth, shortest), 1.0
            continue
        if solver.room and not _note(solver, n, solver.method, step):
            return False
        if step >= solver.step or growth < 1:
            solver.step = max(min(step * growth, solver.longest_step), shortest)
        solver.time, most_growth = stop if is_last else solver.time + step, 10.0
        _accept(solver, n)
        _choose_method(solver, n, end)
        if is_last:
            return True
    return False


@helper
def _begin_block(context: Record, system: Record, solver: Record, block: int) -> bool:
    """The first block's starts are the state. A later one's are added to it."""
    n, state = system.size, floats(solver.stages)
    floats(solver.stage_times)[0] = solver.time
    if solver.room and not _note(solver, n, JUMP, block):
        return False
    if 0 < block < system.started_blocks:
        run_forward(context, system, system.jump_calls, system.jump_call_count, solver.time, state)
    for k in range(n if block < system.started_blocks else 0):
        state[k] += value_at(context, system.starts, block * n + k)
        floats(solver.peaks)[k] = max(floats(solver.peaks)[k], abs(state[k]))
        if not math.isfinite(state[k]):
            return False
    floats(context.values)[system.block], solver.has_slopes, solver.has_jacobian = block + 1, False, False
    return not context.fault


@helper
def _reset(context: Record, system: Record, solver: Record, span: float) -> None:
    is_strict = context.solves_strictly
    solver.method, solver.signs = EXPLICIT, 0
    solver.tolerance = max(system.tolerance * (_STRICT_TOLERANCE if is_strict else 1), 1e-13)
    solver.floor = _FLOOR * (_STRICT_FLOOR if is_strict else 1)
    stops = system.points + system.blocks
    solver.steps_left = (MOST_STEPS + _STEPS_PER_STOP * stops) * (_STRICT_STEPS if is_strict else 1)
    solver.longest_step = span / (_FEWEST_STRICT_STEPS if is_strict else _FEWEST_STEPS) if system.reads_time else span
    solver.step = min(span / 100, solver.longest_step)
    for k in range(system.size):
        floats(solver.stages)[k] = floats(solver.peaks)[k] = 0.0


@routine
def solve(context: Record, system: Record, solver: Record) -> bool:
    """Writes the solution into its cells. A grid point at a block's origin sees the state after the jump."""
    n, end = system.size, value_at(context, system.grid, system.points - 1)
    solver.time = value_at(context, system.origins, 0)
    if not 0 <= end - solver.time < math.inf:
        return False
    _reset(context, system, solver, end - solver.time)
    point = block = 0
    while point < system.points:
        stop = value_at(context, system.grid, point)
        origin = value_at(context, system.origins, block) if block < system.blocks else math.inf
        is_jump = not origin > stop + _SAME_TIME * abs(stop)
        stop = origin if is_jump else stop
        if not stop >= solver.time - 2 * _SAME_TIME * abs(stop):
            return False
        if stop > solver.time and not _advance(context, system, solver, stop, end):
            return False
        if is_jump:
            if not _begin_block(context, system, solver, block):
                return False
            block += 1
            continue
        if solver.room and not _note(solver, n, POINT, point):
            return False
        for k in range(n):
            floats(context.values)[system.output + point * n + k] = floats(solver.stages)[k]
        point += 1
    return True
