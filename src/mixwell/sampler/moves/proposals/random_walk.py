"""Random-walk Metropolis."""

import math
from typing import ClassVar, Literal

import numpy as np

from mixwell.sampler.moves.base import NodeMove, Setting, Step, per_node
from mixwell.sampler.moves.covariance import (
    COVARIANCE,
    FIRST_FIT,
    band_for,
    covariance_state,
    entry,
    first_column,
    learn_covariance,
)
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis, metropolis_fields
from mixwell.sampler.moves.target import blankets_for, in_turn
from mixwell.sampler.moves.tuning import (
    TUNING,
    is_adapting,
    rounded,
    should_adapt,
    symmetric_draw,
    tune,
    tune_node,
    tuning_state,
)
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Record, flags, floats, integers, layout, record
from mixwell.sampler.options import Label, Positive

_WALK = layout(f"{METROPOLIS} {TUNING} {COVARIANCE} uniform")
_BEST_STEP = 2.38  # In standard deviations, for one dimension.
# Warm-up may have seen only part of the posterior, so a tuned block now and then steps one node, at a random scale.
_DEFENSIVE_SHARE = 0.1


class RandomWalk(NodeMove):
    """Adds a symmetric step. A discrete node's step is rounded."""

    step_can_be_too_small: ClassVar[bool] = True
    kind: Literal["random_walk"]
    proposal: Literal["normal", "uniform"] = "normal"
    scan: Literal["block", "single"] = "block"
    """All the nodes at once, or one after another."""
    step: Positive | dict[Label, Positive] | None = None
    """The normal's SD or the uniform's half-width: one number, or one by name."""
    adapt: bool | None = None
    """Tune the step, and a block's covariance, in warm-up. The default is to do so unless `step` is given."""

    @property
    def is_single_site(self) -> bool:
        return self.scan == "single"

    def steps(self, setting: Setting) -> list[Step]:
        steps = per_node(setting, "step", self.step)
        together = self.scan == "block" and len(steps) > 1
        fixed = metropolis_fields(setting.model, blankets_for(setting, together=together))
        fixed |= {
            "uniform": self.proposal == "uniform",
            "adapts": should_adapt(self.adapt, self.step),
        }
        if not together:
            return [Step(_walk_singly, _WALK, fixed, tuning_state(steps), {"proposal": 1})]
        # After the nodes' own steps comes the block's, which multiplies the factor.
        band = band_for(len(steps)) if fixed["adapts"] else 1
        carried = tuning_state(np.append(steps, 1.0)) | covariance_state(steps, band)
        return [Step(_walk_together, _WALK, fixed | {"band": band}, carried, {"proposal": len(steps)})]


@helper
def _stepped(context: Record, move: Record, index: int, step: float) -> float:
    value: float = floats(context.values)[integers(move.cells)[index]]
    return value + (rounded(context, step) if flags(move.discrete)[index] and step != 0 else step)


@Native
def _walk_singly(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _WALK)
    for position in range(move.updates):
        update = in_turn(context, position, move.updates)
        step = floats(move.steps)[update] * symmetric_draw(context, move.uniform)
        floats(move.proposal)[0] = _stepped(context, move, update, step)
        probability = metropolis(context, move, update, 0.0)
        if context.fault:
            return
        if is_adapting(context, move):
            tune_node(move, update, probability)


@Native
def _walk_together(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _WALK)
    steps, size, adapting = floats(move.steps), move.size, is_adapting(context, move)
    # Nodes may differ in scale by many powers of ten, so warm-up begins with one node at a time.
    scouting = adapting and context.iteration < FIRST_FIT * context.warmup
    if scouting:
        for row in range(size):
            tune_node(move, row, _step_one(context, move, row, steps[row]))
            for column in range(first_column(move, row), row + 1):
                floats(move.factor)[entry(move, row, column)] = steps[row] / math.sqrt(size) * (row == column)
    elif move.adapts and stream.uniform(context.stream) < _DEFENSIVE_SHARE:
        row = int(size * stream.uniform(context.stream))
        reach = 2.0 if flags(move.discrete)[row] else 100.0
        _step_one(context, move, row, steps[row] * reach ** symmetric_draw(context, 1))
    else:
        probability = _step_all(context, move)
        if adapting:
            tune(move, size, probability, 0.234 + 0.2 / size)
    if adapting:
        for row in range(size):
            floats(move.proposal)[row] = _stepped(context, move, row, 0.0)
        if learn_covariance(context, move, floats(move.proposal), 4.0 if scouting else 3.0 * size):
            steps[size] = _BEST_STEP * math.sqrt((3 if move.uniform else 1) / size)
            floats(move.turns)[size] = 5


@helper
def _step_one(context: Record, move: Record, chosen: int, step: float) -> float:
    if context.fault:
        return 0.0
    step *= symmetric_draw(context, move.uniform)
    for row in range(move.size):
        floats(move.proposal)[row] = _stepped(context, move, row, step if row == chosen else 0.0)
    return metropolis(context, move, 0, 0.0)


@helper
def _step_all(context: Record, move: Record) -> float:
    proposal, size, scale = floats(move.proposal), move.size, floats(move.steps)[move.size]
    if move.band == 1:
        for row in range(size):
            step = scale * floats(move.factor)[row]
            proposal[row] = _stepped(context, move, row, step * symmetric_draw(context, move.uniform))
        return metropolis(context, move, 0, 0.0)
    for row in range(move.size):
        proposal[row] = scale * symmetric_draw(context, move.uniform)
    for row in range(move.size - 1, -1, -1):
        step = 0.0
        for column in range(first_column(move, row), row + 1):
            step += floats(move.factor)[entry(move, row, column)] * proposal[column]
        proposal[row] = _stepped(context, move, row, step)
    return metropolis(context, move, 0, 0.0)
