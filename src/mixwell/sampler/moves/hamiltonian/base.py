"""What `nuts` and `hmc` share: their options, their adaptation, and the tallies behind their findings."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.evaluation.gradient import compile_gradient
from mixwell.sampler.moves.base import Arrays, Fields, NodeMove, Setting, Step, refuse_discrete
from mixwell.sampler.moves.hamiltonian.findings import Trajectories, trajectory_findings
from mixwell.sampler.moves.hamiltonian.leapfrog import DYNAMICS, POINT, climb, find_force, part, set_out
from mixwell.sampler.moves.hamiltonian.metric import WORK_PER_ENTRY, MetricKind, fit_metric
from mixwell.sampler.moves.target import blankets_for
from mixwell.sampler.moves.tuning import TUNING, is_adapting, should_adapt, tune, tuning_state
from mixwell.sampler.native import stream
from mixwell.sampler.native.blas import thread_pools
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.pointers import Record, floats, layout
from mixwell.sampler.native.vectors import copy, padded
from mixwell.sampler.options import Positive
from mixwell.sampler.records.findings import Finding

_HAMILTONIAN = f"{DYNAMICS} {TUNING} window history capacity asks jitters tallies centre trouble point"
_WINDOW = _ENDS, _LENGTH, _SEEN, _KEPT, _FITS = range(5)
_TALLIES = _COUNT, _LEAPFROGS, _DIVERGENCES, _CUT_SHORT, _ENERGY, _MEAN, _SQUARES, _JUMPS = range(8)
_FIRST_WINDOW, _GROWTH, _LAST_FIT = 12, 1.9, 0.88
_FEWEST_GRADIENTS = 12
# Nodes for a dense metric; nodes for which `auto` adds dense directions; and how many it adds at most.
_LARGEST_DENSE, _LARGEST_WITH_BASIS, _MOST_DIRECTIONS = 500, 5000, 128


def hamiltonian_layout(fields: str) -> np.dtype[Any]:
    return layout(f"{_HAMILTONIAN} {fields}", "accept step_work direction_work")


class Hamiltonian(NodeMove):
    can_diverge: ClassVar[bool] = True
    step: Positive | None = None
    """The size of a leapfrog step, in the nodes' unconstrained coordinates."""
    adapt: bool | None = None
    """Tune the step and the metric in warm-up. The default is to do so unless `step` is given."""
    target_accept: Annotated[float, Field(gt=0.1, lt=1)] = 0.8
    """What the step is tuned to. Higher means smaller steps and fewer divergences."""
    metric: MetricKind = "auto"
    """`auto` is diagonal, plus as many directions of a dense metric as repay their cost."""
    noncentred: bool = False
    """Move a normal node whose precision depends on the block in standard deviations from its mean."""

    @classmethod
    def findings(cls, name: str, details: list[dict[str, Any]], *, is_alone: bool) -> Iterator[Finding]:
        return trajectory_findings(name, [Trajectories(**each) for each in details], is_alone=is_alone)

    def _step(
        self, setting: Setting, function: Native, record: np.dtype[Any], work: dict[str, int], **own: int
    ) -> Step:
        """`work` is in arrays of the block's size."""
        refuse_discrete(setting, f"A {self.kind} move")
        model, nodes = setting.model, setting.footprint.nodes
        model.definition.require_gradient(f"A {self.kind} move", setting.field)
        size, room = len(nodes), padded(len(nodes))
        if self.metric == "dense" and size > _LARGEST_DENSE:
            raise SpecError(
                f"A dense metric takes at most {_LARGEST_DENSE} nodes; use auto.", f"{setting.field}.metric"
            )
        gradient = compile_gradient(model, blankets_for(setting, together=True), noncentred=self.noncentred)
        programs = vars(gradient)
        starts = dict(zip([*list(programs)[1:], "end"], np.cumsum([len(x) for x in programs.values()]), strict=True))
        step_work = 50 + 3 * size
        gradient_work = step_work + sum(
            x["work"].sum() for x in (gradient.forward, gradient.densities, gradient.backward)
        )
        most = {"auto": min(size, _MOST_DIRECTIONS) * (size <= _LARGEST_WITH_BASIS), "dense": size}.get(self.metric, 0)
        capacity = max(2 * most * (self.metric == "dense"), 256 if size <= 150 else max(16, min(96, 1_000_000 // size)))
        adapts = should_adapt(self.adapt, self.step)

        thread_pools()  # Finding them takes longer than many a whole chain.

        def review(arrays: Arrays) -> None:
            window = arrays["window"]
            draws, gradients = (
                arrays["history"].reshape(capacity, 2, room)[: int(window[_KEPT]), :, :size].swapaxes(0, 1)
            )
            found = fit_metric(
                draws, gradients, arrays["scales"][:size], most, None if self.metric == "dense" else gradient_work
            )
            rank = arrays["rank"][0] = len(found.basis)
            arrays["scales"][:size], arrays["centre"][:size] = found.scales, draws.mean(axis=0)
            arrays["basis"][:rank, :size], arrays["stretches"][:rank] = found.basis, found.stretches
            arrays["turns"][0] = min(arrays["turns"][0], 4)

        def details(arrays: Arrays) -> dict[str, Any]:
            count, tallies = arrays["tallies"][_COUNT], arrays["tallies"]
            worst = np.nan_to_num(np.abs(arrays["trouble"][:size])).argmax()
            found = Trajectories(
                step=float(arrays["steps"][0]),
                directions=int(arrays["rank"][0]),
                trajectories=int(count),
                leapfrog_steps=int(tallies[_LEAPFROGS]),
                divergences=int(tallies[_DIVERGENCES]),
                at_max_depth=int(tallies[_CUT_SHORT]),
                e_bfmi=float(tallies[_JUMPS] / tallies[_SQUARES]) if 0 < tallies[_SQUARES] < math.inf else None,
                diverges_at=model.graph.name(nodes[worst]) if tallies[_DIVERGENCES] else None,
            )
            return asdict(found)

        fixed: Fields = {
            "cells": model.graph.cells[nodes],
            "size": size,
            "room": room,
            "has_plugin": model.definition.runs_python,
        }
        fixed |= {"calls": np.concatenate(list(programs.values())), **starts, "adapts": adapts, "capacity": capacity}
        fixed |= {"accept": self.target_accept, "step_work": step_work, "direction_work": WORK_PER_ENTRY * (size + 20)}
        fixed["jitters"] = model.graph.is_tempered
        carried = tuning_state(np.array([self.step or 0.5]))
        carried |= {"scales": np.ones(room), "basis": np.zeros((most, room)), "stretches": np.zeros(most)}
        carried |= {"rank": np.zeros(1), "window": np.zeros(len(_WINDOW)), "centre": np.zeros(room)}
        work = {"gradient": 1, "spare": 1, "before": 1, "point": POINT, **work}
        return Step(
            function,
            record,
            {**fixed, **own},
            carried,
            {name: count * room for name, count in work.items()},
            warming={"history": 2 * capacity * room * adapts},
            tallies={"tallies": len(_TALLIES), "trouble": room},
            review=review,
            details=details,
            least_work=_FEWEST_GRADIENTS * gradient_work,
        )


@helper
def fits_so_far(context: Record, move: Record) -> float:
    """How many metrics warm-up has found; infinite where no more will come."""
    return float(floats(move.window)[_FITS]) if is_adapting(context, move) else math.inf


@routine
def begin(context: Record, move: Record) -> float:
    """Start `move.point` from the present state, and return its energy. Warm-up keeps it for the next metric."""
    if is_adapting(context, move) and not floats(move.window)[_LENGTH]:
        climb(context, move)
    energy = set_out(context, move, move.point)
    window, last = floats(move.window), math.ceil(_LAST_FIT * context.warmup)
    if is_adapting(context, move) and not floats(move.asks)[0] and (window[_SEEN] or context.iteration < last):
        if not window[_LENGTH]:
            for k in range(move.size):
                floats(move.scales)[k] = 1 / math.sqrt(1 + abs(floats(move.gradient)[k]))
        if not window[_SEEN]:
            length = max(_FIRST_WINDOW, math.floor(_GROWTH * window[_LENGTH]))
            # The last window takes in what would be too short to follow it.
            window[_ENDS] = last if context.iteration + (1 + _GROWTH) * length > last else context.iteration + length
            window[_LENGTH], window[_KEPT] = window[_ENDS] - context.iteration, 0
        row = int(window[_SEEN] * min(1.0, move.capacity / window[_LENGTH])) % move.capacity
        copy(floats(move.point), part(move, move.history, 2 * row), move.room)
        copy(floats(move.gradient), part(move, move.history, 2 * row + 1), move.room)
        window[_SEEN], window[_KEPT] = window[_SEEN] + 1, max(window[_KEPT], row + 1)
        if context.iteration + 1 >= window[_ENDS] and window[_KEPT] >= _FIRST_WINDOW / 2:
            window[_SEEN], window[_FITS] = 0, window[_FITS] + 1
            floats(move.asks)[0] = context.wants_review = 1
    find_force(move, move.point)
    return energy


@helper
def next_step(context: Record, move: Record) -> float:
    """Tempering brings states from modes narrower than the step was tuned for, so there it is often made smaller."""
    step: float = floats(move.steps)[0]
    return step * min(1.0, 1000 ** (stream.uniform(context.stream) - 0.5)) if move.jitters else step


@routine
def conclude(context: Record, move: Record, step: float, acceptance: float, energy: float, leapfrogs: int) -> None:
    context.attempts += 1
    if is_adapting(context, move) and step == floats(move.steps)[0]:
        tune(move, 0, acceptance, move.accept)
    tallies = floats(move.tallies)
    tallies[_COUNT] += 1
    tallies[_LEAPFROGS] += leapfrogs
    tallies[_JUMPS] += (energy - tallies[_ENERGY]) ** 2 if tallies[_COUNT] > 1 else 0.0
    deviation, tallies[_ENERGY] = energy - tallies[_MEAN], energy
    tallies[_MEAN] += deviation / tallies[_COUNT]
    tallies[_SQUARES] += deviation * (energy - tallies[_MEAN])


@helper
def note_divergence(move: Record, near: int) -> None:
    """`near` is a sound position on the same trajectory. The node furthest out at such points gets the blame."""
    floats(move.tallies)[_DIVERGENCES] += 1
    for k in range(move.size):
        floats(move.trouble)[k] += (floats(near)[k] - floats(move.centre)[k]) / floats(move.scales)[k]


@helper
def note_cut_short(move: Record) -> None:
    floats(move.tallies)[_CUT_SHORT] += 1
