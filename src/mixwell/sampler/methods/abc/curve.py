"""The ABC posterior as a function of the tolerance, from the distances of one run's draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from mixwell.sampler.diagnostics.batches import read_columns
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.records.findings import Finding, Judgement
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.sampler.results.arm_result import ArmResult

DISTANCE = "distance__"
_SHARES, _LEAST_DRAWS, _TABULATED = (1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001), 30, 10


def judge_tolerances(result: ArmResult) -> Judgement:
    draws, names = result.draws, list(result.draws.variables)
    if not any(draws.lengths):
        return Judgement()
    column = names.index(DISTANCE)
    shown = range(min(column, _TABULATED))
    values, last = (np.hstack(read_columns(draws, columns)) for columns in (shown, range(column, len(names))))
    distances, table = last[0], list[dict[str, Any]]()
    for tolerance in np.unique(np.quantile(distances, _SHARES, method="inverted_cdf"))[::-1]:
        if (near := distances <= tolerance).sum() >= _LEAST_DRAWS:
            nearer = MemoryDraws(
                names[: len(shown)] + [LOG_WEIGHT] * (len(last) - 1), [np.vstack([values, last[1:]])[:, near]]
            )
            table += [
                {"variable": name, "tolerance": float(tolerance), "draws": int(near.sum())}
                | each.model_dump(include={"mean", "sd", "mcse_mean", "q2_5", "q97_5"})
                for name, each in replace(result, draws=nearer).variables.items()
            ]
    table.sort(key=lambda row: names.index(str(row["variable"])))
    message = (
        f"These draws are given that simulated data fall within {distances.max():.4g} of the observed ones, which is "
        "not the exact posterior. The tolerances table shows how they change as that shrinks."
    )
    findings = [Finding(code="approximate", severity="note", message=message)] * bool(distances.max() > 0)
    return Judgement(findings, {"tolerances": table})
