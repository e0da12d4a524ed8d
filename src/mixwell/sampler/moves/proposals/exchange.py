"""Move the terms of an observed sum, by adding to one what is taken from another."""

from typing import Literal

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.moves.base import NodeMove, Setting, Step
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis, metropolis_fields
from mixwell.sampler.moves.target import in_turn
from mixwell.sampler.moves.tuning import ONE_DIMENSION_RATE, TUNING, is_adapting, rounded, tune, tuning_state
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import flags, floats, integers, layout, record

_EXCHANGE = layout(f"{TUNING} {METROPOLIS}")


class Exchange(NodeMove):
    """For the terms of `dsum` nodes. The step between two terms picked at random is tuned in warm-up."""

    kind: Literal["exchange"]

    def nodes(self, model: Model, field: str) -> Vertices:
        summed = np.concatenate([np.zeros(0, np.int64), *model.sums.values()])
        nodes = summed if self.on is None else super().nodes(model, field)
        if not len(nodes) or not np.isin(nodes, summed).all():
            raise SpecError("An exchange move is for the terms of observed sums.", f"{field}.on")
        return np.concatenate([terms for terms in model.sums.values() if np.isin(terms, nodes).any()])

    def steps(self, setting: Setting) -> list[Step]:
        model, steps = setting.model, []
        groups = [terms for terms in model.sums.values() if terms[0] in setting.footprint.nodes]
        for terms in groups:
            if len(set(model.graph.is_discrete[terms])) > 1:
                raise SpecError(
                    f"The sum of {model.graph.name(terms[0])} mixes discrete and continuous terms.", "model"
                )
        for size in sorted(set(map(len, groups))):
            nodes = np.concatenate([terms for terms in groups if len(terms) == size])
            fixed = metropolis_fields(model, find_blankets(model.graph, setting.active, nodes, size))
            carried = tuning_state(np.ones(len(nodes) // size))
            steps.append(Step(_exchange, _EXCHANGE, fixed | {"adapts": True}, carried, {"proposal": size}))
        return steps


@Native
def _exchange(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _EXCHANGE)
    proposal, size = floats(move.proposal), move.size
    for position in range(move.updates * (size - 1)):
        update = in_turn(context, position // (size - 1), move.updates)
        for k in range(size):
            proposal[k] = floats(context.values)[integers(move.cells)[update * size + k]]
        giver = int(size * stream.uniform(context.stream))
        taker = (giver + 1 + int((size - 1) * stream.uniform(context.stream))) % size
        step = floats(move.steps)[update] * stream.normal(context.stream)
        if flags(move.discrete)[update * size]:
            step = rounded(context, step)
        proposal[giver] -= step
        proposal[taker] += step
        probability = metropolis(context, move, update, 0.0)
        if context.fault:
            return
        if is_adapting(context, move):
            tune(move, update, probability, ONE_DIMENSION_RATE)
