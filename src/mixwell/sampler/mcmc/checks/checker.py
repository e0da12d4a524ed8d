"""The checks of one chain of the posterior, and when they are made. None of them draws from the chain's stream."""

from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.mcmc.checks.balance import BalanceCheck
from mixwell.sampler.mcmc.checks.proof import Prover
from mixwell.sampler.mcmc.replica import Replica
from mixwell.sampler.records.notes import Notes

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.chain import Sampler

from mixwell.sampler.mcmc.checks import precision, search

_PROOF, _SEARCH = range(2)


class Checker:
    """The chain stops at each of `marks`. Its `arrays` go into checkpoints."""

    def __init__(self, sampler: "Sampler", replica: Replica, index: int) -> None:
        spec, plan = sampler.spec, sampler.plan
        self._sampler, self._replica, self._index = sampler, replica, index
        self._balance = BalanceCheck(plan.balance, replica.loop, spec.warmup)
        self._prover = Prover(plan.target, spec.warmup) if any(replica.exact_steps()) else None
        # Tempering and the multi_start study search in their own ways.
        searches = plan.model.definition.counts_work and not (sampler.arm.wide_starts or plan.target.graph.is_tempered)
        self._search_marks = [int(search.MARK * spec.warmup), spec.warmup] * (
            searches and spec.warmup >= search.LEAST_WARMUP
        )
        count = precision.STATES * plan.magnifiers.are_possible
        self._precision_marks = (spec.warmup + spec.thin * 10 * np.arange(1, count + 1)).tolist()
        self.marks = [*(self._prover.marks if self._prover else ()), *self._search_marks, *self._precision_marks]
        self.arrays = self._balance.arrays

    def look(self, iteration: int, notes: Notes) -> None:
        if self._prover and iteration in self._prover.marks:
            self.prove(iteration, notes)
        if iteration in self._search_marks[:1]:
            has_inits = bool(self._sampler.spec.inits_for(self._index)[0])
            found = search.Search(self._sampler, self._replica, self._seed(iteration, _SEARCH))
            notes.search = found.run(may_move=not has_inits)
        if iteration in self._search_marks[1:] and notes.search and notes.search.regions:
            search.Search(self._sampler, self._replica, self._seed(iteration, _SEARCH)).review(notes.search)
        if iteration in self._precision_marks:
            for name in self._sampler.plan.magnifiers.blurred(self._replica.state.values):
                notes.blurred[name] = notes.blurred.get(name, 0) + 1

    def prove(self, iteration: int, notes: Notes) -> None:
        """Lists in `notes.replaced` the moves that must give way."""
        verdicts = self._prover.verdicts(self._replica, self._seed(iteration, _PROOF)) if self._prover else {}
        notes.replaced += [move for move, agrees in verdicts.items() if not agrees]
        notes.proved = [move for move in dict.fromkeys([*notes.proved, *verdicts]) if move not in notes.replaced]

    def take_notes(self, notes: Notes) -> None:
        notes.balance = self._balance.notes()

    def _seed(self, iteration: int, purpose: int) -> np.random.SeedSequence:
        key = (self._sampler.arm.index, self._index, iteration, purpose)
        return np.random.SeedSequence(self._sampler.spec.seed, spawn_key=key)
