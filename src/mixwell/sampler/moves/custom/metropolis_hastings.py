"""A Metropolis-Hastings move written by the user. A stated ratio is used as stated, right or wrong."""

import math
from typing import ClassVar, Literal

from mixwell.sampler.model.model import Model
from mixwell.sampler.moves.base import Move, Setting, Step
from mixwell.sampler.moves.custom.green import GREEN, came_back, draw_proposal, green_fields, way_back, way_out
from mixwell.sampler.moves.custom.move_text import MoveText, lower_move
from mixwell.sampler.moves.metropolis import settle, swap, try_proposal
from mixwell.sampler.native.context import CONTEXT, Fault
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import floats, layout, record

_CUSTOM = layout(GREEN)


class Custom(Move):
    """BUGS text that draws auxiliary variables and gives new values to primed names."""

    user_written: ClassVar[bool] = True

    kind: Literal["custom"]
    code: str

    def footprint(self, model: Model, field: str) -> MoveText:
        return lower_move(model, self.code, f"{field}.code")

    def steps(self, setting: Setting) -> list[Step]:
        assert isinstance(setting.footprint, MoveText)
        fixed, work = green_fields(setting, derives=setting.footprint.ratio_cell is None)
        return [Step(_custom, _CUSTOM, fixed, work=work)]


@Native
def _custom(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _CUSTOM)
    draw_proposal(context, move)
    if context.fault:
        return
    log_ratio = floats(context.values)[move.ratio_cell] if move.ratio_cell else way_out(context, move)
    before, after = try_proposal(context, move, 0)
    if after > -math.inf and not context.fault:
        if not move.ratio_cell:
            log_ratio += way_back(context, move)
            # Rejecting what cannot be undone keeps the target exact, even in states that were never checked.
            if not (log_ratio < math.inf and came_back(context, move)):
                log_ratio = -math.inf
        elif not log_ratio < math.inf:
            swap(context, move, 0)
            context.fault, context.fault_cell = Fault.RATIO, move.ratio_cell
    settle(context, move, 0, before, after, log_ratio)
