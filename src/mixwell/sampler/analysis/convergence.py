"""R-hat and ESS as they stood at earlier iterations."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.analysis.documents import ThinnedBy, WhyNull
from mixwell.sampler.analysis.reading import Series, each_series
from mixwell.sampler.analysis.window import Window
from mixwell.sampler.diagnostics.batches import thinning
from mixwell.sampler.diagnostics.ess import MIN_ESS_DRAWS
from mixwell.sampler.diagnostics.summary import summarise
from mixwell.sampler.records.draws import MemoryDraws


class Curves(BaseModel):
    rhat: list[float | None]
    ess_bulk: list[float | None]
    ess_tail: list[float | None]
    reason: WhyNull = None


class Convergence(BaseModel):
    iterations: list[int] = Field(description="Each point uses every chain's draws up to this iteration.")
    variables: dict[str, Curves]
    thinned_by: ThinnedBy


def convergence(draws: Window, columns: Sequence[int], points: int) -> Convergence:
    step = thinning(draws)
    length = -(-min(filter(None, draws.lengths), default=0) // step)
    stops = sorted({max(length * point // points, min(length, MIN_ESS_DRAWS)) for point in range(1, points + 1)} - {0})
    return Convergence(
        iterations=[draws.iteration((stop - 1) * step) for stop in stops],
        variables={series.name: _curves(series, stops) for series in each_series(draws, columns)},
        thinned_by=step,
    )


def _curves(series: Series, stops: list[int]) -> Curves:
    starts = (MemoryDraws(["x"], [chain[np.newaxis, :stop] for chain in series.chains]) for stop in stops)
    summaries = [summarise(start)["x"] for start in starts]
    figures = {name: [getattr(summary, name) for summary in summaries] for name in ("rhat", "ess_bulk", "ess_tail")}
    reasons = [summary.reasons[name] for summary in summaries for name in figures if name in summary.reasons]
    if series.fault:
        reasons.append(series.fault.sentence)
    return Curves(**figures, reason=" ".join(dict.fromkeys(reasons)) or None)
