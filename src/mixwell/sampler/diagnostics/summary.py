"""The summary of each variable. An undefined figure is None with a reason, never NaN or infinite."""

import math
from collections.abc import Iterator
from operator import not_

from pydantic import BaseModel, Field

from mixwell.sampler.diagnostics import defects
from mixwell.sampler.diagnostics.batches import column_batches
from mixwell.sampler.diagnostics.defects import Defect, Reason
from mixwell.sampler.diagnostics.ess import MIN_ESS_DRAWS
from mixwell.sampler.diagnostics.figures import FIGURES, compute_figures
from mixwell.sampler.diagnostics.rhat import RhatMethod
from mixwell.sampler.diagnostics.rhat_table import RhatTable, rhat_table
from mixwell.sampler.records.draws import Draws

__all__ = ["Defect", "RhatMethod", "RhatTable", "VariableSummary", "rhat_table", "summarise"]

MIXING_FIGURES = ("mcse_mean", "rhat", "ess_bulk", "ess_tail")


class VariableSummary(BaseModel):
    """One variable's estimates, and how far to trust them."""

    mean: float | None
    sd: float | None
    mcse_mean: float | None = Field(description="Monte Carlo standard error of the mean.")
    rhat: float | None = Field(description="Rank-normalised split R-hat: the larger of bulk and folded.")
    ess_bulk: float | None
    ess_tail: float | None
    q2_5: float | None
    q25: float | None
    q50: float | None
    q75: float | None
    q97_5: float | None
    reasons: dict[str, str] = Field(default_factory=dict, description="Why each null figure is null.")
    defect: Defect | None = Field(default=None, description="What is wrong with the draws, if anything.")
    label: str | None = Field(
        default=None, exclude_if=not_, description="What its indices stand for. Absent unless the data had labels."
    )


def summarise(draws: Draws) -> dict[str, VariableSummary]:
    if not any(draws.lengths):
        nothing = dict.fromkeys(FIGURES, math.nan)
        return {name: _explain(nothing, defects.NO_DRAWS, 0, 0) for name in draws.variables}
    summaries = (summary for columns in column_batches(draws) for summary in _summaries(draws, columns))
    return dict(zip(draws.variables, summaries, strict=True))


def _summaries(draws: Draws, columns: range) -> Iterator[VariableSummary]:
    figures = compute_figures(draws, columns)
    moments, length = figures.moments, figures.common_length
    for index in range(len(columns)):
        row = {name: values.item(index) for name, values in figures.values.items()}
        problem = defects.rhat_reason(row["rhat"], moments.low.item(index), moments.high.item(index), length)
        yield _explain(row, problem, moments.count, length)


def _explain(row: dict[str, float], problem: Reason | None, count: int, length: int) -> VariableSummary:
    """`problem` is why R-hat is undefined, which rules out the other measures of mixing too."""
    if problem:
        row = row | dict.fromkeys(MIXING_FIGURES, math.nan)
    reasons = {
        name: _reason(name, value, problem, count, length) for name, value in row.items() if not math.isfinite(value)
    }
    defect = problem.defect if problem else next((r.defect for r in reasons.values() if r.defect), None)
    sentences = {name: reason.sentence for name, reason in reasons.items()}
    return VariableSummary.model_validate({**row, **dict.fromkeys(reasons), "reasons": sentences, "defect": defect})


def _reason(figure: str, value: float, problem: Reason | None, count: int, length: int) -> Reason:
    if math.isinf(value):
        return defects.TOO_LARGE
    if problem and problem is not defects.TOO_FEW_FOR_RHAT:
        return problem
    if figure == "sd" and count == 1:
        return defects.ONE_DRAW
    if figure == "rhat":
        return defects.TOO_FEW_FOR_RHAT
    return defects.TOO_FEW_FOR_ESS if length < MIN_ESS_DRAWS else defects.TOO_FEW_DIFFER
