"""Parallel tempering: hot copies of a chain see the likelihood to a power below 1, and trade states with it.

Even and odd pairs of rungs swap in turn, and warm-up spaces the rungs for equal rejection rates, with about two for
each unit of the rates' sum (Syed, Bouchard-Côté, Deligiannidis and Doucet, 2022).
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.mcmc.replica import Replica
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import Program, run
from mixwell.sampler.moves.base import Arrays
from mixwell.sampler.moves.schedule import iterate
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, Struct, call_void, floats, integers, layout, record
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.notes import LadderNotes

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.chain import Sampler
    from mixwell.sampler.mcmc.plan import Plan

# Each rung has a power, the summed chance of refusing a swap with the next, and the way its state is heading.
_LADDER = layout(
    "iterate rungs count powers refusals tries headings trips likelihood likelihood_count cells cell_count"
)
_RUNG = layout("context loop", "log_likelihood")
_NOWHERE, _HOTTER, _COLDER = range(3)
_REVIEWS = (0.03, 0.06, 0.12, 0.25, 0.45)  # Shares of warm-up; the moves have the rest to adapt to their rungs.
# The first ladder's replicas and lowest power. With many observations that power is lower still.
_FIRST_COUNT, _HOTTEST = 16, 1e-5
_NEVER = 2**62


def likelihood_program(plan: "Plan") -> Program:
    """The log likelihood at power 1, without its constants."""
    graph = plan.model.graph

    def variant(statement: Statement) -> Kernel:
        varying = {load.detail for load in statement.loads if graph.can_vary(load)}
        kept = kernels.log_density(replace(statement, is_tempered=False), lambda x: x in varying)
        return Kernel(sums=(kept,))

    return plan.model.compiler.program(graph, np.flatnonzero(plan.model.likelihood), variant)


class Ladder:
    """The first replica is the chain's own. All share its random stream."""

    def __init__(self, sampler: "Sampler", cold: Replica) -> None:
        model, given = sampler.plan.model, sampler.spec.tempering
        self._sampler, self.replicas = sampler, [cold]
        self._tempered = model.graph.cells[np.flatnonzero(model.likelihood)]
        shares = _REVIEWS if given == "auto" else ()
        self.marks = sorted({math.ceil(share * sampler.spec.warmup) for share in shares})
        changing = (
            (model.graph.is_free | model.graph.is_computed) & sampler.plan.target.active & ~model.graph.is_inlined
        )
        cells = model.graph.cells[np.flatnonzero(changing)]
        self._record = Struct(_LADDER, iterate=iterate.address, cells=cells, cell_count=len(cells))
        self._record["likelihood"], self._record["likelihood_count"] = sampler.likelihood, len(sampler.likelihood)
        hottest = min(_HOTTEST, 0.1 / len(self._tempered))
        self._set_powers(np.array(given, float) if isinstance(given, list) else np.geomspace(1, hottest, _FIRST_COUNT))

    def start(self) -> None:
        for replica in self.replicas[1:]:
            replica.state.values[:] = self.replicas[0].state.values

    def iterate(self, count: int) -> None:
        run_ladder(self._record.address, count)
        for replica in self.replicas:
            replica.review()

    def respace(self, iteration: int) -> None:
        """At each of `marks`. Each new rung starts as a copy of the old one nearest to it."""
        logs = np.log(self._arrays["powers"])
        # A pair that never swaps may be much further apart than its rate of 1 can show.
        rates = self._refusal_rates()
        barrier = np.cumsum([0, *(np.maximum(rates, 0.01) * (1 + rates**4))])
        count = int(np.clip(math.ceil(2 * barrier[-1]) + 1, 3, limits.MAX_RUNGS))
        spaced = np.interp(np.linspace(0, barrier[-1], count), barrier, logs)
        old = Checkpoint(
            {"iterations": iteration}, {k: v.copy() for x in self.replicas for k, v in x.snapshot().items()}
        )
        self._set_powers(np.exp(spaced))
        for replica, log in zip(self.replicas[1:], spaced[1:], strict=True):
            replica.restore(old, _label(int(np.abs(logs - log).argmin())))

    def clear_tallies(self) -> None:
        for name in ("refusals", "tries", "trips"):
            self._arrays[name][:] = 0

    def notes(self) -> LadderNotes:
        rates = 1 - self._refusal_rates()
        powers, trips = self._arrays["powers"], int(self._arrays["trips"][0])
        return LadderNotes(powers=powers.tolist(), swap_rates=rates.round(4).tolist(), round_trips=trips)

    def snapshot(self) -> Arrays:
        own = {f"ladder/{name}": array for name, array in self._arrays.items()}
        return own | {name: array for replica in self.replicas[1:] for name, array in replica.snapshot().items()}

    def restore(self, checkpoint: Checkpoint, notes: LadderNotes) -> None:
        self._set_powers(np.array(notes.powers))
        for name, array in self._arrays.items():
            array[:] = checkpoint.restore(f"ladder/{name}", array.size)
        for replica in self.replicas[1:]:
            replica.restore(checkpoint)

    def _refusal_rates(self) -> NDArray[np.float64]:
        tries = self._arrays["tries"][:-1]
        return np.where(tries > 0, self._arrays["refusals"][:-1] / np.maximum(tries, 1), 1.0)

    def _set_powers(self, powers: NDArray[np.float64]) -> None:
        cold, count = self.replicas[0].state, len(powers)
        del self.replicas[count:]
        while len(self.replicas) < count:
            replica = Replica(
                self._sampler,
                self._sampler.plan.model.new_state(),
                _label(len(self.replicas)),
                self.replicas[0].replaced,
            )
            replica.state.share_stream(cold)
            replica.loop["thin"], replica.state.context["is_hot"] = _NEVER, 1
            self.replicas.append(replica)
        for replica, power in zip(self.replicas, powers, strict=True):
            replica.state.powers[self._tempered] = power
        self._arrays = {name: np.zeros(count) for name in ("refusals", "tries", "headings")}
        self._arrays |= {"powers": powers, "trips": np.zeros(1)}
        rungs = np.array([(each.state.context.address, each.loop.address, 0) for each in self.replicas], _RUNG)
        for name, value in (self._arrays | {"rungs": rungs}).items():
            self._record[name] = value
        self._record["count"] = count


def _label(rung: int) -> str:
    return f"rung/{rung}/" if rung else ""


@Native
def run_ladder(address: int, iterations: int) -> None:
    ladder = record(address, 0, _LADDER)
    cold, headings = record(record(ladder.rungs, 0, _RUNG).context, 0, CONTEXT), floats(ladder.headings)
    for _ in range(iterations):
        wants_review = False
        for index in range(ladder.count):
            rung = record(ladder.rungs, index, _RUNG)
            context = record(rung.context, 0, CONTEXT)
            call_void(ladder.iterate, (rung.context, rung.loop, 1))
            rung.log_likelihood = run(context, ladder.likelihood, 0, ladder.likelihood_count)
            if context.fault:
                return
            wants_review |= context.wants_review != 0
        for index in range(cold.iteration % 2, ladder.count - 1, 2):
            _try_swap(cold, ladder, index)
        floats(ladder.trips)[0] += headings[0] == _COLDER
        headings[0] = _HOTTER
        if headings[ladder.count - 1] == _HOTTER:
            headings[ladder.count - 1] = _COLDER
        if wants_review:
            return


@helper
def _try_swap(cold: Record, ladder: Record, index: int) -> None:
    one, other = record(ladder.rungs, index, _RUNG), record(ladder.rungs, index + 1, _RUNG)
    powers, headings = floats(ladder.powers), floats(ladder.headings)
    log_odds = (powers[index] - powers[index + 1]) * (other.log_likelihood - one.log_likelihood)
    probability = 1.0 if log_odds >= 0 else math.exp(log_odds) if log_odds > -math.inf else 0.0
    floats(ladder.tries)[index] += 1
    floats(ladder.refusals)[index] += 1 - probability
    if stream.uniform(cold.stream) < probability:
        first, second = record(one.context, 0, CONTEXT), record(other.context, 0, CONTEXT)
        here, there = floats(first.values), floats(second.values)
        for k in range(ladder.cell_count):
            cell = integers(ladder.cells)[k]
            here[cell], there[cell] = there[cell], here[cell]
        headings[index], headings[index + 1] = headings[index + 1], headings[index]
        first.cached_blanket = second.cached_blanket = 0
