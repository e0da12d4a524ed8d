"""The routines of a statement whose rows are the solutions of some systems, laid end to end."""

import math

from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import helper, rarely_needed
from mixwell.sampler.native.ode.adjoint import undo
from mixwell.sampler.native.ode.solving import solve
from mixwell.sampler.native.ode.system import SOLVER, SYSTEM, close_solver, open_solver
from mixwell.sampler.native.pointers import address_of, call_void, floats, integers, layout, record
from mixwell.sampler.native.sum_product import HALF_BITS

# The solver is slow to compile, so both routines reach one copy of it, at the address `handler`.
SYSTEMS = layout("handler systems system_of_row")
_FIRST_ROOM = 64


@rarely_needed
def handle_system(context_address: int, system_address: int, in_reverse: int) -> None:
    context, system = record(context_address, 0, CONTEXT), record(system_address, 0, SYSTEM)
    is_solved, fault, fault_cell = False, context.fault, context.fault_cell
    context.fault = 0
    address = open_solver(system)
    if address:
        solver = record(address, 0, SOLVER)
        solver.room = _FIRST_ROOM * in_reverse
        is_solved = solve(context, system, solver)
        if is_solved and in_reverse:
            undo(context, system, solver)
        close_solver(solver)
    context.fault, context.fault_cell = fault, fault_cell
    if not is_solved and not in_reverse:
        context.unsolved += 1
        for cell in range(system.output, system.output + system.points * system.size):
            floats(context.values)[cell] = math.nan


@helper
def _handle_rows(address: int, first: int, end: int, table_address: int, in_reverse: int) -> None:
    """Each row is linked to the one before, and readers to the last. So a system's first row stands for all."""
    values, table = floats(record(address, 0, CONTEXT).values), record(table_address, 0, SYSTEMS)
    for index in range(integers(table.system_of_row)[first], integers(table.system_of_row)[end - 1] + 1):
        system = record(table.systems, index, SYSTEM)
        if system.first_row >= first and not (in_reverse and math.isnan(values[system.output])):
            call_void(table.handler, (address, address_of(system), in_reverse))


@rarely_needed
def solve_equations(address: int, first: int, end: int, high: int, low: int) -> None:
    """A solution that cannot be found is NaN, which rejects the proposal."""
    _handle_rows(address, first, end, (high << HALF_BITS) + low, 0)


@rarely_needed
def pull_back_equations(address: int, first: int, end: int, high: int, low: int) -> None:
    _handle_rows(address, first, end, (high << HALF_BITS) + low, 1)
