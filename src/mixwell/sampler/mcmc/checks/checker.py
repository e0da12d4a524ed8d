"""The checks of one chain of the posterior, and when they are made. None of them draws from the chain's stream."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.mcmc.checks import search
from mixwell.sampler.mcmc.checks.balance import BalanceCheck
from mixwell.sampler.mcmc.checks.balance_kernel import check_balance
from mixwell.sampler.mcmc.checks.chords import Chords
from mixwell.sampler.mcmc.checks.climb import sweep_uphill
from mixwell.sampler.mcmc.checks.components import EmptyComponents
from mixwell.sampler.mcmc.checks.identification import Identification
from mixwell.sampler.mcmc.checks.padding import FullPadding
from mixwell.sampler.mcmc.checks.precision import BinReaders, FaintVectors, Magnifiers, Necks
from mixwell.sampler.mcmc.checks.proof import Prover
from mixwell.sampler.mcmc.checks.summation import SumProver
from mixwell.sampler.mcmc.inspection import Inspector
from mixwell.sampler.mcmc.replica import Replica
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.moves.custom.move_text import MoveText
from mixwell.sampler.records.notes import Inspection, Notes

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.chain import Sampler

IDENTIFYING_CHAINS = 2
_SPOT_CHECKS = (Magnifiers, BinReaders, FaintVectors, Necks, EmptyComponents, FullPadding)
_PROOF, _SEARCH, _INSPECTION, _SUM, _SPOT = range(5)
_PROOF_SHARES = (0.02, 0.15, 0.5)  # Of warm-up.
_SPOT_STATES, _INSPECTED_STATES, _SUMMED_STATES, _DRAWS_APART = 25, 3, 2, 10


class CheckPrograms:
    """What the checks of one arm's chains share."""

    def __init__(self, sampler: "Sampler") -> None:
        spec, plan = sampler.spec, sampler.plan
        steps = [each for move, _ in sampler.moves for step in move.steps for each in (step, step.inner) if each]
        self.prover = Prover(plan.target) if any(step.claims_change for step in steps) else None
        self.sum_prover = SumProver(plan.target) if SumProver.applies(plan.target) else None
        self.spots = [check for kind in _SPOT_CHECKS if (check := kind(plan)).applies]
        self.chords = Chords(plan.target)
        self.identification = Identification(plan)
        # Tempering and the multi_start study search in their own ways.
        is_searched = sampler.arm.wide_starts or plan.target.graph.is_tempered
        self.searches = plan.model.definition.counts_work and spec.warmup >= search.LEAST_WARMUP and not is_searched
        self.inspectors: list[Inspector] = []
        for move, _ in sampler.moves if spec.study is None else ():  # A study tests the moves in its own way.
            if isinstance(move.footprint, MoveText):
                with suppress(SpecError):  # Its Jacobian is too large to derive.
                    self.inspectors.append(Inspector(plan, move))
        if len(plan.balance.nodes):
            check_balance.load()
            sweep_uphill.load()


class Checker:
    """The chain stops at each of `marks`. Its `arrays` go into checkpoints."""

    def __init__(self, sampler: "Sampler", replica: Replica, index: int) -> None:
        spec, checks = sampler.spec, sampler.checks
        self._sampler, self._checks, self._replica, self._index = sampler, checks, replica, index
        self._balance = BalanceCheck(sampler.plan.balance, replica.loop, spec.warmup)

        def after_warmup(count: int) -> list[int]:
            return [spec.warmup + spec.thin * _DRAWS_APART * k for k in range(1, count + 1)]

        self._proofs = [int(share * spec.warmup) for share in _PROOF_SHARES] if checks.prover else []
        self._searches = [int(search.MARK * spec.warmup), spec.warmup] if checks.searches else []
        self._spots = after_warmup(_SPOT_STATES * bool(checks.spots or checks.chords.applies))
        self._identifications = after_warmup(checks.identification.applies and index < IDENTIFYING_CHAINS)
        self._sums = after_warmup(_SUMMED_STATES * bool(checks.sum_prover))
        self._inspections = after_warmup(_INSPECTED_STATES * bool(checks.inspectors))
        self.marks = [*self._proofs, *self._searches, *self._spots, *self._sums, *self._inspections]
        self.marks += self._identifications
        self._earlier = np.zeros(len(checks.chords.cells))  # The parameters at the last spot check.
        self.arrays = self._balance.arrays | {"earlier": self._earlier}

    def look(self, iteration: int, notes: Notes) -> None:
        if iteration in self._proofs:
            self.prove(iteration, notes)
        if iteration in self._searches[:1]:
            has_inits = bool(self._sampler.spec.inits_for(self._index)[0])
            found = search.Search(self._sampler, self._replica, self._seed(iteration, _SEARCH))
            notes.search = found.run(may_move=not has_inits)
        if iteration in self._searches[1:] and notes.search and notes.search.regions:
            search.Search(self._sampler, self._replica, self._seed(iteration, _SEARCH)).review(notes.search)
        if iteration in self._spots:
            self._spot(iteration, notes)
        if iteration in self._identifications:
            work = self._replica.state.context["work"]
            notes.unidentified = self._checks.identification.find(self._copy(iteration), work)
        if iteration in self._sums and (prover := self._checks.sum_prover):
            notes.sum_proofs.append(prover.agrees(self._replica.state, self._seed(iteration, _SUM)))
        if iteration in self._inspections:
            scratch = self._sampler.model.new_state(self._seed(iteration, _INSPECTION))
            for inspector in self._checks.inspectors:
                tally = notes.inspections.setdefault(inspector.name, Inspection())
                inspector.inspect(tally, scratch, self._replica.state.values, "posterior")

    def prove(self, iteration: int, notes: Notes) -> None:
        """Lists in `notes.replaced` the moves that must give way."""
        prover = self._checks.prover
        verdicts = prover.verdicts(self._replica, self._seed(iteration, _PROOF)) if prover else {}
        notes.replaced += [move for move, agrees in verdicts.items() if not agrees]
        notes.proved = [move for move in dict.fromkeys([*notes.proved, *verdicts]) if move not in notes.replaced]

    def take_notes(self, notes: Notes) -> None:
        notes.balance = self._balance.notes()

    def _spot(self, iteration: int, notes: Notes) -> None:
        chords, copy = self._checks.chords, partial(self._copy, iteration)
        found = [(check.code, name) for check in self._checks.spots for name in check.suspects(copy())]
        now = self._replica.state.values[chords.cells]
        if chords.applies and notes.spot_states:
            found += chords.suspects(notes.spot_states, self._earlier, now, copy)
        self._earlier[:] = now
        notes.spot_states += 1
        for code, name in found:
            counts = notes.spotted.setdefault(code, {})
            counts[name] = counts.get(name, 0) + 1

    def _copy(self, iteration: int) -> State:
        state = self._sampler.model.new_state(self._seed(iteration, _SPOT))
        state.values[:] = self._replica.state.values
        return state

    def _seed(self, iteration: int, purpose: int) -> np.random.SeedSequence:
        key = (self._sampler.arm.index, self._index, iteration, purpose)
        return np.random.SeedSequence(self._sampler.spec.seed, spawn_key=key)
