"""Run one chain, a segment at a time. Its draws do not depend on where the segments end."""

import copy
import math
import time
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import DoesNotApplyError
from mixwell.sampler.limits import SEGMENT_VALUES
from mixwell.sampler.mcmc.checks.checker import Checker, CheckPrograms
from mixwell.sampler.mcmc.inspection import Inspector
from mixwell.sampler.mcmc.observer import Observer
from mixwell.sampler.mcmc.plan import PlacedMove, Plan
from mixwell.sampler.mcmc.replica import Replica
from mixwell.sampler.mcmc.tempering import Ladder, likelihood_program, run_ladder
from mixwell.sampler.mcmc.trials import Trials, probe_cells
from mixwell.sampler.model.evaluation.starts import USUAL_SPREAD, WIDE_SPREAD
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.moves.base import Arrays, Footprint, Setting, Step
from mixwell.sampler.moves.schedule import iterate
from mixwell.sampler.moves.slice.move import Slice
from mixwell.sampler.native.context import Fault
from mixwell.sampler.records.arm import FORWARD, Arm
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.notes import Notes
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.running import SUMS
from mixwell.sampler.specs.base import BaseSpec

_SECONDS_PER_CALL = 0.1


class Sampler:
    """The compiled code of one arm of a prepared experiment, which its chains share."""

    def __init__(self, spec: BaseSpec, arm: Arm, plan: Plan | None = None) -> None:
        self.arm, self.plan = arm, plan or Plan(spec.changed(arm.changes), arm.regime)
        weights = {move.name: move.weight for move in arm.moves}
        if self.plan.weights.keys() - weights.keys():
            # The first release kept a field in order, and so stored no moves for last elements that have no data.
            self.plan = Plan(spec.changed(arm.changes), arm.regime, may_reorder=False)
        self.spec, self.model = self.plan.spec, self.plan.model
        self.moves = [(move, weights[move.name]) for move in self.plan.moves if weights[move.name]]
        self.inspectors = [Inspector(self.plan, move) for move in self.plan.moves if move.name in arm.inspected]
        self.totals = [self.plan.total(name) for name in self.plan.totals]
        for step in filter(None, [self.plan.prelude, *(step for move, _ in self.moves for step in move.steps)]):
            step.function.load()
        iterate.load()
        self.is_checked = arm.regime is Regime.POSTERIOR and bool(self.moves)
        self.values: NDArray[np.float64] | None = None
        self._fallbacks: dict[str, list[Step]] = {}
        self.probes = probe_cells(self.plan) if self.spec.trials else np.zeros(0, np.int64)
        if self.model.graph.is_tempered:
            self.likelihood: Program = likelihood_program(self.plan)
            run_ladder.load()

    @np.errstate(all="ignore")
    def chain(self, index: int, checkpoint: bytes | None = None) -> "Chain":
        return Chain(self, index, checkpoint)

    def with_values(self, values: NDArray[np.float64], seed: int) -> "Sampler":
        """For a plan whose data are drawn: chains that start with this memory, which holds the observed values."""
        sampler = copy.copy(self)
        sampler.values, sampler.spec = values, self.spec.model_copy(update={"seed": seed})
        return sampler

    @cached_property
    def checks(self) -> CheckPrograms:
        return CheckPrograms(self)

    def fallback(self, move: PlacedMove) -> list[Step]:
        """The general move that takes the place of an exact one which disagrees with the model's density."""
        if move.name not in self._fallbacks:
            setting = Setting(self.plan.target, "moves", Footprint(move.footprint.nodes))
            self._fallbacks[move.name] = Slice(kind="slice").steps(setting)
        return self._fallbacks[move.name]

    @cached_property
    def free_cells(self) -> dict[str, Cells]:
        """By variable, so that a checkpoint does not depend on how memory is laid out."""
        model = self.plan.model
        cells = np.sort(model.graph.cells[np.flatnonzero(model.graph.is_random & ~self.plan.target.is_summed)])
        cells = cells[np.isnan(model.memory.values[cells])]
        variables = (model.scope.variables[name] for name in model.scope.defined_names)
        found = {v.name: cells[slice(*np.searchsorted(cells, [v.start, v.span.stop]))] for v in variables}
        return {name: own for name, own in found.items() if len(own)}


class Chain:
    def __init__(self, sampler: Sampler, index: int, checkpoint: bytes | None) -> None:
        spec, arm, plan = sampler.spec, sampler.arm, sampler.plan
        self.error: str | None = None
        self._sampler = sampler
        self._state = plan.model.new_state(np.random.SeedSequence(spec.seed, spawn_key=(arm.index, index)))
        self._observer = Observer(sampler, self._state, index)
        self._replica = Replica(sampler, self._state)
        at_each_draw = np.concatenate([plan.forward, *(watch.program for watch in self._observer.watches)])
        self._replica.record(plan.monitored, at_each_draw, sampler.totals)
        self._replica.loop["thin"] = spec.thin
        self._checker = Checker(sampler, self._replica, index) if sampler.is_checked else None
        self._running = {SUMS: np.zeros(1 + 2 * len(plan.running_cells))} if plan.running else {}
        if self._running:
            loop, cells = self._replica.loop, plan.running_cells
            loop["running"], loop["running_count"], loop["sums"] = cells, len(cells), self._running[SUMS]
        self._ladder = Ladder(sampler, self._replica) if plan.model.graph.is_tempered else None
        if checkpoint is None:
            self._start(index)
            plan.model.definition.check_start(self._state.values)
            if self._ladder:
                self._ladder.start()
            self._check(0)
            self._observer.look(0)
        else:
            self._resume(Checkpoint.from_bytes(checkpoint))
        self._trials = Trials(sampler, self._replica, self.notes) if spec.trials else None
        others = (mark for each in (self._trials, self._ladder, self._checker) if each for mark in each.marks)
        self._marks = np.unique([*self._observer.marks, *others])
        self._take_notes()

    @property
    def notes(self) -> Notes:
        return self._observer.notes

    @property
    def iterations(self) -> int:
        return int(self._state.context["iteration"])

    @property
    def kept(self) -> int:
        return max(0, self.iterations - self._sampler.spec.warmup) // self._sampler.spec.thin

    @property
    def move_counts(self) -> dict[str, tuple[int, int]]:
        """Attempts and acceptances: of warm-up while it lasts, and afterwards of the rest alone."""
        counts = {
            move.name: (int(tally["attempts"]), int(tally["accepted"]))
            for (move, _), tally in zip(self._sampler.moves, self._replica.moves, strict=True)
        }
        simulates = any(move.is_simulation for move in self._sampler.arm.moves)
        return counts | ({FORWARD: (self.kept, self.kept)} if simulates else {})

    @np.errstate(all="ignore")
    def advance(self, target_draws: int, seconds: float = math.inf) -> NDArray[np.float64]:
        """The next draws as (variable, draw). Fewer if time is up, the segment is full or the chain fails."""
        spec, width = self._sampler.spec, len(self._sampler.arm.variables)
        room = max(0, min(target_draws - self.kept, SEGMENT_VALUES // width))
        last = spec.warmup + (self.kept + room) * spec.thin
        output = np.empty((room, width))
        loop = self._replica.loop
        loop["output"], loop["kept"] = output, 0
        deadline, batch = time.perf_counter() + seconds, 1
        while (before := self.iterations) < last and not self.error:
            began, mark = time.perf_counter(), int(min([last, *self._marks[self._marks > before][:1]]))
            self._iterate(min(batch, mark - before))
            now = time.perf_counter()
            affordable = (self.iterations - before) * min(_SECONDS_PER_CALL, deadline - now) / max(now - began, 1e-7)
            batch = max(1, int(min(affordable, 16 * batch)))
            if not self._note_fault() and self.iterations in self._marks:
                self._pause(self.iterations)
            if now >= deadline:
                break
        loop["output"] = 0
        self._take_notes()
        return output[: loop["kept"]].T

    def checkpoint(self) -> bytes:
        facts = {
            "iterations": self.iterations,
            "stream": self._state.stream.state,
            "work": self._state.context["work"],
            "move_counts": self.move_counts,
            "notes": self.notes.stored(),
            "error": self.error,
        }
        arrays = self._replica.snapshot() | (self._ladder.snapshot() if self._ladder else {})
        return Checkpoint(facts, arrays | self._own_arrays | (self._checker.arrays if self._checker else {})).to_bytes()

    @property
    def _own_arrays(self) -> Arrays:
        return self._running | {"settled": self._observer.settled}

    @property
    def _replicas(self) -> list[Replica]:
        return self._ladder.replicas if self._ladder else [self._replica]

    def _iterate(self, count: int) -> None:
        """The failures of the solver in starting, resuming or a pause are no proposal's, and do not count."""
        is_warming = self.iterations < self._sampler.spec.warmup
        for replica in self._replicas:
            replica.state.take_unsolved()
        (self._ladder or self._replica).iterate(count)
        unsolved = sum(replica.state.take_unsolved() for replica in self._replicas)
        self.notes.unsolved_in_warmup += unsolved * is_warming
        self.notes.unsolved += unsolved * (not is_warming)

    def _check(self, iteration: int) -> None:
        if self._checker:
            self._checker.look(iteration, self.notes)
            self._replace_moves()

    def _replace_moves(self) -> None:
        for replica in self._replicas:
            for move in set(self.notes.replaced) - replica.replaced:
                replica.replace(move)

    def _pause(self, iteration: int) -> None:
        self._check(iteration)
        if self._trials and iteration in self._trials.marks:
            self._trials.hold(iteration)
            if self._note_fault():
                return
        if self._ladder and iteration in self._ladder.marks:
            self._ladder.respace(iteration)
        if iteration == self._sampler.spec.warmup:
            self._replica.clear_tallies()
            if self._ladder:
                self._ladder.clear_tallies()
        if iteration in self._observer.marks:
            self._observer.look(iteration)

    def _take_notes(self) -> None:
        self._observer.take_notes()
        self.notes.moves = self._replica.details()
        if self._checker:
            self._checker.take_notes(self.notes)
        if self._ladder:
            self.notes.tempering = self._ladder.notes()

    def _note_fault(self) -> bool:
        for replica in self._replicas:
            if fault := replica.state.take_fault():
                self.error = self._explain(replica, *fault)
        return self.error is not None

    def _start(self, index: int) -> None:
        spec, arm, plan = self._sampler.spec, self._sampler.arm, self._sampler.plan
        if self._sampler.values is not None:
            self._state.values[:] = self._sampler.values
        elif arm.regime is not Regime.POSTERIOR:
            try:
                return plan.simulator.start(self._state)
            except DoesNotApplyError:
                if arm.regime is not Regime.PRIOR:
                    raise
                self._state.values[:] = plan.model.memory.values
        return plan.starter.start(self._state, *spec.inits_for(index), WIDE_SPREAD if arm.wide_starts else USUAL_SPREAD)

    def _resume(self, checkpoint: Checkpoint) -> None:
        facts, is_unchecked = checkpoint.facts, checkpoint.format == 1
        notes = self._observer.notes = Notes.model_validate(facts["notes"])
        self._replace_moves()
        self._replica.restore(checkpoint)
        if self._ladder and notes.tempering:
            self._ladder.restore(checkpoint, notes.tempering)
        checks = self._checker.arrays if self._checker and not is_unchecked else {}
        for name, array in (self._own_arrays | checks).items():
            array[:] = checkpoint.restore(name, len(array))
        for (move, _), tally in zip(self._sampler.moves, self._replica.moves, strict=True):
            tally["attempts"], tally["accepted"] = facts["move_counts"][move.name]
        self.error = facts["error"]
        self._state.stream.state, self._state.context["work"] = facts["stream"], facts["work"]
        if self._checker and is_unchecked:
            notes.unchecked_draws = self.kept
            self._checker.prove(self.iterations, notes)
            self._replace_moves()

    def _explain(self, replica: Replica, fault: Fault, cell: int) -> str:
        plan, index = self._sampler.plan, replica.loop["current_move"]
        move = self._sampler.moves[index][0] if index >= 0 else None
        where = f"move '{move.name}'" if move else "forward simulation"
        where += " of a tempered copy" * (replica is not self._replica)
        cause = plan.model.explain(fault, cell, replica.state.values, move.footprint.graph if move else None)
        return f"Stopped at iteration {self.iterations + 1:,}, in {where}. {cause}"
