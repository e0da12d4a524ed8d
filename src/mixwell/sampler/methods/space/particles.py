"""Move a population of points, each by slice sampling along the differences between others.

Differences follow the population's shape at every scale, so nothing needs tuning, and those between two modes carry
a point from one to the other (ter Braak, 2006; Karamanis and Beutler, 2021). Such a step seldom gets far
among discrete nodes, so in a model with those, some steps move one node.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.evaluation.batches import Floats, is_possible, raise_fault, rows_per_step
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import Program, run
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.pointers import Record, Struct, floats, integers, layout, record

# A particle is a row: its free coordinates, then its log prior density and its score.
PRIOR, SCORE = -2, -1

_MOVER = layout(
    "place place_count score score_count cells size points parents first end pool pool_size steps trial least axis",
    "power floor width lone_share",
)
_REACH, _MOST_SHRINKS, _JUMP_EVERY, _TRIALS_PER_STEP = 7.0, 60, 5, 3
_LONE_SHARE, _LONE_REACH = 0.8, 3.0  # The share of steps is times that of the discrete nodes.


class Mover:
    """Keeps the density prior * exp(power * score), cut to scores above `floor`."""

    def __init__(self, model: Model, cells: Cells, is_discrete: Mask, place: Program, score: Program) -> None:
        """`place` makes the nodes from their coordinates in `scratch`, and adds up the log prior."""
        self._model, self._size = model, len(cells)
        self._fixed = {"cells": cells, "least": is_discrete.astype(float), "place": place, "score": score}
        self._work = float(place["work"].sum() + score["work"].sum()) + 3 * len(cells) + 20

    def rows(self, steps: int) -> int:
        return (
            rows_per_step(self._model, _TRIALS_PER_STEP * steps * self._work, 1)
            if self._model.definition.counts_work
            else 1
        )

    def move(
        self,
        state: State,
        points: Floats,
        chosen: range,
        pool: Floats,
        parents: NDArray[np.int64],
        *,
        steps: int,
        power: float,
        floor: float,
    ) -> None:
        """In place. A point's directions come from the rows of `pool` other than its parent."""
        job = Struct(
            _MOVER,
            **self._fixed,
            place_count=len(self._fixed["place"]),
            score_count=len(self._fixed["score"]),
            lone_share=_LONE_SHARE * float(self._fixed["least"].mean()),
            size=self._size,
            points=points,
            parents=parents,
            first=chosen.start,
            end=chosen.stop,
            pool=pool,
            pool_size=len(pool),
            steps=steps,
            trial=np.empty(self._size + 2),
            power=power,
            floor=floor,
            width=_REACH / math.sqrt(2 * self._size),
        )
        _move(state.context.address, job.address)
        raise_fault(self._model, state)


@Native
def _move(context_address: int, address: int) -> None:
    context, job = record(context_address, 0, CONTEXT), record(address, 0, _MOVER)
    stride = 8 * (job.size + 2)
    for row in range(job.first, job.end):
        point, parent = job.points + row * stride, integers(job.parents)[row]
        for step in range(job.steps):
            one, other = (
                job.pool + stride * _other(context, job, parent),
                job.pool + stride * _other(context, job, parent),
            )
            if one == other:
                continue
            here = floats(point)
            level = here[job.size] + job.power * here[job.size + 1] - stream.exponential(context.stream)
            job.axis = -1
            if job.lone_share > 0 and stream.uniform(context.stream) < job.lone_share:
                job.axis = int(stream.uniform(context.stream) * job.size)
                _slice(context, job, point, one, other, level, _LONE_REACH)
            elif step % _JUMP_EVERY == _JUMP_EVERY - 1:
                _try(context, job, point, one, other, 1.0, level)
            else:
                _slice(context, job, point, one, other, level, job.width)
            if context.fault:
                return


@helper
def _other(context: Record, job: Record, parent: int) -> int:
    index = int(stream.uniform(context.stream) * (job.pool_size - 1))
    return index + (index >= parent)


@helper
def _slice(context: Record, job: Record, point: int, one: int, other: int, level: float, width: float) -> None:
    left = -width * stream.uniform(context.stream)
    right = left + width
    for _ in range(_MOST_SHRINKS):
        distance = left + (right - left) * stream.uniform(context.stream)
        if _try(context, job, point, one, other, distance, level) or context.fault:
            return
        if distance < 0:
            left = distance
        else:
            right = distance


@routine
def _try(context: Record, job: Record, point: int, one: int, other: int, distance: float, level: float) -> bool:
    here, trial, scratch = floats(point), floats(job.trial), floats(context.scratch)
    for k in range(job.size):
        difference = floats(one)[k] - floats(other)[k]
        # A discrete node that moves alone can always reach its neighbours, even if the population has lost them.
        direction = difference if job.axis < 0 else (floats(job.least)[k] + abs(difference)) * (k == job.axis)
        trial[k] = scratch[integers(job.cells)[k]] = here[k] + distance * direction
    prior = run(context, job.place, 0, job.place_count)
    if not is_possible(context, prior, True) or (job.power == 0 and prior < level):
        return False
    score = run(context, job.score, 0, job.score_count)
    if not (is_possible(context, score, False) and score > job.floor and prior + job.power * score >= level):
        return False
    for k in range(job.size):
        here[k] = trial[k]
    here[job.size], here[job.size + 1] = prior, score
    return True
