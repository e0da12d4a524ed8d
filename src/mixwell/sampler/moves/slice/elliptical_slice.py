"""Elliptical slice sampling, for nodes whose joint prior is normal (Murray, Adams and MacKay, 2010)."""

import math
from typing import Literal

import numpy as np

from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import COMPUTED, LINKED, OWN
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.structure.linear_gaussian import LinearGaussian
from mixwell.sampler.moves.base import NodeMove, Setting, Step
from mixwell.sampler.moves.slice.line import MAX_SHRINKS
from mixwell.sampler.moves.target import TARGET, blanket_of, recompute, target_fields
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Floats, Record, floats, integers, layout, record

_ELLIPSE = layout(f"{TARGET} means draws count here centre other")


class EllipticalSlice(NodeMove):
    """Moves round an ellipse through the present state and a draw from the prior. It has nothing to tune."""

    kind: Literal["elliptical_slice"]

    def steps(self, setting: Setting) -> list[Step]:
        model, graph, nodes = setting.model, setting.model.graph, setting.footprint.nodes
        block = LinearGaussian(graph, setting.active, nodes)
        own = (graph.statements[k] for k in block.blankets.statements_in(OWN, LINKED))
        if unfit := next((each for each in own if not isinstance(each.body, Normal)), block.unfit(OWN, LINKED)):
            raise SpecError(
                f"elliptical_slice needs nodes that are jointly normal given the rest, and {unfit.name} is not. "
                "Leave it out of the move.",
                f"{setting.field}.on",
            )
        computed = block.blankets.members(COMPUTED)
        order = graph.in_order(np.append(nodes, computed[graph.ancestry(nodes)[computed]]))
        means, draws = (model.compiler.program(graph, order, variant) for variant in (_mean, kernels.simulate))
        fixed = target_fields(model, block.blankets)
        fixed |= {"means": means, "draws": draws, "count": len(means)}
        return [Step(_slice, _ELLIPSE, fixed, work=dict.fromkeys(("here", "centre", "other"), len(nodes)))]


def _mean(statement: Statement) -> Kernel | None:
    body = statement.body
    return Kernel(stores=(("values", body.mean),)) if isinstance(body, Normal) else kernels.compute(statement)


@helper
def _read(context: Record, move: Record, into: Floats) -> None:
    for k in range(move.size):
        into[k] = floats(context.values)[integers(move.cells)[k]]


@Native
def _slice(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _ELLIPSE)
    here, centre, other, blanket = floats(move.here), floats(move.centre), floats(move.other), blanket_of(move, 0)
    level = run(context, move.calls, blanket.children, blanket.end) - stream.exponential(context.stream)
    _read(context, move, here)
    run(context, move.means, 0, move.count)
    _read(context, move, centre)
    run(context, move.draws, 0, move.count)
    _read(context, move, other)
    angle = 2 * math.pi * stream.uniform(context.stream)
    low, high = angle - 2 * math.pi, angle
    context.attempts += 1
    for shrinks in range(MAX_SHRINKS + 1):
        angle = angle if shrinks < MAX_SHRINKS else 0.0
        towards_centre, towards_other = 1 - math.cos(angle), math.sin(angle)
        for k in range(move.size):
            step = (centre[k] - here[k]) * towards_centre + (other[k] - centre[k]) * towards_other
            floats(context.values)[integers(move.cells)[k]] = here[k] + step
        recompute(context, move, blanket)
        context.work += 25 + move.size
        if level <= run(context, move.calls, blanket.children, blanket.end) < math.inf or context.fault:
            context.accepted += angle != 0
            return
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * stream.uniform(context.stream)
