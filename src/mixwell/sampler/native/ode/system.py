"""One system of equations, and the memory of one solve.

The states, the time and the slopes are cells. To evaluate the right side is to write the first two, run a program of
kernels and read the last. The program's reverse then gives products with the Jacobian, and the parameters' adjoints.
"""

import math

from numba import types

from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.ode.tableaux import MOST_STAGES
from mixwell.sampler.native.pointers import Floats, Record, address_of, call_float, floats, integers, layout, record

TWO_WAY_CALL = layout("forward reverse table first end")
# It has the rows from `first_row`, whose cells start at `output`. `states` to `inputs` are addresses of lists of cells:
# `starts` has `size` of them for each of the first `started_blocks`, and `inputs` are the unknowns that it reads.
SYSTEM = layout(
    "first_row output size points blocks started_blocks time block states slopes starts grid origins inputs "
    "input_count slope_calls slope_call_count jump_calls jump_call_count reads_time",
    "tolerance work",
)
_VECTORS = ("peaks", "scales", "sums", "change", "pivots", "product", "adjoint")
SOLVER = layout(
    f"method steps_left signs has_slopes has_jacobian tape taped room stages rates stage_times jacobian factor "
    f"saved {' '.join(_VECTORS)}",
    "time step earliest latest longest_step tolerance floor",
)
_VECTOR_COUNT, _HEADER = len(_VECTORS), SOLVER.itemsize // 8

# Chains share a model's records, so what a solve changes is on the heap.
_allocate = types.ExternalFunction("malloc", types.int64(types.int64))
reallocate = types.ExternalFunction("realloc", types.int64(types.int64, types.int64))
_free = types.ExternalFunction("free", types.void(types.int64))


@helper
def open_solver(system: Record) -> int:
    """The address of a `SOLVER`, or 0 if there is no memory for one."""
    n = system.size
    numbers = _HEADER + MOST_STAGES * (2 * n + 1) + 2 * n * n + system.input_count + _VECTOR_COUNT * n
    address: int = _allocate(8 * numbers)
    if address:
        solver = record(address, 0, SOLVER)
        solver.tape = solver.taped = solver.room = 0
        solver.stage_times = address + 8 * _HEADER
        solver.stages = solver.stage_times + 8 * MOST_STAGES
        solver.rates = solver.stages + 8 * MOST_STAGES * n
        solver.jacobian = solver.rates + 8 * MOST_STAGES * n
        solver.factor = solver.jacobian + 8 * n * n
        solver.saved = solver.factor + 8 * n * n
        first = solver.saved + 8 * system.input_count
        solver.peaks, solver.scales, solver.sums, solver.change = first, first + 8 * n, first + 16 * n, first + 24 * n
        solver.pivots, solver.product, solver.adjoint = first + 32 * n, first + 40 * n, first + 48 * n
    return address


@helper
def close_solver(solver: Record) -> None:
    _free(solver.tape)
    _free(address_of(solver))


@helper
def row(array: int, index: int, size: int) -> Floats:
    return floats(array + 8 * index * size)


@helper
def value_at(context: Record, cells: int, index: int) -> float:
    return float(floats(context.values)[integers(cells)[index]])


@helper
def run_forward(context: Record, system: Record, calls: int, count: int, time: float, state: Floats) -> None:
    values = floats(context.values)
    values[system.time] = time
    for k in range(system.size):
        values[integers(system.states)[k]] = state[k]
    for position in range(count):
        call = record(calls, position, TWO_WAY_CALL)
        call_float(call.forward, (address_of(context), call.table, call.first, call.end))
    context.work += system.work


@routine
def evaluate(context: Record, system: Record, time: float, state: Floats, slopes: Floats) -> None:
    """An index that is out of range makes the slopes NaN, and does not stop the chain."""
    run_forward(context, system, system.slope_calls, system.slope_call_count, time, state)
    for k in range(system.size):
        slopes[k] = value_at(context, system.slopes, k)
    if context.fault:
        context.fault, slopes[0] = 0, math.nan


@routine
def run_reverse(context: Record, system: Record, calls: int, count: int, to_state: Floats) -> float:
    """Passes on the adjoints that the caller has added to the program's results. Returns that of the time."""
    adjoints = floats(context.adjoints)
    for position in range(count - 1, -1, -1):
        call = record(calls, position, TWO_WAY_CALL)
        call_float(call.reverse, (address_of(context), call.table, call.first, call.end))
    for k in range(system.size):
        cell = integers(system.states)[k]
        to_state[k], adjoints[cell] = adjoints[cell], 0.0
    to_time, adjoints[system.time] = adjoints[system.time], 0.0
    context.work += 2 * system.work
    return float(to_time)


@routine
def find_jacobian(context: Record, system: Record, solver: Record, time: float, state: Floats) -> None:
    """The parameters' adjoints are put back as they were. An infinite slope, as a root has at zero, is left out."""
    adjoints, inputs, n = floats(context.adjoints), integers(system.inputs), system.size
    evaluate(context, system, time, state, floats(solver.product))
    for k in range(system.input_count):
        floats(solver.saved)[k] = adjoints[inputs[k]]
    for k in range(n):
        adjoints[integers(system.slopes)[k]] += 1.0
        partials = row(solver.jacobian, k, n)
        run_reverse(context, system, system.slope_calls, system.slope_call_count, partials)
        for j in range(n):
            partials[j] = partials[j] if math.isfinite(partials[j]) else 0.0
    for k in range(system.input_count):
        adjoints[inputs[k]] = floats(solver.saved)[k]
