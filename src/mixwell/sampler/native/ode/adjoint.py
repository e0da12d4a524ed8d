"""The reverse derivative of a solve, by going back over its steps. The cost does not grow with the parameters."""

from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.ode.dense import factorise, substitute
from mixwell.sampler.native.ode.solving import JUMP, POINT, entry_size
from mixwell.sampler.native.ode.system import evaluate, find_jacobian, row, run_forward, run_reverse, value_at
from mixwell.sampler.native.ode.tableaux import COEFFICIENTS, DIAGONAL, EXPLICIT, MOST_STAGES, STAGES
from mixwell.sampler.native.pointers import Floats, Record, floats, integers


@helper
def _add(context: Record, cells: int, first: int, count: int, amounts: Floats) -> None:
    for k in range(count):
        floats(context.adjoints)[integers(cells)[first + k]] += amounts[k]


@routine
def _along_slopes(context: Record, system: Record, solver: Record, time: float, state: Floats, by: Floats) -> float:
    """How fast a weighted sum of the states changes, which is its derivative in the time at which it is read."""
    slopes, total = floats(solver.product), 0.0
    evaluate(context, system, time, state, slopes)
    for k in range(system.size):
        total += by[k] * slopes[k] if by[k] else 0.0
    return total


@routine
def _undo_step(context: Record, system: Record, solver: Record, method: int, step: float, entry: int) -> None:
    """Row i of `rates` becomes the adjoint of the part of stage i that the start and the earlier stages give."""
    n, last = system.size, STAGES[method] - 1
    adjoint, weights, found = floats(solver.adjoint), floats(solver.change), floats(solver.rates)
    for stage in range(last, -1, -1):
        time, state = floats(entry)[stage], row(entry + 8 * MOST_STAGES, stage, n)
        own, multiple = row(solver.rates, stage, n), step * DIAGONAL * (method != EXPLICIT and stage > 0)
        for k in range(n):
            own[k] = weights[k] = 0.0
            for later in range(stage + 1, last + 1):
                weights[k] += step * COEFFICIENTS[method, later, stage] * found[later * n + k]
            weights[k] += multiple * adjoint[k] if stage == last else 0.0
        if multiple:
            find_jacobian(context, system, solver, time, state)
            context.work += factorise(solver, n, multiple, True)
            substitute(solver, n, weights)
        elif stage < last:
            evaluate(context, system, time, state, floats(solver.product))
        if multiple or stage < last:
            _add(context, system.slopes, 0, n, weights)
            run_reverse(context, system, system.slope_calls, system.slope_call_count, own)
        for k in range(n if stage == last else 0):
            own[k] += adjoint[k]
    for k in range(n):
        adjoint[k] = 0.0
        for stage in range(last + 1):
            adjoint[k] += found[stage * n + k]


@routine
def _undo_jump(context: Record, system: Record, solver: Record, block: int, time: float, before: Floats) -> None:
    """A later origin gives the earlier block's slopes more time, and this block's less."""
    n, adjoint, after = system.size, floats(solver.adjoint), floats(solver.sums)
    is_started, values = block < system.started_blocks, floats(context.values)
    values[system.block] = max(block, 1)
    if block and is_started:
        run_forward(context, system, system.jump_calls, system.jump_call_count, time, before)
    for k in range(n):
        after[k] = before[k] + (value_at(context, system.starts, block * n + k) if is_started else 0.0)
    values[system.block] = block + 1
    to_origin = -_along_slopes(context, system, solver, time, after, adjoint)
    values[system.block] = max(block, 1)
    if is_started:
        _add(context, system.starts, block * n, n, adjoint)
    if block and is_started:
        run_forward(context, system, system.jump_calls, system.jump_call_count, time, before)
        to_origin += run_reverse(context, system, system.jump_calls, system.jump_call_count, after)
        for k in range(n):
            adjoint[k] += after[k]
    if block:
        to_origin += _along_slopes(context, system, solver, time, before, adjoint)
    floats(context.adjoints)[integers(system.origins)[block]] += to_origin


@routine
def undo(context: Record, system: Record, solver: Record) -> None:
    """After a solve that kept a tape. Passes the adjoints of the solution's cells on to the system's inputs."""
    n, adjoint = system.size, floats(solver.adjoint)
    for k in range(n):
        adjoint[k] = 0.0
    for position in range(solver.taped - 1, -1, -1):
        entry = solver.tape + 8 * position * entry_size(n)
        kind, number, time, state = (
            int(floats(entry)[0]),
            floats(entry)[1],
            floats(entry)[2],
            row(entry, 2 + MOST_STAGES, 1),
        )
        if kind == POINT:
            seeds = row(context.adjoints + 8 * system.output, int(number), n)
            to_time = _along_slopes(context, system, solver, time, state, seeds)
            floats(context.adjoints)[integers(system.grid)[int(number)]] += to_time
            for k in range(n):
                adjoint[k] += seeds[k]
        elif kind == JUMP:
            _undo_jump(context, system, solver, int(number), time, state)
        else:
            _undo_step(context, system, solver, kind, number, entry + 16)
