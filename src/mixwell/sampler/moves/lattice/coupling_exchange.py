"""Update a lattice's coupling by the exchange algorithm (Murray, Ghahramani and MacKay, 2006).

The ratio of the lattice's constants at the two couplings is unknown. An image drawn at the proposed coupling, with S
disagreements, stands in for it with exp((proposed - present) S), and the target is kept exactly if that draw is exact.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.structure.unknown_constants import constant_setters
from mixwell.sampler.moves.base import Arrays, Fields, NodeMove, Setting, Step, per_node
from mixwell.sampler.moves.lattice.findings import InnerDraws, coupling_findings
from mixwell.sampler.moves.lattice.pixel_fields import FIELDS, sweep_room
from mixwell.sampler.moves.lattice.pixel_sweeps import sweep
from mixwell.sampler.moves.lattice.random_cluster import BONDS, bond_room, draw_exactly
from mixwell.sampler.moves.lattice.swendsen_wang import flip_clusters
from mixwell.sampler.moves.lattice.tables import SITES, Lattices
from mixwell.sampler.moves.metropolis import METROPOLIS, metropolis_fields, settle, try_proposal
from mixwell.sampler.moves.target import blankets_for, in_turn
from mixwell.sampler.moves.tuning import (
    TUNING,
    is_adapting,
    rounded,
    should_adapt,
    tune_node,
    tuning_state,
)
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.pointers import Record, call_float, flags, floats, integers, layout, record, short_integers
from mixwell.sampler.options import Label, Positive
from mixwell.sampler.records.findings import Finding

_EXCHANGE = layout(f"{METROPOLIS} {TUNING} tallies present inner inner_function")
_INNER = layout(f"{SITES} {FIELDS} {BONDS} image real_cells is_bipartite exact_up_to sweeps")
_EXACT, _APPROXIMATE, _DRIFT, _DRIFT_SQUARES, _LAG, _LAG_SQUARES = _TALLIES = range(6)
_WORK_PER_PAIR = 10.0
_USUAL_EXACT_SWEEPS = 30


class CouplingExchange(NodeMove):
    """A random walk for the nodes that the coupling of `dising` depends on. Without `on`, it takes them all."""

    allows_for_unknown_constant: ClassVar[bool] = True
    kind: Literal["coupling_exchange"]
    step: Positive | dict[Label, Positive] | None = None
    """The normal step's SD: one number, or one by name."""
    adapt: bool | None = None
    """Tune the step in warm-up. The default is to do so unless `step` is given."""
    exact_up_to: Annotated[int, Field(ge=0, le=300_000)] = 20_000
    """The most pixels in a lattice whose inner draws are exact."""
    sweeps: Annotated[int, Field(ge=1, le=10_000)] = 50
    """For any other inner draw, the Swendsen-Wang and Gibbs sweeps that lead to it from the present image."""

    def nodes(self, model: Model, field: str) -> Vertices:
        wanted = constant_setters(model.graph)
        nodes = wanted if self.on is None else super().nodes(model, field)
        if not len(nodes) or not np.isin(nodes, wanted).all():
            raise SpecError("coupling_exchange is for unobserved nodes that set the coupling of dising.", f"{field}.on")
        return nodes

    def steps(self, setting: Setting) -> list[Step]:
        model, lattices = setting.model, Lattices(setting.model.graph)
        pixels, count = np.arange(len(lattices.nodes)), int(lattices.lattice_of[-1]) + 1
        colours, lattice_of_pair = (lattices.rows + lattices.columns) % 2, lattices.lattice_of[lattices.first]
        tables: Fields = {
            **lattices.sites(model, pixels, pixels),
            "pair_bounds": np.searchsorted(lattice_of_pair, np.arange(count + 1)).astype(np.int32),
            "ends": np.column_stack([lattices.first, lattices.second]).astype(np.int32),
            "real_cells": model.graph.cells[lattices.nodes],
            "is_bipartite": np.bincount(lattice_of_pair, colours[lattices.first] == colours[lattices.second]) == 0,
            "odds": np.ones(len(pixels)),
            "exact_up_to": self.exact_up_to,
            "sweeps": self.sweeps,
        }
        room = sweep_room(len(pixels)) | bond_room(len(pixels), len(lattices.first)) | {"image": len(pixels)}
        del room["odds"]
        fixed = metropolis_fields(model, blankets_for(setting, together=False))
        return [
            Step(
                _exchange,
                _EXCHANGE,
                fixed | {"adapts": should_adapt(self.adapt, self.step)},
                tuning_state(per_node(setting, "step", self.step)),
                {"proposal": 1, "present": count},
                tallies={"tallies": len(_TALLIES)},
                details=self._details,
                inner=Step(_log_ratio, _INNER, tables, work=room),
            )
        ]

    @classmethod
    def findings(cls, name: str, details: list[dict[str, Any]], *, is_alone: bool) -> Iterator[Finding]:
        return coupling_findings(name, [InnerDraws(**each) for each in details])

    def _details(self, arrays: Arrays) -> dict[str, Any]:
        exact, approximate, *sums = arrays["tallies"].tolist()
        return asdict(InnerDraws(int(exact), int(approximate), self.sweeps, [sums[:2], sums[2:]]))


@Native
def _exchange(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _EXCHANGE)
    inner, steps = record(move.inner, 0, _INNER), floats(move.steps)
    for position in range(move.updates):
        update = in_turn(context, position, move.updates)
        for lattice in range(inner.lattices):
            floats(move.present)[lattice] = run(context, inner.couplings, lattice, lattice + 1)
        step, is_discrete = steps[update] * stream.normal(context.stream), flags(move.discrete)[update]
        value = floats(context.values)[integers(move.cells)[update]]
        floats(move.proposal)[0] = value + (rounded(context, step) if is_discrete else step)
        before, after = try_proposal(context, move, update)
        is_possible = after > -math.inf and not context.fault
        log_ratio = call_float(move.inner_function, (context_address, move_address)) if is_possible else 0.0
        probability = settle(context, move, update, before, after, log_ratio)
        if context.fault:
            return
        if is_adapting(context, move):
            tune_node(move, update, probability)


@Native
def _log_ratio(context_address: int, move_address: int) -> float:
    """With the proposal in the state: what stands in for the constants, over the lattices that it changes."""
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _EXCHANGE)
    inner, total = record(move.inner, 0, _INNER), 0.0
    bounds, pair_bounds = short_integers(inner.bounds), short_integers(inner.pair_bounds)
    for lattice in range(inner.lattices):
        coupling = run(context, inner.couplings, lattice, lattice + 1)
        change, pairs = coupling - floats(move.present)[lattice], pair_bounds[lattice + 1] - pair_bounds[lattice]
        if change == 0:
            continue
        count, is_small = -1, bounds[lattice + 1] - bounds[lattice] <= inner.exact_up_to
        if is_small and (coupling >= 0 or flags(inner.is_bipartite)[lattice]):
            count = draw_exactly(context, inner, lattice, abs(coupling))
        floats(move.tallies)[_APPROXIMATE if count < 0 else _EXACT] += 1
        context.work += _WORK_PER_PAIR * pairs * (inner.sweeps if count < 0 else _USUAL_EXACT_SWEEPS)
        if count < 0:
            count = _draw_roughly(context, inner, lattice, coupling, change, move.tallies)
        elif coupling < 0:
            count = pairs - count  # Inverting the black squares of a chessboard turns the coupling's sign.
        total += change * count
    return total


@routine
def _draw_roughly(context: Record, inner: Record, lattice: int, coupling: float, change: float, tallies: int) -> int:
    """The disagreements after some sweeps from the present image (Liang, 2010).

    If half of the sweeps are enough to forget that image, the count has no drift in the other half: neither one way,
    as when the image is unlike the model's own, nor against the change of coupling.
    """
    for site in range(short_integers(inner.bounds)[lattice], short_integers(inner.bounds)[lattice + 1]):
        floats(inner.image)[site] = floats(context.values)[integers(inner.real_cells)[site]]
    halfway = 0
    for done in range(inner.sweeps):
        if done == inner.sweeps // 2:
            halfway = _disagreements(inner, lattice)
        flip_clusters(context, inner, inner.image, lattice, coupling)
        sweep(context, inner, inner.image, lattice, coupling, False)
    count = _disagreements(inner, lattice)
    for position, drift in ((_DRIFT, float(count - halfway)), (_LAG, (count - halfway) * math.copysign(1.0, change))):
        floats(tallies)[position] += drift
        floats(tallies)[position + 1] += drift * drift
    return count


@helper
def _disagreements(inner: Record, lattice: int) -> int:
    image, ends, count = floats(inner.image), short_integers(inner.ends), 0
    for pair in range(short_integers(inner.pair_bounds)[lattice], short_integers(inner.pair_bounds)[lattice + 1]):
        count += image[ends[2 * pair]] != image[ends[2 * pair + 1]]
    return count
