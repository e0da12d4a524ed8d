"""Make one proposal of a custom move, and work out every ratio that it could be given."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.moves.base import Setting, Step
from mixwell.sampler.moves.custom.green import GREEN, came_back, draw_proposal, green_fields, way_back, way_out
from mixwell.sampler.moves.custom.move_text import MoveText
from mixwell.sampler.moves.metropolis import try_proposal
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Record, floats, integers, layout, record

# Its own fields come first, or Numba would take this for a subtype of the move's record, and warn.
_PROBE = layout(f"singles single_count returns {GREEN}", "stated derived in_turn before after")


@dataclass(frozen=True)
class Trial:
    """`in_turn` is the ratio if each draw `x' ~` is reversed on its own, as in a sweep of Gibbs draws."""

    old: NDArray[np.float64]
    new: NDArray[np.float64]
    drawn: NDArray[np.float64]
    undoing: NDArray[np.float64]
    returned: NDArray[np.float64]
    returns: bool
    stated: float
    derived: float
    in_turn: float
    before: float
    after: float
    fault: str | None


class Probe:
    def __init__(self, setting: Setting) -> None:
        assert isinstance(setting.footprint, MoveText)
        self.text, self._model = setting.footprint, setting.model
        graph, drawn = self.text.graph, self.text.primed[self.text.graph.is_random[self.text.primed]]
        fixed, work = green_fields(setting, derives=True)
        runs, _ = graph.runs(drawn, np.ones(len(drawn), bool))
        singles = setting.model.compiler.calls(graph, runs, [kernels.density], 0 * drawn)
        fixed |= {"singles": singles, "single_count": len(singles) if len(drawn) == len(self.text.nodes) else 0}
        self._step = Step(_probe, _PROBE, fixed, work=work)

    def trial(self, state: State, values: NDArray[np.float64]) -> Trial:
        """From `values`, using `state` as scratch space."""
        state.values[:], state.context["cached_blanket"] = values, 0
        probe, arrays = self._step.instantiate()
        _probe(state.context.address, probe.address)
        cells, fault = self._model.graph.cells[self.text.nodes], state.take_fault()
        return Trial(
            old=values[cells],
            new=state.values[cells],
            drawn=arrays["drawn"],
            undoing=arrays["undoing"],
            returned=state.values[self.text.graph.cells[self.text.primed]],
            returns=bool(probe["returns"]),
            **{name: probe[name] for name in ("stated", "derived", "in_turn", "before", "after")},
            fault=fault and self._model.explain(*fault, state.values, self.text.graph),
        )


@helper
def _in_turn(context: Record, move: Record) -> float:
    values, total = floats(context.values), 0.0
    for k in range(move.single_count):
        cell = integers(move.primed)[k]
        total -= run(context, move.singles, k, k + 1)
        values[cell] = values[integers(move.cells)[k]]
        total += run(context, move.singles, k, k + 1)
        values[cell] = floats(move.proposal)[k]
    return total if move.single_count else math.nan


@Native
def _probe(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _PROBE)
    draw_proposal(context, move)
    if context.fault:
        return
    move.stated = floats(context.values)[move.ratio_cell] if move.ratio_cell else math.nan
    move.derived, move.in_turn = way_out(context, move), _in_turn(context, move)
    move.before, move.after = try_proposal(context, move, 0)
    if move.after > -math.inf and not context.fault:
        back = way_back(context, move)
        move.derived = move.derived + back if back > -math.inf else -math.inf
        move.returns = came_back(context, move)
