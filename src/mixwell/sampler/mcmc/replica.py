"""One state, and the moves that act on it. A chain has one replica, or under tempering one a rung."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.moves.base import Arrays, Step
from mixwell.sampler.moves.schedule import LOOP, MOVE, STEP, TOTAL, iterate
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import Struct, address
from mixwell.sampler.records.checkpoint import Checkpoint

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.chain import Sampler


class Replica:
    """`label` starts the names of its arrays in a checkpoint."""

    def __init__(self, sampler: "Sampler", state: State, label: str = "", replaced: Collection[str] = ()) -> None:
        self._sampler, self.state, self._label = sampler, state, label
        state.context["warmup"] = sampler.spec.warmup
        self.moves = np.zeros(len(sampler.moves), MOVE)
        self._steps: dict[tuple[str, int], tuple[Step, Struct, Arrays]] = {}
        self.loop, self.replaced = self._build_loop(), set(replaced)
        self._link_steps()
        self.weigh({})

    def record(self, cells: Cells, forward: Program, totals: Sequence[tuple[Program, float]]) -> None:
        """At each kept draw, run `forward` and then keep these cells and totals."""
        table = np.array([(address(program), len(program), factor) for program, factor in totals], TOTAL)
        for name, count, array in (
            ("monitors", "monitor_count", cells),
            ("forward", "forward_count", forward),
            ("totals", "total_count", table),
        ):
            self.loop[name], self.loop[count] = array, len(array)

    def replace(self, move: str) -> None:
        """From now on a general move runs in its place."""
        self.replaced.add(move)
        self._link_steps()

    def exact_steps(self) -> Iterator[tuple[str, Native, int]]:
        """The move, function and record of each step that can be proved, be it one within another."""
        for (move, _), (step, own, _) in self._steps.items():
            if step.claims_change:
                yield move, step.function, own.address
            elif step.inner and step.inner.claims_change:
                yield move, step.inner.function, own["inner"]

    def weigh(self, factors: Mapping[str, float]) -> None:
        """Multiply the arm's own weights, for the moves that are named."""
        self.moves["weight"] = [weight * factors.get(move.name, 1) for move, weight in self._sampler.moves]
        self.loop["total_weight"] = self.moves["weight"].sum()

    def iterate(self, count: int) -> None:
        """Stops early at a fault, or for a review."""
        iterate(self.state.context.address, self.loop.address, count)
        self.review()

    def review(self) -> None:
        if self.state.context["wants_review"]:
            self.state.context["wants_review"] = 0
            for step, _, arrays in self._steps.values():
                if step.review and arrays["asks"][0]:
                    arrays["asks"][0] = 0
                    step.review(arrays)

    def clear_tallies(self) -> None:
        self.moves["attempts"] = self.moves["accepted"] = 0
        for step, _, arrays in self._steps.values():
            for name in step.tallies:
                arrays[name][:] = 0

    def details(self) -> dict[str, dict[str, Any]]:
        """By move, for those that have some and have run."""
        ran = {move.name for (move, _), tally in zip(self._sampler.moves, self.moves, strict=True) if tally["attempts"]}
        steps = self._steps.items()
        return {name: step.details(arrays) for (name, _), (step, _, arrays) in steps if step.details and name in ran}

    def snapshot(self) -> Arrays:
        values = {f"value/{name}": self.state.values[cells] for name, cells in self._sampler.free_cells.items()}
        return {self._label + name: array for name, array in (*values.items(), *self._kept_arrays())}

    def restore(self, checkpoint: Checkpoint, label: str | None = None) -> None:
        """From its own arrays, or from those of the replica with another label."""
        state, label = self.state, self._label if label is None else label
        state.context["iteration"], state.context["cached_blanket"] = checkpoint.facts["iterations"], 0
        for name, cells in self._sampler.free_cells.items():
            state.values[cells] = checkpoint.restore(f"{label}value/{name}", len(cells))
        for name, array in self._kept_arrays():
            array[:] = checkpoint.restore(label + name, array.size).reshape(array.shape)
        state.run(self._sampler.plan.target.recompute)
        state.take_fault()  # Only nodes that nothing reads before they are simulated again can have one.

    def _kept_arrays(self) -> Iterator[tuple[str, NDArray[np.float64]]]:
        is_warming = self.state.context["iteration"] < self._sampler.spec.warmup
        for (move, position), (step, _, arrays) in self._steps.items():
            for name in (*step.carried, *step.tallies, *(step.warming if is_warming else ())):
                yield f"move/{move}/{position}/{name}", arrays[name]

    def _link_steps(self) -> None:
        """A move's steps keep their records, unless it has just been replaced."""
        known, self._steps = self._steps, {}
        for (move, _), tally in zip(self._sampler.moves, self.moves, strict=True):
            tally["first_step"] = len(self._steps)
            for k, step in enumerate(self._sampler.fallback(move) if move.name in self.replaced else move.steps):
                entry = known.get((move.name, k))
                self._steps[move.name, k] = entry if entry and entry[0] is step else (step, *step.instantiate())
            tally["end_step"] = len(self._steps)
        self.loop["steps"] = np.array(
            [(step.function.address, own.address) for step, own, _ in self._steps.values()], STEP
        )

    def _build_loop(self) -> Struct:
        sampler, plan = self._sampler, self._sampler.plan
        return Struct(
            LOOP,
            prelude=plan.prelude.function.address if plan.prelude else 0,
            prelude_record=plan.prelude.instantiate()[0] if plan.prelude else 0,
            moves=self.moves,
            move_count=len(self.moves),
            random=sampler.arm.schedule == "random",
            passes=2 if sampler.arm.schedule == "palindrome" else 1,
            cycles=1,
            thin=1,
        )
