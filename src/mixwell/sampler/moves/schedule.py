"""The sampling loop: run the moves by the schedule, and record the kept draws."""

from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Record, address_of, call_void, floats, integers, layout, record

_WORK_PER_UPDATE = 25.0  # Mostly its random draws.

STEP = layout("function record")
MOVE = layout("first_step end_step attempts accepted", "weight")
TOTAL = layout("program length", "factor")
LOOP = layout(
    "prelude prelude_record moves move_count steps random passes cycles thin last_step current_move "
    "forward forward_count totals total_count monitors monitor_count output kept running running_count sums "
    "check check_record check_due",
    "total_weight",
)


@Native
def iterate(context_address: int, loop_address: int, iterations: int) -> None:
    """Stops early for a review, or at a fault; `current_move` is then the move that met it, or -1."""
    context, loop = record(context_address, 0, CONTEXT), record(loop_address, 0, LOOP)
    for _ in range(iterations):
        if loop.prelude:
            call_void(loop.prelude, (context_address, loop.prelude_record))
            context.cached_blanket = 0
        for _ in range(loop.cycles):
            for position in range(loop.passes * loop.move_count):
                context.backward = position >= loop.move_count
                if loop.random:
                    loop.current_move, repeats = _pick(context, loop), 1
                else:
                    loop.current_move = 2 * loop.move_count - 1 - position if context.backward else position
                    repeats = _repeats(context, record(loop.moves, loop.current_move, MOVE).weight)
                for _ in range(repeats):
                    _make_move(context, loop, record(loop.moves, loop.current_move, MOVE))
                    if context.fault:
                        return
        if loop.check_due and context.iteration >= floats(loop.check_due)[0]:
            loop.current_move = -1
            call_void(loop.check, (context_address, loop.check_record))
            if context.fault:
                return
        past_warmup = context.iteration + 1 - context.warmup
        if past_warmup > 0 and (loop.thin == 1 or past_warmup % loop.thin == 0):
            loop.current_move = -1
            run(context, loop.forward, 0, loop.forward_count)
            if context.fault:
                return
            _keep_draw(context, loop)
        context.iteration += 1
        if context.wants_review:
            return


@helper
def _pick(context: Record, loop: Record) -> int:
    level = loop.total_weight * stream.uniform(context.stream)
    for index in range(loop.move_count - 1):
        level -= record(loop.moves, index, MOVE).weight
        if level < 0:
            return index
    return int(loop.move_count - 1)


@helper
def _repeats(context: Record, weight: float) -> int:
    whole = int(weight)
    return whole + 1 if weight > whole and stream.uniform(context.stream) < weight - whole else whole


@helper
def _make_move(context: Record, loop: Record, move: Record) -> None:
    context.attempts, context.accepted = 0, 0
    for position in range(move.end_step - move.first_step):
        index = move.end_step - 1 - position if context.backward else move.first_step + position
        # Any other step may have changed the state, so no step has to remember to say so.
        if index != loop.last_step:
            loop.last_step, context.cached_blanket = index, 0
        step = record(loop.steps, index, STEP)
        call_void(step.function, (address_of(context), step.record))
        if context.fault:
            break
    context.work += _WORK_PER_UPDATE * context.attempts
    move.attempts += context.attempts
    move.accepted += context.accepted


@helper
def _keep_draw(context: Record, loop: Record) -> None:
    row = floats(loop.output + 8 * loop.kept * (loop.monitor_count + loop.total_count))
    values, monitors = floats(context.values), integers(loop.monitors)
    for column in range(loop.monitor_count):
        row[column] = values[monitors[column]]
    for index in range(loop.total_count):
        total = record(loop.totals, index, TOTAL)
        row[loop.monitor_count + index] = total.factor * run(context, total.program, 0, total.length)
    loop.kept += 1
    if loop.running_count:
        _add_to_running_sums(context, loop)


@helper
def _add_to_running_sums(context: Record, loop: Record) -> None:
    """Welford's update."""
    values, cells, count = floats(context.values), integers(loop.running), floats(loop.sums)
    means, squares = floats(loop.sums + 8), floats(loop.sums + 8 * (1 + loop.running_count))
    count[0] += 1
    share = 1 / count[0]
    for k in range(loop.running_count):
        deviation = values[cells[k]] - means[k]
        means[k] += deviation * share
        squares[k] += deviation * (values[cells[k]] - means[k])
