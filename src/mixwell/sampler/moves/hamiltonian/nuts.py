"""The no-U-turn sampler (Hoffman and Gelman, 2014), with multinomial sampling (Betancourt, 2017) and no recursion."""

import math
from typing import Annotated, Literal

from pydantic import Field

from mixwell.sampler.moves.base import Setting, Step
from mixwell.sampler.moves.hamiltonian.base import (
    Hamiltonian,
    begin,
    conclude,
    fits_so_far,
    hamiltonian_layout,
    next_step,
    note_cut_short,
    note_divergence,
)
from mixwell.sampler.moves.hamiltonian.leapfrog import DIVERGENT, POINT, leapfrog, part, place, stay
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.pointers import Floats, Record, floats, record
from mixwell.sampler.native.vectors import WIDTH, add_multiple, copy, fill, take, total

# `point` and `other` are the trajectory's ends, and `momenta` its sum of momenta. A mark is kept where a subtree
# begins: the sum before it, the momentum before it, and its first momentum. `zeros` stays as it is.
_NUTS = hamiltonian_layout("max_depth other momenta marks zeros chosen candidate")
_MARK = 3
_EARLY_DEPTH = 4  # Until the metric is known, long trajectories cost much and teach little.
_HEAVY = 300.0


class Nuts(Hamiltonian):
    """Follows the gradient of a block of continuous nodes for as long as that takes it further away."""

    kind: Literal["nuts"]
    max_depth: Annotated[int, Field(ge=1, le=15)] = 10
    """A trajectory doubles at most this many times."""

    def steps(self, setting: Setting) -> list[Step]:
        work = {"other": POINT, "momenta": 1, "marks": _MARK * self.max_depth, "zeros": 1, "chosen": 1, "candidate": 1}
        return [self._step(setting, _nuts, _NUTS, work, max_depth=self.max_depth)]


@Native
def _nuts(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _NUTS)
    start = begin(context, move)
    room, momenta, size = move.room, floats(move.momenta), next_step(context, move)
    copy(floats(move.point), floats(move.other), POINT * room)
    copy(floats(move.point), floats(move.chosen), room)
    copy(part(move, move.point, 1), momenta, room)
    # Weights are exp(level - energy). The level falls only if they would otherwise overflow.
    level, weight, energy, moved, leapfrogs, acceptance = start, 1.0, start, False, 0, 0.0
    for depth in range(int(min(move.max_depth, _EARLY_DEPTH + fits_so_far(context, move)))):
        is_forward = stream.uniform(context.stream) < 0.5
        near, far = (move.point, move.other) if is_forward else (move.other, move.point)
        momentum, step = part(move, near, 1), size if is_forward else -size
        new_weight, new_energy, marks, is_sound = 0.0, 0.0, 0, True
        for leaf in range(1 << depth):
            if leaf % 2 == 0:
                copy(momenta, part(move, move.marks, _MARK * marks), room)
                copy(momentum, part(move, move.marks, _MARK * marks + 1), room)
            reached = leapfrog(context, move, near, step)
            leapfrogs += 1
            if not abs(reached) < math.inf or not reached - start < DIVERGENT:
                note_divergence(move, move.candidate if leaf else move.chosen)
                is_sound = False
                break
            if level - reached > _HEAVY:
                shrink, level = math.exp(reached - level), reached
                weight, new_weight = weight * shrink, new_weight * shrink
            own = math.exp(level - reached)
            acceptance += min(1.0, own if level == start else math.exp(start - reached))
            new_weight += own
            if leaf == 0 or new_weight * stream.uniform(context.stream) < own:
                copy(floats(near), floats(move.candidate), room)
                new_energy = reached
            add_multiple(momenta, 1.0, momentum, room)
            if leaf % 2 == 0:
                copy(momentum, part(move, move.marks, _MARK * marks + 2), room)
                marks += 1
                continue
            # Each trailing one of the leaf's number is a subtree that ends here, and merges two marks into one.
            is_sound, ended = not _pair_turns(move, part(move, move.marks, _MARK * marks - 1), momentum), leaf // 2
            while is_sound and ended % 2:
                marks, ended = marks - 1, ended // 2
                first = _MARK * (marks - 1)
                is_sound = not _turns(
                    move, part(move, move.marks, first), part(move, move.marks, first + 2), marks, momentum
                )
            if not is_sound:
                break
        if not is_sound:
            break
        if weight * stream.uniform(context.stream) < new_weight:
            copy(floats(move.candidate), floats(move.chosen), room)
            energy, moved = new_energy, True
        weight += new_weight
        if _turns(move, floats(move.zeros), part(move, far, 1), 0, momentum):
            break
        if depth == move.max_depth - 1:
            note_cut_short(move)
    if context.fault:
        return
    if moved:
        place(context, move, floats(move.chosen))
    else:
        stay(context, move)
    context.accepted += moved
    conclude(context, move, size, acceptance / leapfrogs, energy, leapfrogs)


@helper
def _pair_turns(move: Record, first: Floats, last: Floats) -> bool:
    at_first = at_last = fill(0.0)
    for k in range(0, move.room, WIDTH):
        both = take(first, k) + take(last, k)
        at_first, at_last = at_first + both * take(first, k), at_last + both * take(last, k)
    return not (total(at_first) > 0 and total(at_last) > 0)


@routine
def _turns(move: Record, sum_before: Floats, first: Floats, middle: int, last: Floats) -> bool:
    """For a tree whose second half begins at the mark `middle`: the whole, and each half with one step of the other."""
    sum_at_middle = part(move, move.marks, _MARK * middle)
    left_end, right_start = part(move, move.marks, _MARK * middle + 1), part(move, move.marks, _MARK * middle + 2)
    a = b = c = d = e = f = fill(0.0)
    for k in range(0, move.room, WIDTH):
        left = take(sum_at_middle, k) - take(sum_before, k)
        right = take(floats(move.momenta), k) - take(sum_at_middle, k)
        whole, longer_left, longer_right = left + right, left + take(right_start, k), right + take(left_end, k)
        a, b = a + whole * take(first, k), b + whole * take(last, k)
        c, d = c + longer_left * take(first, k), d + longer_left * take(right_start, k)
        e, f = e + longer_right * take(left_end, k), f + longer_right * take(last, k)
    return not (total(a) > 0 and total(b) > 0 and total(c) > 0 and total(d) > 0 and total(e) > 0 and total(f) > 0)
