"""Run a whole job in this process, with the draws in memory."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import suggestion
from mixwell.sampler.job.experiment import prepare, sampler_for
from mixwell.sampler.job.plan_cache import PlanCache, SinglePlan
from mixwell.sampler.job.report import Report, build_report
from mixwell.sampler.job.spec import Spec, parse_spec
from mixwell.sampler.job.until import next_target
from mixwell.sampler.methods.comparison import Comparison, Criterion, Entrant, compare_jobs
from mixwell.sampler.methods.shared.source import Source, Sources, no_sources, with_inherited
from mixwell.sampler.options import reading_field
from mixwell.sampler.plugins.declaration import PythonModel
from mixwell.sampler.plugins.registry import register
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.records.weights import check_weights_are_expected
from mixwell.sampler.results.arm_result import ArmResult, Summary
from mixwell.sampler.results.running import RunningMoments
from mixwell.sampler.studies.refitting import AnyChain

_EARLIER_RUN = "0" * 32


@dataclass(frozen=True)
class Run:
    """A finished job. `arm` is an arm's name or index."""

    spec: Spec
    timings: dict[str, float]
    _results: list[ArmResult]

    @cached_property
    def report(self) -> Report:
        return build_report(self.spec, self._results, finished=True)

    def summary(self, arm: str | int = 0) -> Summary:
        return self._result(arm).summary()

    def moments(self, arm: str | int = 0) -> RunningMoments:
        """Of the variables in the spec's `running`."""
        return self._result(arm).running().document()

    def draws(self, variable: str, arm: str | int = 0, *, weighted: bool = False) -> NDArray[np.float64]:
        """One element's draws as (chain, draw). Chains that stopped early end in NaN.

        Draws that have weights are refused unless `weighted` is true. Their weights are the variable `log_weight__`.
        """
        draws = self._result(arm).draws
        if variable not in draws.variables:
            raise KeyError(f"'{variable}' is not monitored.{suggestion(variable, draws.variables)}")
        check_weights_are_expected({variable, draws.variables[-1]}, weighted)
        column = draws.variables.index(variable)
        found = np.full((len(draws.lengths), max(draws.lengths)), np.nan)
        for chain, length in enumerate(draws.lengths):
            found[chain, :length] = np.hstack([np.zeros((1, 0)), *draws.blocks(chain, range(column, column + 1))])
        return found

    def _result(self, arm: str | int) -> ArmResult:
        names = [result.arm.name for result in self._results]
        if isinstance(arm, str) and arm not in names:
            raise KeyError(f"No arm is named '{arm}'; the arms are {', '.join(names)}.")
        return self._results[names.index(arm) if isinstance(arm, str) else arm]


class _RunningArm:
    def __init__(self, spec: Spec, arm: Arm, plans: PlanCache, sources: Sources) -> None:
        began = time.perf_counter()
        sampler = sampler_for(spec, arm, plans, sources)
        self.arm, self.compile_seconds, self.seconds = arm, time.perf_counter() - began, [0.0] * arm.chains
        self.chains = [sampler.chain(index) for index in range(arm.chains)]
        self._segments = [[np.zeros((len(arm.variables), 0))] for _ in self.chains]

    def advance(self, target: int, deadline: float) -> ArmResult:
        """Chains take turns, so that they are of about one length when time runs out."""
        while (
            waiting := [k for k, chain in enumerate(self.chains) if _wants(chain, target)]
        ) and time.monotonic() < deadline:
            for index in waiting:
                began = time.perf_counter()
                self._segments[index].append(self.chains[index].advance(target, seconds=0.5))
                self.seconds[index] += time.perf_counter() - began
        self._segments = [[np.concatenate(segments, axis=1)] for segments in self._segments]
        draws = MemoryDraws(self.arm.variables, [segments[0] for segments in self._segments])
        counts, errors, notes = zip(*((c.move_counts, c.error, c.notes) for c in self.chains), strict=True)
        checkpoints = [chain.checkpoint() for chain in self.chains if self.arm.running]
        return ArmResult(self.arm, draws, list(counts), list(errors), list(notes), list(self.seconds), checkpoints.copy)


def _wants(chain: AnyChain, target: int) -> bool:
    return chain.kept < target and not chain.error


def sample(model: str | PythonModel | None = None, **fields: Any) -> Run:
    """Run a spec, given as its fields. The draws are those that a server would give. Raises SpecError.

    A method's `job` is an earlier Run, or the fields of one to make first. Its model is then the default.
    """
    if model is not None:
        fields["model"] = register(model) if isinstance(model, PythonModel) else model
    sources: Sources = no_sources
    if (field := reading_field(fields)) and isinstance(job := fields[field]["job"], Run | dict):
        earlier = job if isinstance(job, Run) else sample(**job)
        source = Source(
            earlier.spec.changed(earlier._results[0].arm.changes), earlier._results[0], lambda: earlier.report.verdict
        )
        fields[field], sources = fields[field] | {"job": _EARLIER_RUN}, lambda _: source
    plans = SinglePlan()
    experiment = prepare(parse_spec(with_inherited(fields, sources)), plans, sources)
    spec = experiment.spec
    arms = [_RunningArm(spec, arm, plans, sources) for arm in experiment.arms]
    deadline = time.monotonic() + (spec.until.max_seconds if spec.until else np.inf)
    results = [arm.advance(arm.arm.draws, np.inf) for arm in arms]
    open_ended = list(range(len(arms)))
    while open_ended and time.monotonic() < deadline:
        index = open_ended.pop(0)
        if target := next_target(spec, experiment.arms, results[index]):
            results[index] = arms[index].advance(target, deadline)
            open_ended.append(index)
    timings = {
        "compile_seconds": experiment.compile_seconds + sum(arm.compile_seconds for arm in arms),
        "sampling_seconds": sum(sum(arm.seconds) for arm in arms),
    }
    return Run(spec, timings, results)


def compare(runs: Mapping[str, Run], by: Criterion = "evidence") -> Comparison:
    """Rank models of the same data: runs that have an evidence or, for `loo` and `waic`, runs of the method `loo`."""
    return compare_jobs(
        [Entrant(name, run.spec, run._results[0], run.report.verdict) for name, run in runs.items()], by
    )
