"""Try one step from the state in the first stage, whose slopes are in the first row of `rates`."""

import math

from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.ode.dense import factorise, substitute
from mixwell.sampler.native.ode.system import evaluate, find_jacobian, row
from mixwell.sampler.native.ode.tableaux import COEFFICIENTS, DIAGONAL, ERROR_WEIGHTS, EXPLICIT, IMPLICIT, NODES, STAGES
from mixwell.sampler.native.pointers import Floats, Record, floats

# The states may have any units, so errors are relative, down to `floor` times a state's own peak so far. A state that
# has always been near zero goes by this share of the greatest peak.
_OTHERS_SHARE, _TINY = 1e-3, 1e-290
_NEWTON_STEPS, _NEWTON_TOLERANCE, _SLOW_NEWTON = 8, 0.03, 3
_LAST = int(STAGES[EXPLICIT]) - 1


@helper
def _set_scales(solver: Record, n: int, end: Floats) -> None:
    start, peaks, greatest = floats(solver.stages), floats(solver.peaks), 0.0
    for k in range(n):
        greatest = max(greatest, peaks[k], abs(end[k]))
    for k in range(n):
        size = max(abs(start[k]), abs(end[k]), solver.floor * max(peaks[k], _OTHERS_SHARE * greatest))
        floats(solver.scales)[k] = 1 / (solver.tolerance * size + _TINY)


@helper
def _norm(solver: Record, n: int, vector: Floats) -> float:
    """In units of the tolerance. Infinite if an element is not finite."""
    found = 0.0
    for k in range(n):
        size = abs(vector[k]) * floats(solver.scales)[k]
        found = max(found, size) if size < math.inf else math.inf
    return found


@helper
def _begin_stage(solver: Record, n: int, method: int, stage: int, step: float, found: Floats) -> float:
    """The part of a stage that earlier ones give. Returns its time."""
    rates = floats(solver.rates)
    for k in range(n):
        total = 0.0
        for j in range(stage):
            total += COEFFICIENTS[method, stage, j] * rates[j * n + k]
        found[k] = floats(solver.stages)[k] + step * total
    time = min(max(solver.time + NODES[method, stage] * step, solver.earliest), solver.latest)
    floats(solver.stage_times)[stage] = time
    return float(time)


@helper
def _error(solver: Record, n: int, method: int, step: float) -> float:
    errors, end = floats(solver.change), row(solver.stages, STAGES[method] - 1, n)
    for k in range(n):
        total = 0.0
        for j in range(STAGES[method]):
            total += ERROR_WEIGHTS[method, j] * floats(solver.rates)[j * n + k]
        errors[k] = step * total
    if method == IMPLICIT:
        substitute(solver, n, errors)  # Or stiff states, whose errors die out, would keep the steps short.
    _set_scales(solver, n, end)
    return _norm(solver, n, errors) if _norm(solver, n, end) < math.inf else math.inf


@routine
def explicit_step(context: Record, system: Record, solver: Record, step: float) -> float:
    """Returns the error over the tolerance."""
    n = system.size
    for stage in range(1, _LAST + 1):
        state = row(solver.stages, stage, n)
        time = _begin_stage(solver, n, EXPLICIT, stage, step, state)
        evaluate(context, system, time, state, row(solver.rates, stage, n))
    return _error(solver, n, EXPLICIT, step)


@routine
def implicit_step(context: Record, system: Record, solver: Record, step: float) -> float:
    """Returns the error over the tolerance, which is infinite if Newton's method fails."""
    n, multiple, sums, change = system.size, DIAGONAL * step, floats(solver.sums), floats(solver.change)
    if not solver.has_jacobian:
        find_jacobian(context, system, solver, floats(solver.stage_times)[0], floats(solver.stages))
    context.work += factorise(solver, n, multiple, False)
    solver.has_jacobian = True
    for stage in range(1, STAGES[IMPLICIT]):
        time = _begin_stage(solver, n, IMPLICIT, stage, step, sums)
        state, rates, size = row(solver.stages, stage, n), row(solver.rates, stage, n), math.inf
        for k in range(n):
            state[k] = sums[k] + multiple * floats(solver.rates)[(stage - 1) * n + k]
        for attempt in range(_NEWTON_STEPS):
            evaluate(context, system, time, state, rates)
            for k in range(n):
                change[k] = sums[k] + multiple * rates[k] - state[k]
            substitute(solver, n, change)
            context.work += n * n
            for k in range(n):
                state[k] += change[k]
            _set_scales(solver, n, state)
            size = _norm(solver, n, change)
            solver.has_jacobian &= attempt < _SLOW_NEWTON
            if not _NEWTON_TOLERANCE < size < math.inf:
                break
        if size > _NEWTON_TOLERANCE:
            solver.has_jacobian = False
            return math.inf
        for k in range(n):
            rates[k] = (state[k] - sums[k]) / multiple
    return _error(solver, n, IMPLICIT, step)


@helper
def fastest_rate(solver: Record, n: int) -> float:
    """Roughly the largest eigenvalue of the Jacobian, in size, after a step."""
    found = apart = 0.0
    if solver.method == IMPLICIT:
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += abs(floats(solver.jacobian)[i * n + j])
            found = max(found, total)
        return found
    # The last two stages are at the same time (Hairer and Wanner's test).
    stages, rates = floats(solver.stages), floats(solver.rates)
    for k in range(_LAST * n, (_LAST + 1) * n):
        scale = floats(solver.scales)[k - _LAST * n]
        found += ((rates[k] - rates[k - n]) * scale) ** 2
        apart += ((stages[k] - stages[k - n]) * scale) ** 2
    return math.sqrt(found / apart) if apart else 0.0
