"""A Metropolis-Hastings move that a Python model brings with it. Its ratio is used as stated."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.python.binding import Binding
from mixwell.sampler.moves.base import Footprint, Move, Setting, Step
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis, metropolis_fields
from mixwell.sampler.moves.target import blankets_for
from mixwell.sampler.native.context import CONTEXT, Fault
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import call_float, floats, integers, layout, record
from mixwell.sampler.options import Label

_PLUGIN = layout(f"propose {METROPOLIS}")


class PluginMove(Move):
    """One of the plug-in's `moves`, by name."""

    user_written: ClassVar[bool] = True

    kind: Literal["plugin"]
    name: Label

    def footprint(self, model: Model, field: str) -> Footprint:
        offered = model.definition.plugin.moves if isinstance(model.definition, Binding) else {}
        if self.name not in offered:
            raise SpecError(
                f"The model has no move named '{self.name}'.{suggestion(self.name, offered)}", f"{field}.name"
            )
        # How far it can reach is unknown, so it never counts as enough on its own.
        return Footprint(np.flatnonzero(model.graph.is_free), directions=0)

    def steps(self, setting: Setting) -> list[Step]:
        model, binding = setting.model, setting.model.definition
        assert isinstance(binding, Binding)
        cells = model.graph.cells[setting.footprint.nodes]

        def propose(result: tuple[Mapping[str, Any], float], state: State) -> float:
            changed, log_ratio = result
            state.scratch[cells] = state.values[cells]
            for name, value in changed.items():
                if name not in binding.plugin.parameters:
                    raise ValueError(f"'{name}' is not a parameter")
                state.scratch[model.scope.variables[name].span] = binding.checked(name, value)
            if not log_ratio < math.inf:
                raise ValueError(f"the log ratio is {log_ratio}")
            return float(log_ratio)

        fixed = metropolis_fields(model, blankets_for(setting, together=True))
        fixed["propose"] = binding.calls[f"move '{self.name}'"].address(propose)
        return [Step(_plugin_move, _PLUGIN, fixed, work={"proposal": len(cells)})]


@Native
def _plugin_move(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _PLUGIN)
    log_ratio = call_float(move.propose, (context_address, 0))
    if log_ratio == math.inf:
        context.fault = Fault.PLUGIN
        return
    for k in range(move.size):
        floats(move.proposal)[k] = floats(context.scratch)[integers(move.cells)[k]]
    metropolis(context, move, 0, log_ratio)
