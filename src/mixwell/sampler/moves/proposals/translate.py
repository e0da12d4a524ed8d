"""Shift several nodes by one amount."""

from typing import ClassVar, Literal

import numpy as np

from mixwell.sampler.model.model import Model
from mixwell.sampler.moves.base import Footprint, NodeMove, Setting, Step
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis, metropolis_fields
from mixwell.sampler.moves.target import blankets_for
from mixwell.sampler.moves.tuning import (
    ONE_DIMENSION_RATE,
    TUNING,
    is_adapting,
    rounded,
    should_adapt,
    symmetric_draw,
    tune,
    tuning_state,
)
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import floats, integers, layout, record
from mixwell.sampler.options import Positive

_TRANSLATE = layout(f"{METROPOLIS} {TUNING} uniform rounds")


class Translate(NodeMove):
    """Adds the same step to every node. It is rounded if any of them is discrete."""

    step_can_be_too_small: ClassVar[bool] = True
    kind: Literal["translate"]
    proposal: Literal["normal", "uniform"] = "normal"
    step: Positive | None = None
    """The normal's SD or the uniform's half-width."""
    adapt: bool | None = None
    """Tune the step in warm-up. The default is to do so unless `step` is given."""

    def footprint(self, model: Model, field: str) -> Footprint:
        nodes = self.nodes(model, field)
        return Footprint(nodes, directions=1 if len(nodes) > 1 else None)

    def steps(self, setting: Setting) -> list[Step]:
        nodes = setting.footprint.nodes
        fixed = metropolis_fields(setting.model, blankets_for(setting, together=True)) | {
            "uniform": self.proposal == "uniform",
            "rounds": bool(setting.model.graph.is_discrete[nodes].any()),
            "adapts": should_adapt(self.adapt, self.step),
        }
        return [
            Step(
                _translate,
                _TRANSLATE,
                fixed,
                tuning_state(np.array([self.step or 1.0])),
                {"proposal": len(nodes)},
            )
        ]


@Native
def _translate(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _TRANSLATE)
    step = floats(move.steps)[0] * symmetric_draw(context, move.uniform)
    if move.rounds:
        step = rounded(context, step)
    for k in range(move.size):
        floats(move.proposal)[k] = floats(context.values)[integers(move.cells)[k]] + step
    probability = metropolis(context, move, 0, 0.0)
    if is_adapting(context, move):
        tune(move, 0, probability, ONE_DIMENSION_RATE)
