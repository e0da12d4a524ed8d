"""Stretch several nodes by powers of one factor."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.model import Model
from mixwell.sampler.moves.base import Footprint, NodeMove, Setting, Step, per_node, refuse_discrete
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis, metropolis_fields
from mixwell.sampler.moves.target import blankets_for
from mixwell.sampler.moves.tuning import ONE_DIMENSION_RATE, TUNING, is_adapting, should_adapt, tune, tuning_state
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import floats, integers, layout, record
from mixwell.sampler.options import Label

_SCALE = layout(f"{METROPOLIS} {TUNING} powers uniform about_mean", "ratio_power")
_LARGEST_TUNED_LOG_FACTOR = 5.0


class Scale(NodeMove):
    """Draws u between 1/`factor` and `factor`, and multiplies each node by u to its power."""

    step_can_be_too_small: ClassVar[bool] = True
    kind: Literal["scale"]
    powers: float | dict[Label, float] = 1
    """One number, or one by name; those left out are 1."""
    about: Literal["zero", "mean"] = "zero"
    """With `mean`, it is the distances from the mean of all the nodes that are multiplied."""
    proposal: Literal["log_uniform", "uniform"] = "log_uniform"
    factor: Annotated[float, Field(gt=1, le=1e6)] | None = None
    adapt: bool | None = None
    """Tune the factor in warm-up. The default is to do so unless `factor` is given."""

    def footprint(self, model: Model, field: str) -> Footprint:
        return Footprint(self.nodes(model, field), directions=1)

    def steps(self, setting: Setting) -> list[Step]:
        refuse_discrete(setting, "A scale move")
        powers = per_node(setting, "powers", self.powers)
        if self.about == "mean" and (len(powers) < 2 or np.ptp(powers)):
            raise SpecError(
                "Scaling about the mean needs two or more nodes with one power, or the mean itself would move.",
                f"{setting.field}.about",
            )
        # The Jacobian has a factor for each free direction, and the mean is not one. A uniform u adds
        # |du'/du| = 1/u^2, which a log-uniform u's density ratio cancels.
        ratio_power = powers.sum() - powers[0] * (self.about == "mean") - 2 * (self.proposal == "uniform")
        fixed = metropolis_fields(setting.model, blankets_for(setting, together=True)) | {
            "powers": powers,
            "ratio_power": ratio_power,
            "uniform": self.proposal == "uniform",
            "about_mean": self.about == "mean",
            "adapts": should_adapt(self.adapt, self.factor),
        }
        return [Step(_scale, _SCALE, fixed, tuning_state(np.log([self.factor or 2.0])), {"proposal": len(powers)})]


@Native
def _scale(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _SCALE)
    values, cells, log_factor = floats(context.values), integers(move.cells), floats(move.steps)[0]
    share = stream.uniform(context.stream)
    if move.uniform:
        log_u = math.log(math.exp(-log_factor) + share * 2 * math.sinh(log_factor))
    else:
        log_u = (2 * share - 1) * log_factor
    centre = 0.0
    for k in range(move.size if move.about_mean else 0):
        centre += values[cells[k]] / move.size
    for k in range(move.size):
        floats(move.proposal)[k] = centre + math.exp(floats(move.powers)[k] * log_u) * (values[cells[k]] - centre)
    probability = metropolis(context, move, 0, move.ratio_power * log_u)
    if is_adapting(context, move):
        tune(move, 0, probability, ONE_DIMENSION_RATE)
        floats(move.steps)[0] = min(floats(move.steps)[0], _LARGEST_TUNED_LOG_FACTOR)
