"""The machine code of the balance check; `balance` says what it tests."""

import math

import numpy as np

from mixwell.sampler.mcmc.checks.probes import PROBES, density_at, put_back
from mixwell.sampler.mcmc.checks.scales import coordinate, value_at
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.programs.kernels import RULED_OUT
from mixwell.sampler.moves.target import blanket_of
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.pointers import Record, flags, floats, integers, layout, record

CHECK = layout(
    f"{PROBES} lower upper costs clock steps centres spreads sums flows walls wall_hits wall_calls wall_reasons "
    "plateaus",
    "share allowance",
)
CLOCK = DUE, PILOTED, VISITS, BATCH_SIZE, FIRST_ITERATION, FIRST_WORK, SPENT = range(7)
BATCHES = 16  # When all are full, they are merged in pairs.
PILOT_START, PILOT_VISITS = 0.7, 24  # The pilot finds each node's step and spread, from this share of warm-up.
REACH = 3.0  # In spreads. The second figure's weight goes no further, so that both figures are bounded.
_LONGEST_STRIDE = 10  # Nodes are checked as far as the budget allows a visit every so many iterations.
_GENEROUS_ITERATIONS = 1000  # After so many, the fixed allowance for each iteration dies away.
WORK_PER_NODE = 240.0  # Beyond its programs.
_WANTED_DROP, _BISECTIONS, _NEGLIGIBLE = 1.5, 30, 0.02
# A plateau falls by less than this over a step. It is crossed in steps that grow by a factor, and counts if it is long.
_FLAT, _GROWTH, _MOST_STRIDES, _FAR = 0.1, 4.0, 14, 16.0
# In every so many visits of the pilot, all the nodes that this share of the work allows look for walls on both sides.
_SURVEY_EVERY, _SURVEY_SHARE, _SURVEY_ALLOWANCE, _SURVEY_VISITS, _FIRST_STRIDE = 8, 0.005, 3e5, 6, 1e-3


@helper
def _chance(log_ratio: float) -> float:
    """Barker's."""
    return 1 / (1 + math.exp(-log_ratio))


@routine
def height_at(context: Record, check: Record, k: int, place: float) -> float:
    lower, upper = floats(check.lower)[k], floats(check.upper)[k]
    value, log_jacobian = value_at(place, lower, upper)
    height = density_at(context, check, k, value)
    if not math.isfinite(value) or (value == 0 == lower and height == -math.inf):
        context.second_sum = 0.0  # Floating point has run out, whatever the support says of the result.
    elif not lower < value < upper:
        context.second_sum = RULED_OUT
    return height + log_jacobian


@routine
def _look_for_wall(context: Record, check: Record, k: int, inside: float, outside: float, here: float) -> None:
    """Between a possible place and an impossible one. A density that falls smoothly to zero is no wall."""
    last = here
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        height = height_at(context, check, k, middle)
        inside, outside, last = (middle, outside, height) if height > -math.inf else (inside, middle, last)
        if _chance(last - here) < _NEGLIGIBLE or (height == -math.inf and context.second_sum >= RULED_OUT):
            return
    height_at(context, check, k, outside)
    if context.second_sum >= RULED_OUT:
        return
    floats(check.walls)[k] += _chance(last - here)
    floats(check.wall_hits)[k] += 1
    floats(check.wall_reasons)[k] = context.second_sum
    blanket = blanket_of(check, k)
    for call in range(blanket.own, blanket.end):
        if not math.isfinite(run(context, check.calls, call, call + 1)):
            floats(check.wall_calls)[k] = call
            break


@routine
def _cross_plateau(
    context: Record, check: Record, k: int, place: float, step: float, here: float, least: float
) -> None:
    """A flat stretch that ends at a wall may go on far beyond it, however seldom the chain comes near."""
    inside = place
    for stride in range(1, _MOST_STRIDES):
        height = height_at(context, check, k, place + step * _GROWTH**stride)
        if height == -math.inf and context.second_sum < RULED_OUT and _GROWTH**stride > least:
            hits = floats(check.wall_hits)[k]
            _look_for_wall(context, check, k, inside, place + step * _GROWTH**stride, here)
            floats(check.plateaus)[k] += floats(check.wall_hits)[k] - hits
        if _chance(height - here) < _NEGLIGIBLE:
            return
        inside = place + step * _GROWTH**stride


@routine
def _survey(context: Record, check: Record, left: float) -> None:
    """For the nodes that are too dear to visit throughout."""
    for k in range(check.updates):
        value = floats(context.values)[integers(check.cells)[k]]
        place, cost = coordinate(value, floats(check.lower)[k], floats(check.upper)[k]), floats(check.costs)[k]
        if (
            floats(check.steps)[k]
            or flags(check.discrete)[k]
            or _SURVEY_VISITS * cost > left
            or not math.isfinite(place)
        ):
            continue
        here, left = height_at(context, check, k, place), left - _SURVEY_VISITS * cost
        for side in range(-1, 2 if here > -math.inf else -1, 2):
            _cross_plateau(context, check, k, place, side * _FIRST_STRIDE * (1 + abs(place)), here, 0.0)
        if context.fault:
            return
        put_back(context, check, k, value)


@routine
def _pilot(check: Record, k: int, place: float, drop: float, visit: float) -> None:
    """A normal density drops by the square of the step, in SDs, over the two sides together."""
    factor = min(max(math.sqrt(_WANTED_DROP / max(drop, 1e-12)), 1 / 30), 30) if drop < math.inf else 0.5
    is_near = 0.1 < drop < 30 or drop == math.inf
    step = floats(check.steps)[k] * factor ** (3 / (3 + visit) if is_near else 12 / (12 + visit))
    is_bounded = floats(check.lower)[k] > -math.inf or floats(check.upper)[k] < math.inf
    floats(check.steps)[k] = min(max(step, 1.0 if flags(check.discrete)[k] else 1e-280), 30.0 if is_bounded else 1e280)
    deviation = place - floats(check.centres)[k]
    floats(check.centres)[k] += deviation / (visit + 1)
    floats(check.spreads)[k] += deviation * (place - floats(check.centres)[k])


@routine
def _visit(context: Record, check: Record, k: int, is_pilot: bool) -> None:
    clock, value = floats(check.clock), floats(context.values)[integers(check.cells)[k]]
    context.work += WORK_PER_NODE
    place = coordinate(value, floats(check.lower)[k], floats(check.upper)[k])
    if not math.isfinite(place):
        return
    step = floats(check.steps)[k]
    if flags(check.discrete)[k]:  # Steps of both parities, so that no value is passed over.
        step = np.floor(step) + (not is_pilot and clock[VISITS] % 4 == 3)
    here, up, down = height_at(context, check, k, place), 0.0, 0.0
    for side in range(-1, 2 if here > -math.inf else -1, 2):
        height = height_at(context, check, k, place + side * step)
        if height == -math.inf and context.second_sum < RULED_OUT and not (is_pilot or flags(check.discrete)[k]):
            _look_for_wall(context, check, k, place, place + side * step, here)
        up, down = (height - here, down) if side > 0 else (up, height - here)
    if here > -math.inf and max(abs(up), abs(down)) < _FLAT and not (is_pilot or flags(check.discrete)[k]):
        _cross_plateau(context, check, k, place, step if place > floats(check.centres)[k] else -step, here, _FAR)
    if context.fault:
        return
    put_back(context, check, k, value)
    if is_pilot:
        _pilot(check, k, place, -(up + down), clock[PILOTED])
        return
    spread = max(math.sqrt(floats(check.spreads)[k] / PILOT_VISITS), floats(check.steps)[k] / 2)
    above = min(max((place + step / 2 - floats(check.centres)[k]) / spread, -REACH), REACH)
    below = min(max((place - step / 2 - floats(check.centres)[k]) / spread, -REACH), REACH)
    sums = floats(check.sums + 16 * (k * BATCHES + int(clock[VISITS] // clock[BATCH_SIZE])))
    sums[0] += _chance(up) - _chance(down)
    sums[1] += above * _chance(up) - below * _chance(down)
    floats(check.flows)[k] += _chance(up) + _chance(down)


@helper
def _count_visit(check: Record) -> None:
    clock, sums = floats(check.clock), floats(check.sums)
    clock[VISITS] += 1
    if clock[VISITS] == BATCHES * clock[BATCH_SIZE]:
        clock[BATCH_SIZE] *= 2
        for k in range(check.updates):
            for at in range(2 * BATCHES):
                source = 2 * k * BATCHES + 4 * (at // 2) + at % 2
                sums[2 * k * BATCHES + at] = sums[source] + sums[source + 2] if at < BATCHES else 0.0


@Native
def check_balance(context_address: int, check_address: int) -> None:
    """It leaves the state, the random stream and the work counted as they were, and says when it is next due."""
    context, check = record(context_address, 0, CONTEXT), record(check_address, 0, CHECK)
    clock, costs, work = floats(check.clock), floats(check.costs), context.work
    budget = check.share * work / (context.iteration + 1) + check.allowance
    if not clock[PILOTED]:
        left = max(_LONGEST_STRIDE * budget, 1.25 * costs[0])
        for k in range(check.updates):
            if costs[k] <= left:
                floats(check.steps)[k], left = 1.0, left - costs[k]
    is_pilot = clock[PILOTED] < PILOT_VISITS
    for k in range(check.updates):
        if floats(check.steps)[k] and not context.fault:  # A node that is left out has no step.
            _visit(context, check, k, is_pilot)
    if is_pilot and clock[PILOTED] % _SURVEY_EVERY == _SURVEY_EVERY - 1 and not context.fault:
        _survey(context, check, _SURVEY_SHARE * work + _SURVEY_ALLOWANCE * (check.allowance > 0))
    spent, context.work, context.cached_blanket = context.work - work, work, 0
    if is_pilot:
        clock[PILOTED] += 1
        stride = max(1, int((1 - PILOT_START) * context.warmup / PILOT_VISITS))
        is_last = clock[PILOTED] == PILOT_VISITS
        clock[DUE] = max(context.iteration + 1, context.warmup) if is_last else context.iteration + stride
        return
    if not clock[VISITS]:
        clock[FIRST_ITERATION], clock[FIRST_WORK] = context.iteration, work
    else:
        # Averages over the whole run, since a stride that followed the present state would favour some states.
        elapsed = context.iteration - clock[FIRST_ITERATION]
        budget = check.share * (work - clock[FIRST_WORK]) / elapsed
        budget += check.allowance * min(1.0, _GENEROUS_ITERATIONS / elapsed) ** 2
    clock[SPENT] += spent
    _count_visit(check)
    clock[DUE] = context.iteration + np.ceil(clock[SPENT] / clock[VISITS] / max(budget, 1e-3))
