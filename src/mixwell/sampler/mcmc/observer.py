"""What a chain notes about itself that its kept draws cannot show."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.mcmc.inspection import prior_states
from mixwell.sampler.model.checks.watches import watches
from mixwell.sampler.model.model import LOG_DENSITY
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.records.notes import Inspection, Notes
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.symbolic.random import BELOW_ONE, TINY

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.chain import Sampler

# How often warm-up notes the log density, and at how many states, of prior and posterior each, a move is tried.
_WARMUP_MARKS, _INSPECTED_STATES, _NAMED_NODES = 60, 25, 3


class Observer:
    """The chain stops at each of `marks` to be looked at. It runs `watches` at every kept draw.

    `settled` is carried in checkpoints.
    """

    def __init__(self, sampler: "Sampler", state: State, index: int) -> None:
        plan, spec = sampler.plan, sampler.spec
        self.notes = Notes()
        self._sampler, self._state, self._index = sampler, state, index
        self.watches = watches(plan.model) if plan.regime is Regime.POSTERIOR else []
        self._nodes = np.flatnonzero(plan.target.unknowns & ~plan.model.graph.is_discrete)
        self.settled = np.full(len(self._nodes), np.nan)
        self._traces = LOG_DENSITY in plan.totals and plan.regime is Regime.POSTERIOR and bool(sampler.moves)
        traced = np.geomspace(1, max(spec.warmup, 1), _WARMUP_MARKS if self._traces and spec.warmup else 0)
        inspected = spec.warmup + np.linspace(1, spec.draws * spec.thin, _INSPECTED_STATES * bool(sampler.inspectors))
        self.marks = np.unique(np.round([0, *traced, spec.warmup, *inspected])).astype(int)

    def look(self, iteration: int) -> None:
        sampler, state, warmup = self._sampler, self._state, self._sampler.spec.warmup
        if self._traces and iteration <= warmup:
            # Warm-up draws are not kept, so this sparse trace is what shows how long burn-in took.
            self.notes.warmup_density.append((iteration, max(state.run(sampler.plan.density), -1e300)))
        if iteration == warmup:
            self.settled[:] = self._continuous_values()
        if iteration == 0 and sampler.plan.regime is Regime.REPLICATE:
            self._note_truth()
        if sampler.inspectors and (iteration == 0 or iteration > warmup):
            self._inspect(iteration)

    def take_notes(self) -> None:
        self._note_frozen()
        for watch in self.watches:
            self.notes.count(watch.code, watch.name, watch.take_count())

    def _note_frozen(self) -> None:
        """Continuous nodes, monitored or not, that have not moved at all since warm-up."""
        # Draws that underflow are all set to the same bound, so they are equal without being frozen.
        frozen = self._nodes[(self._continuous_values() == self.settled) & ~np.isin(self.settled, (TINY, BELOW_ONE))]
        self.notes.frozen = [self._sampler.plan.model.graph.name(node) for node in frozen[:_NAMED_NODES]]

    def _continuous_values(self) -> NDArray[np.float64]:
        return self._state.values[self._sampler.plan.model.graph.cells[self._nodes]]

    def _note_truth(self) -> None:
        """The values that the chain's data were simulated from, in the order of its variables."""
        plan, state = self._sampler.plan, self._state
        state.run(plan.forward)
        truth = [
            *state.values[plan.monitored],
            *(factor * state.run(program) for program, factor in self._sampler.totals),
        ]
        self.notes.truth = [float(value) if np.isfinite(value) else None for value in truth]

    def _inspect(self, iteration: int) -> None:
        sampler = self._sampler
        seed = np.random.SeedSequence(sampler.spec.seed, spawn_key=(sampler.arm.index, self._index, iteration))
        state_seed, trial_seed = seed.spawn(2)
        scratch, tallies = sampler.plan.model.new_state(trial_seed), self.notes.inspections
        states = [self._state.values] if iteration else prior_states(sampler.plan, state_seed, _INSPECTED_STATES)
        for values in states:
            for inspector in sampler.inspectors:
                tally = tallies.setdefault(inspector.name, Inspection())
                inspector.inspect(tally, scratch, values, "posterior" if iteration else "prior")
