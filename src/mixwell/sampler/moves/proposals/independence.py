"""Metropolis-Hastings with a proposal that ignores the present value."""

from typing import Literal

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.parser import parse_proposal
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import OWN
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Footprint, NodeMove, Setting, Step
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis, metropolis_fields
from mixwell.sampler.moves.target import blanket_of, blankets_for, in_turn, ratio_variants, section_program
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import floats, integers, layout, record
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import as_float

_INDEPENDENCE = layout(f"{METROPOLIS} draws densities drawn_cell")


class Independence(NodeMove):
    """Proposes from a fixed distribution, or from each node's prior."""

    kind: Literal["independence"]
    proposal: str | None = None
    """A distribution as in model text, such as `dnorm(0, 0.1)`, for each node. The default is the node's prior."""
    scan: Literal["single", "block"] = "single"
    """One node after another, or all at once, which needs a `proposal`."""

    def footprint(self, model: Model, field: str) -> Footprint:
        nodes = self.nodes(model, field)
        if self.proposal is None:
            return Footprint(nodes)
        _, graph = model.attach([parse_proposal(self.proposal, f"{field}.proposal")])
        proposal = graph.statements[0]
        if proposal.is_improper or not all(part.known for part in proposal.operands):
            raise proposal.place.error("The proposal must be a proper distribution that the data fix.")
        if (differs := model.graph.is_discrete[nodes] != proposal.is_discrete).any():
            name = model.graph.name(nodes[differs.argmax()])
            raise proposal.place.error(f"One of {name} and its proposal is discrete, and the other is not.")
        return Footprint(nodes, None if _covers(model, graph, nodes) else 0, graph=graph)

    @property
    def is_single_site(self) -> bool:
        return self.scan == "single"

    def steps(self, setting: Setting) -> list[Step]:
        model, graph = setting.model, setting.footprint.graph
        blankets = blankets_for(setting, together=self.scan == "block")
        work = {"proposal": len(blankets.nodes) if self.scan == "block" else 1}
        if graph is not None:
            fixed = metropolis_fields(model, blankets) | {
                "draws": model.compiler.program(graph, graph.order, kernels.simulate),
                "densities": model.compiler.program(graph, graph.order, kernels.density),
                "drawn_cell": graph.cells[0],
            }
            return [Step(_propose_fixed, _INDEPENDENCE, fixed, work=work)]
        if self.scan == "block" or any(x.is_improper or x.is_share for x in model.graph.statements_of(blankets.nodes)):
            message = "A block, or a node with an improper prior or in an intrinsic field, needs a proposal."
            raise SpecError(message, f"{setting.field}.proposal")
        variants = ratio_variants(blankets)
        variants[OWN] = lambda _: Kernel()  # The prior cancels the proposal.
        fixed = metropolis_fields(model, blankets, variants)
        fixed["draws"] = section_program(model, blankets, [kernels.simulate, None, None, None])
        return [Step(_propose_prior, _INDEPENDENCE, fixed, work=work)]


def _covers(model: Model, proposal: Graph, nodes: np.ndarray) -> bool:
    bounds = proposal.statements[0].distribution.bounds()
    lowest, highest = (evaluate(as_float(bound), model.memory.values, np.zeros(1, np.int64)) for bound in bounds)
    supports = map(model.known_bounds, model.graph.by_statement(nodes))
    return all((lowest <= lower).all() and (upper <= highest).all() for lower, upper in supports)


@Native
def _propose_fixed(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _INDEPENDENCE)
    values = floats(context.values)
    for position in range(move.updates):
        update, log_ratio = in_turn(context, position, move.updates), 0.0
        for k in range(move.size):
            run(context, move.draws, 0, 1)
            floats(move.proposal)[k] = values[move.drawn_cell]
            log_ratio -= run(context, move.densities, 0, 1)
            values[move.drawn_cell] = values[integers(move.cells)[update + k]]
            log_ratio += run(context, move.densities, 0, 1)
        if context.fault:
            return
        metropolis(context, move, update, log_ratio)


@Native
def _propose_prior(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _INDEPENDENCE)
    values = floats(context.values)
    for position in range(move.updates):
        update = in_turn(context, position, move.updates)
        blanket, cell = blanket_of(move, update), integers(move.cells)[update]
        present = values[cell]
        run(context, move.draws, blanket.own, blanket.computed)
        floats(move.proposal)[0], values[cell] = values[cell], present
        if context.fault:
            return
        metropolis(context, move, update, 0.0)
