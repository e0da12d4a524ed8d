"""Bias, RMSE, coverage and power over the replicates, each with its Monte Carlo error."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Finding, Judgement
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.results.soundness import NO_DRAWS
from mixwell.sampler.studies.simulation.replicates import FIGURES, FIT_FAILED, OF_THE_FIT, REASONS

# A few fits in many miss a threshold by chance. Those that stop leave no estimate, so fewer of them are allowed.
_MOST_DOUBTED, _MOST_FAILED = 0.05, 0.01
_OF_MIXING = ("rhat_high", "ess_low", "chains_disagree", FIT_FAILED)


def judge_replicates(results: Sequence[ArmResult], null: float) -> Judgement:
    judgement = Judgement(tables={"performance": [], "fits": [], REASONS: []})
    for result in results:
        arm, estimands = result.arm.name, result.arm.details["estimands"]
        columns = range(len(result.arm.variables))
        if not (blocks := [x for chain in range(result.arm.chains) for x in result.draws.blocks(chain, columns)]):
            judgement.findings.append(NO_DRAWS.model_copy(update={"arm": arm}))
            continue
        draws, reasons = np.hstack(blocks), _reasons(result)
        figures = draws[: -len(OF_THE_FIT)].reshape(len(FIGURES), len(estimands), -1)
        for k, name in enumerate(estimands):
            judgement.tables["performance"].append({"arm": arm, "variable": name, **_measures(figures[:, k], null)})
        count, failed = draws.shape[1], reasons.get(FIT_FAILED, {}).get("fits", 0)
        doubted = count - int(draws[-len(OF_THE_FIT)].sum())
        judgement.tables["fits"].append({"arm": arm, "replicates": count, "not_passed": doubted, "failed": failed})
        judgement.tables[REASONS] += [{"arm": arm, **row} for row in reasons.values()]
        judgement.findings += _findings(result, reasons, count, doubted, failed)
    return judgement


def _reasons(result: ArmResult) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for row in (row for notes in result.notes for row in notes.tables.get(REASONS, ())):
        found.setdefault(row["code"], {"code": row["code"], "fits": 0, "example": row["example"]})["fits"] += row[
            "fits"
        ]
    return dict(sorted(found.items(), key=lambda item: -item[1]["fits"]))


def _findings(
    result: ArmResult, reasons: dict[str, dict[str, Any]], count: int, doubted: int, failed: int
) -> Iterator[Finding]:
    if not doubted or not reasons:
        return
    # Only a batch's first fits have all the checks, so what they find may hold for many others.
    firsts = Counter(row["code"] for notes in result.notes for row in notes.tables.get(REASONS, ()) if row["in_first"])
    suspect = [x for code, x in reasons.items() if code not in _OF_MIXING and firsts[code] > result.arm.chains / 2]
    is_grave = doubted > _MOST_DOUBTED * count or failed > _MOST_FAILED * count or bool(suspect)
    reason = reasons[FIT_FAILED] if failed > _MOST_FAILED * count else (suspect or list(reasons.values()))[0]
    message = f"{doubted:,} of {count:,} fits did not pass. "
    message += f"The {failed:,} that stopped with an error are left out of the figures. " if failed else ""
    message += f"{reason['fits']:,} had {reason['code']}. {reason['example']}"
    severity = "inconclusive" if is_grave else "note"
    yield Finding.model_validate(
        {"code": "fits_not_passed", "severity": severity, "message": message, "arm": result.arm.name}
    )


def _measures(figures: Floats, null: float) -> dict[str, float | None]:
    truth, mean, _, lower, upper = figures[:, np.isfinite(figures[1:]).all(axis=0)]
    errors, has_truth = mean - truth, np.isfinite(truth)
    squared, squared_error = _mean(errors[has_truth] ** 2)
    rmse = math.sqrt(squared)
    found = {
        "bias": _mean(errors[has_truth]),
        "rmse": (rmse, squared_error / (2 * rmse) if rmse else 0.0),
        "coverage": _mean(((lower <= truth) & (truth <= upper))[has_truth]),
        "power": _mean((lower > null) | (upper < null)),
        "width": _mean(upper - lower),
    }
    row = {"truth": float(truth[0]) if len(truth) and (truth == truth[0]).all() else math.nan}
    for name, (value, error) in found.items():
        row |= {name: value, f"{name}_mcse": error}
    return {name: value if math.isfinite(value) else None for name, value in row.items()}


def _mean(values: np.ndarray) -> tuple[float, float]:
    if len(values) < 2:
        return math.nan, math.nan
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
