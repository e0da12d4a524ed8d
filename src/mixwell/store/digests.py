"""The stage of a digest that holds each arm's R-hat and trace skeletons."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import get_args

import numpy as np

from mixwell.sampler.analysis.window import Window
from mixwell.sampler.diagnostics.rhat import RhatMethod
from mixwell.sampler.diagnostics.traces import Points, skeleton_serves, trace_skeleton
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.store import queries
from mixwell.store.database import Database
from mixwell.store.digest_parts import Stage, StageWriter, Stop
from mixwell.store.experiments import load_definition
from mixwell.store.records import ArmSnapshot
from mixwell.store.stored_draws import StoredDraws
from mixwell.store.tables import jobs

Skeletons = dict[tuple[int, int], Points]  # by column and chain

STAGE = Stage(jobs.c.digested_for, ["%/layout", "%/rhat/%", "%/trace/%"])
POINT = np.dtype([("draw", "<u4"), ("value", "<f8")])


@dataclass(frozen=True)
class ArmDigest:
    """Its methods find nothing unless the job exists and its digest is up to date."""

    database: Database
    job_id: str
    arm: int

    def rhat(self, method: RhatMethod) -> bytes | None:
        """The answer, as JSON."""
        return STAGE.part(self.database, self.job_id, f"{self.arm}/rhat/{method}")

    def draws(self) -> Window | None:
        stored = STAGE.part(self.database, self.job_id, f"{self.arm}/layout")
        if stored is None:
            return None
        layout = json.loads(stored)
        snapshot = ArmSnapshot(self.job_id, self.arm, layout["chunk_draws"], layout["lengths"], [], [], [], [])
        return Window(StoredDraws(self.database, snapshot, layout["variables"]), 0, 1, layout["warmup"], layout["thin"])

    def skeletons(self, draws: Draws, columns: Sequence[int], chains: Sequence[int], max_points: int) -> Skeletons:
        served = [chain for chain in chains if skeleton_serves(draws.lengths[chain], max_points)]
        places = {f"{self.arm}/trace/{column}/{chain}": (column, chain) for column in columns for chain in served}
        parts = STAGE.parts(self.database, self.job_id, list(places)) if places else {}
        found = {places[name]: np.frombuffer(payload, POINT) for name, payload in parts.items()}
        return {place: (points["draw"].astype(np.int64), points["value"].copy()) for place, points in found.items()}


def digest_job(database: Database, stop: Stop) -> None:
    STAGE.make(database, stop, partial(_digest, database, stop.job_id))


def _digest(database: Database, job_id: str, writer: StageWriter) -> None:
    snapshot, definition = queries.job_snapshot(database, job_id), load_definition(database, job_id)
    for index, stored in enumerate(snapshot.arms):
        result = definition.result(database, stored)
        writer.add(f"{index}/layout", partial(_layout, result.arm, stored))
        for method in get_args(RhatMethod):
            writer.add(f"{index}/rhat/{method}", partial(_rhat, result, method))
        for chain, length in enumerate(stored.lengths):
            for column in range(len(result.arm.variables) if skeleton_serves(length) else 0):
                writer.add(f"{index}/trace/{column}/{chain}", partial(_skeleton, result.draws, column, chain))
    writer.finish()


def _layout(arm: Arm, stored: ArmSnapshot) -> bytes:
    layout = arm.model_dump(include={"variables", "warmup", "thin"})
    return json.dumps(layout | {"lengths": stored.lengths, "chunk_draws": stored.chunk_draws}).encode()


def _rhat(result: ArmResult, method: RhatMethod) -> bytes:
    return result.rhat(method).model_dump_json().encode()


def _skeleton(draws: Draws, column: int, chain: int) -> bytes:
    return np.rec.fromarrays(trace_skeleton(draws, column, chain), dtype=POINT).tobytes()
