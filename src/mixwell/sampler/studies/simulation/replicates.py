"""A chain of this study is a batch of replicates, and each of its draws holds the figures of one fit.

Data sets are fitted as jobs are, with all the checks, until one passes. The rest of the batch reuses the moves that it
chose, on code that is compiled once. Where that cannot be, as with summed states, each is compiled and checked afresh.
"""

import json
import math
import time
from contextlib import suppress
from typing import Any

import numpy as np

from mixwell.sampler.diagnostics.mixing import Mixing
from mixwell.sampler.errors import SpecError
from mixwell.sampler.limits import SEGMENT_VALUES
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.model.graph.data import to_array, to_lists
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.records.notes import Notes
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.refitting import Compile
from mixwell.sampler.studies.simulation.fitting import Fit, chosen_moves, compiled_for_any_data, doubts
from mixwell.sampler.studies.simulation.generator import DataSet, Generator

FIGURES, OF_THE_FIT = ("truth", "mean", "sd", "lower", "upper"), ("passed__", "rhat__", "ess__")
REASONS, FIT_FAILED = "reasons", "fit_failed"
_DATA, _FIT = range(2)


def figure_names(estimands: list[str]) -> list[str]:
    """Such as `beta.mean[2]`."""
    parts = [name.partition("[") for name in estimands]
    return [*(f"{name}.{figure}{bracket}{rest}" for figure in FIGURES for name, bracket, rest in parts), *OF_THE_FIT]


def data_set(generator: Generator, spec: BaseSpec, replicate: int) -> DataSet:
    """Arms share their random numbers, so models that differ only in the fit get the same data."""
    return generator.draw(np.random.SeedSequence(spec.seed, spawn_key=(replicate, _DATA)))


def spec_of_fit(spec: BaseSpec, data: DataSet, replicate: int) -> BaseSpec:
    values = {name: to_lists(array) for name, array in data.data.items()}
    return spec.model_copy(update={"data": spec.data | values, "seed": _seed(spec, replicate)})


def _seed(spec: BaseSpec, replicate: int) -> int:
    return int(np.random.SeedSequence(spec.seed, spawn_key=(replicate, _FIT)).generate_state(1, np.uint64)[0] >> 1)


class Replicates:
    """`spec` is that of the fits, with the design as its data."""

    def __init__(self, spec: BaseSpec, arm: Arm, generator: Generator, level: float, compile: Compile) -> None:
        self.arm, self.model = arm, generator.model
        self._spec, self._generator, self._level, self._compile = spec, generator, level, compile
        self._estimands: list[str] = arm.details["estimands"]
        self._truths = generator.cells_of(self._estimands)
        self._first = data_set(generator, spec, 0)
        self._shared: dict[str, Sampler | None] = {}

    def chain(self, index: int, checkpoint: bytes | None = None) -> "Batch":
        return Batch(self, index, checkpoint)

    def start(self, replicate: int, moves: dict[str, Any] | None, saved: Checkpoint | None) -> tuple[DataSet, Fit]:
        data = data_set(self._generator, self._spec, replicate)
        shared = self._compiled_once(moves) if moves else None
        if shared and all((np.isnan(x) == np.isnan(self._first.data[name])).all() for name, x in data.data.items()):
            values, scope = shared.model.memory.values.copy(), shared.model.scope
            for name in set(scope.defined_names) & set(shared.spec.data):
                own = data.data[name] if name in data.data else to_array(self._spec.data[name], name)
                span = scope.variables[name].span
                values[span] = np.where(np.isnan(own.ravel()), values[span], own.ravel())
            return data, Fit(shared.with_values(values, _seed(self._spec, replicate)), saved)
        spec = spec_of_fit(self._spec, data, replicate)
        if moves:
            with suppress(SpecError):  # With these data, other nodes may be unknown.
                return data, Fit(self._compile(spec.changed(moves), Regime.POSTERIOR), saved)
        return data, Fit(self._compile(spec, Regime.POSTERIOR), saved)

    def figures(self, data: DataSet, fit: Fit) -> Floats:
        """As (figure, estimand), flattened."""
        rows = {name: row for row, name in enumerate(fit.sampler.arm.variables)}
        if missing := next((name for name in self._estimands if name not in rows), None):
            raise SpecError(f"With these data the model has no {missing}.")
        draws = fit.pooled()[[rows[name] for name in self._estimands]]
        truths = [math.nan if cell is None else data.values[cell] for cell in self._truths]
        ends = np.quantile(draws, [(1 - self._level) / 2, (1 + self._level) / 2], axis=1)
        return np.concatenate([truths, draws.mean(axis=1), draws.std(axis=1, ddof=1), *ends])

    def _compiled_once(self, moves: dict[str, Any]) -> Sampler | None:
        if (key := json.dumps(moves)) not in self._shared:
            spec = spec_of_fit(self._spec, self._first, 0).changed(moves)
            self._shared[key] = compiled_for_any_data(spec, self._generator.names, self._compile)
        return self._shared[key]


class Batch:
    """Has the interface of `Chain`. Its notes count the reasons why fits did not pass, with an example of each."""

    error = None

    @np.errstate(all="ignore")
    def __init__(self, replicates: Replicates, index: int, checkpoint: bytes | None) -> None:
        self._replicates, self._index = replicates, index
        self.move_counts: dict[str, tuple[int, int]] = {}
        self.kept, self.notes = 0, Notes()
        self._moves: dict[str, Any] | None = None
        self._running: tuple[DataSet, Fit] | None = None
        if checkpoint is not None:
            saved = Checkpoint.from_bytes(checkpoint)
            self.kept, self._moves = saved.facts["kept"], saved.facts["moves"]
            self.notes = Notes.model_validate(saved.facts["notes"])
            if "chains" in saved.facts:
                self._running = replicates.start(self._replicate, self._moves, saved)

    @property
    def iterations(self) -> int:
        return self.kept

    @np.errstate(all="ignore")
    def advance(self, target_draws: int, seconds: float = math.inf) -> Floats:
        deadline, width = time.perf_counter() + seconds, len(self._replicates.arm.variables)
        last, rows = min(target_draws, self.kept + max(1, SEGMENT_VALUES // width)), list[Floats]()
        while self.kept < last:
            try:
                self._running = self._running or self._replicates.start(self._replicate, self._moves, None)
                if not self._running[1].advance(deadline):
                    break
                rows.append(self._finish(*self._running))
            except SpecError as error:
                self._count(Finding(code=FIT_FAILED, severity="fail", message=str(error)))
                rows.append(np.full(width, math.nan))
                rows[-1][-len(OF_THE_FIT)] = 0
            self.kept, self._running = self.kept + 1, None
            if time.perf_counter() >= deadline:
                break
        return np.array(rows).reshape(-1, width).T

    def checkpoint(self) -> bytes:
        saved = self._running[1].checkpoint() if self._running else Checkpoint({}, {})
        facts = {"kept": self.kept, "moves": self._moves, "notes": self.notes.stored()}
        return Checkpoint(saved.facts | facts, saved.arrays).to_bytes()

    @property
    def _replicate(self) -> int:
        return self.kept * self._replicates.arm.chains + self._index

    def _finish(self, data: DataSet, fit: Fit) -> Floats:
        result = fit.result()
        if error := next(filter(None, result.errors), None):
            raise SpecError(error)
        figures, findings = self._replicates.figures(data, fit), doubts(result)
        for finding in {each.code: each for each in findings}.values():
            self._count(finding)
        if self._moves is None and not findings:
            self._moves = chosen_moves(fit.sampler, result)
        mixing = Mixing.of(result.variables)
        return np.append(figures, [not findings, mixing.rhat, mixing.ess])

    def _count(self, finding: Finding) -> None:
        rows = self.notes.tables.setdefault(REASONS, [])
        if not (row := next((each for each in rows if each["code"] == finding.code), None)):
            example = f"Replicate {self._replicate + 1}: {finding.message}"
            rows.append(row := {"code": finding.code, "fits": 0, "example": example, "in_first": not self.kept})
        row["fits"] += 1
