"""Run one chain of a method, a segment at a time. Its draws do not depend on where the segments end."""

import math
import time
from typing import Any

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.limits import SEGMENT_VALUES
from mixwell.sampler.methods.run import ChainContext, Procedure
from mixwell.sampler.methods.state import read_array, read_record, write_array, write_record
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.native.blas import one_thread
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.notes import Notes

_OUTLINE = "book"  # Its key in format 1.


class MethodSampler:
    """The compiled code of one arm, which its chains share."""

    def __init__(self, arm: Arm, procedure: Procedure[Any]) -> None:
        self.arm, self.procedure, self.model = arm, procedure, procedure.model

    def chain(self, index: int, checkpoint: bytes | None = None) -> "MethodChain":
        return MethodChain(self, index, checkpoint)


class MethodChain:
    """Has the interface of `Chain`."""

    def __init__(self, sampler: MethodSampler, index: int, checkpoint: bytes | None) -> None:
        procedure, self._arm = sampler.procedure, sampler.arm
        # A job that reads another may have that one's seed, and must not reuse its random numbers.
        reads_job = procedure.spec.method.source_job is not None
        seed = np.random.SeedSequence(procedure.spec.seed, spawn_key=(self._arm.index, index, int(reads_job)))
        self._context = ChainContext(index, procedure.model.new_state(seed))
        self.move_counts: dict[str, tuple[int, int]] = {}
        self.error: str | None = None
        self.kept = 0
        self._waiting: Floats = np.zeros((0, len(self._arm.variables)))
        self._state: object = procedure.state_type()
        if checkpoint is not None:
            self._resume(Checkpoint.from_bytes(checkpoint))
        self._blocks = procedure.run(self._context, self._state)

    @property
    def notes(self) -> Notes:
        return self._context.notes

    @property
    def iterations(self) -> int:
        """Until it has draws, the same share of them as it has done of its work."""
        return max(self.kept, int(min(self._context.progress, 0.99) * self._arm.draws))

    def advance(self, target_draws: int, seconds: float = math.inf) -> Floats:
        deadline = time.perf_counter() + seconds
        last = min(target_draws, self.kept + max(1, SEGMENT_VALUES // len(self._arm.variables)))
        taken = [self._waiting[:0]]
        while self.kept < last and not self.error:
            if not len(self._waiting):
                self._step()
            taken.append(self._waiting[: last - self.kept])
            self._waiting, self.kept = self._waiting[len(taken[-1]) :], self.kept + len(taken[-1])
            if time.perf_counter() >= deadline:
                break
        return np.concatenate(taken).T

    def checkpoint(self) -> bytes:
        context, arrays = self._context, dict[str, Floats]()
        outline = {
            "waiting": write_array(self._waiting, "waiting", arrays),
            "own": write_record(self._state, "own", arrays),
        }
        facts = {"kept": self.kept, "stream": context.native.stream.state, "error": self.error}
        facts |= {"notes": context.notes.stored(), "progress": context.progress, _OUTLINE: outline}
        return Checkpoint(facts, arrays).to_bytes()

    def _step(self) -> None:
        try:
            with one_thread(), np.errstate(all="ignore"):
                block = next(self._blocks)
        except SpecError as error:
            self.error = str(error)
            return
        self.notes.unsolved += self._context.native.take_unsolved()
        if block is not None:
            self._waiting = block

    def _resume(self, checkpoint: Checkpoint) -> None:
        facts, context = checkpoint.facts, self._context
        self.kept, self.error = facts["kept"], facts["error"]
        self._waiting = read_array(facts[_OUTLINE]["waiting"], "waiting", checkpoint)
        self._state = read_record(type(self._state), facts[_OUTLINE]["own"], "own", checkpoint)
        context.notes = Notes.model_validate(facts["notes"])
        context.progress, context.native.stream.state = facts["progress"], facts["stream"]
