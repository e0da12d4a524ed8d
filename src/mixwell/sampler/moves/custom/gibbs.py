"""A draw that the user claims is from the full conditional. It is always accepted, right or wrong."""

import math
from dataclasses import replace
from typing import ClassVar, Literal

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Move, Setting, Step
from mixwell.sampler.moves.custom.move_text import MoveText, lower_move
from mixwell.sampler.moves.target import TARGET, blanket_of, blankets_for, new_density, target_fields
from mixwell.sampler.native.context import CONTEXT, Fault
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import floats, integers, layout, record

_CUSTOM_GIBBS = layout(f"{TARGET} primed draws draw_count")


class CustomGibbs(Move):
    """BUGS text such as `x' ~ dgamma(a, b)`."""

    claims_conditional: ClassVar[bool] = True
    user_written: ClassVar[bool] = True

    kind: Literal["custom_gibbs"]
    code: str

    def footprint(self, model: Model, field: str) -> MoveText:
        text = lower_move(model, self.code, f"{field}.code")
        if text.ratio_cell is not None:
            raise SpecError("A custom_gibbs move is always accepted, so it takes no log_ratio.", f"{field}.code")
        return replace(text, directions=None) if (text.directions or 0) >= len(text.nodes) else text

    def steps(self, setting: Setting) -> list[Step]:
        text = setting.footprint
        assert isinstance(text, MoveText)
        draws = setting.model.compiler.program(text.graph, text.graph.order, kernels.simulate)
        fixed = target_fields(setting.model, blankets_for(setting, together=True))
        fixed |= {"primed": text.graph.cells[text.primed], "draws": draws, "draw_count": len(draws)}
        return [Step(_custom_gibbs, _CUSTOM_GIBBS, fixed)]


@Native
def _custom_gibbs(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _CUSTOM_GIBBS)
    values, cells = floats(context.values), integers(move.cells)
    run(context, move.draws, 0, move.draw_count)
    if context.fault:
        return
    for k in range(move.size):
        values[cells[k]] = values[integers(move.primed)[k]]
    context.attempts += 1
    context.accepted += 1
    # Other moves rely on the state being possible.
    if new_density(context, move, blanket_of(move, 0)) == -math.inf and not context.fault:
        context.fault, context.fault_cell = Fault.IMPOSSIBLE, cells[0]
