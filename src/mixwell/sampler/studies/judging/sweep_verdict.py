"""Tabulate a sweep: how well each arm mixes, and how far each posterior lies from the first arm's."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from mixwell.sampler.diagnostics.batches import read_batches, thinning
from mixwell.sampler.diagnostics.mixing import Mixing
from mixwell.sampler.diagnostics.times import integrated_time
from mixwell.sampler.diagnostics.transforms import stack_common
from mixwell.sampler.records.findings import Finding, Judgement, Table
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.judging.comparison import FAIL_LEVEL, LEAST_DRAWS, differences, estimate
from mixwell.sampler.studies.judging.convergence import convergence_findings

_TABULATED_VARIABLES = 20
_NOTABLE_SHIFT, _CLEAR_ERRORS = 0.25, 4.0


def judge_sweep(spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
    shifts = _shifts(results)
    findings = [*_disagreements(results), *_sensitivity(results, shifts)]
    findings += [finding for result in results for finding in convergence_findings(spec, result)]
    acceptance: Table = [
        {"arm": result.arm.name, "move": move.name, "attempts": move.attempts, "acceptance_rate": move.acceptance_rate}
        for result in results
        for move in result.moves
    ]
    return Judgement(findings, {"arms": list(map(_efficiency, results)), "acceptance": acceptance, "shifts": shifts})


def _efficiency(result: ArmResult) -> dict[str, Any]:
    """For the slowest variable. The time is in kept draws, by Geyer's initial convex sequence."""
    longest = math.nan
    for _, chains in read_batches(result.draws) if any(result.draws.lengths) else ():
        longest = np.fmax.reduce(integrated_time(stack_common(chains), "initial_convex"), initial=longest)
    sizes = [each.ess_bulk for each in result.variables.values() if each.ess_bulk is not None]
    seconds, rhat = sum(result.seconds), Mixing.of(result.variables).rhat
    return {
        "arm": result.arm.name,
        "max_rhat": rhat if sizes and math.isfinite(rhat) else None,
        "autocorrelation_time": float(longest * thinning(result.draws)) if math.isfinite(longest) else None,
        "min_ess": min(sizes, default=None),
        "seconds": seconds,
        "ess_per_second": min(sizes) / seconds if sizes and seconds else None,
    }


def _shifts(results: Sequence[ArmResult]) -> Table:
    """Against the first arm that has the variable, for the variables that shift most."""
    by_variable: dict[str, list[dict[str, Any]]] = {}
    for result in results:
        for name, each in result.variables.items():
            row = {"variable": name, "arm": result.arm.name, **each.model_dump(include={"mean", "sd", "mcse_mean"})}
            first = by_variable.setdefault(name, [])[0] if by_variable.get(name) else row
            shift = None if None in (each.mean, first["mean"]) else each.mean - first["mean"]
            error = math.hypot(each.mcse_mean or 0, first["mcse_mean"] or 0)
            row["shift_in_sds"] = shift / first["sd"] if shift is not None and first["sd"] else None
            row["shift_in_errors"] = shift / error if shift is not None and error else None
            by_variable.setdefault(name, []).append(row)
    largest = sorted(by_variable, key=lambda name: -max(abs(row["shift_in_sds"] or 0) for row in by_variable[name]))
    return [row for name, rows in by_variable.items() if name in largest[:_TABULATED_VARIABLES] for row in rows]


def _sensitivity(results: Sequence[ArmResult], shifts: list[dict[str, Any]]) -> Iterator[Finding]:
    others = {result.arm.name for result in results if result.arm.details["target"]}
    clear = [row for row in shifts if row["arm"] in others and abs(row["shift_in_errors"] or 0) > _CLEAR_ERRORS]
    worst = max(clear, key=lambda row: abs(row["shift_in_sds"] or 0), default=None)
    if worst and abs(worst["shift_in_sds"] or 0) > _NOTABLE_SHIFT:
        first = next(row for row in shifts if row["variable"] == worst["variable"])
        message = (
            f"The choice matters: the mean of {worst['variable']} goes from {first['mean']:.4g} in "
            f"{first['arm']} to {worst['mean']:.4g} in {worst['arm']}, "
            f"a shift of {abs(worst['shift_in_sds']):.2g} SDs."
        )
        yield Finding(code="sensitive", severity="note", message=message, variable=worst["variable"], arm=worst["arm"])


def _disagreements(results: Sequence[ArmResult]) -> Iterator[Finding]:
    """Arms with one model and data must agree, however they are tuned."""

    def target(result: ArmResult) -> int:
        return int(result.arm.details["target"])

    usable = [r for r in results if min(r.draws.lengths) >= LEAST_DRAWS and Mixing.of(r.variables).is_usable]
    for group in (list(members) for _, members in groupby(sorted(usable, key=target), target)):
        found = differences(estimate(group, 0), lambda *_: True) if len(group) > 1 else []
        if found and found[0].p_value < FAIL_LEVEL:
            message = f"Arms with the same target disagree: {found[0].describe(group)} Try the audit study."
            variable = group[0].arm.variables[found[0].column]
            yield Finding(code="arms_disagree", severity="fail", message=message, variable=variable)
