"""R-hat of every variable, without the cost of a whole summary."""

from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.diagnostics import defects
from mixwell.sampler.diagnostics.arrays import select
from mixwell.sampler.diagnostics.batches import column_batches, read_columns, thinning
from mixwell.sampler.diagnostics.defects import Reason
from mixwell.sampler.diagnostics.long_runs import streamed_moments
from mixwell.sampler.diagnostics.rhat import MIN_RHAT_DRAWS, UNGUARDED_RHAT, RhatMethod, late_disagreement
from mixwell.sampler.diagnostics.transforms import stack_common
from mixwell.sampler.records.draws import Draws


class RhatTable(BaseModel):
    """R-hat by variable."""

    method: RhatMethod
    max: float | None = Field(description="Skips constant variables; null if any is stuck or non-finite.")
    variables: dict[str, float | None]
    reasons: dict[str, str] = Field(description="Why each null is null, by variable name or `max`.")
    thinned_by: int = Field(description="Every k-th draw was used; 1 unless the run is very long.")


def rhat_table(draws: Draws, method: RhatMethod = "rank") -> RhatTable:
    if method not in UNGUARDED_RHAT:
        raise ValueError(f"Unknown R-hat method {method!r}: choose from {', '.join(UNGUARDED_RHAT)}.")
    rows = (row for columns in column_batches(draws) for row in _rhats(draws, columns, method))
    values: dict[str, float | None] = {}
    undefined: dict[str, Reason] = {}
    for name, (rhat, reason) in zip(draws.variables, rows, strict=True):
        values[name] = None if reason else rhat
        if reason:
            undefined[name] = reason

    reasons = {name: reason.sentence for name, reason in undefined.items()}
    largest = max((rhat for rhat in values.values() if rhat is not None), default=None)
    broken = [name for name, reason in undefined.items() if reason.defect in ("stuck", "non_finite")]
    if broken:
        largest, reasons["max"] = None, f"{broken[0]} has no R-hat. {reasons[broken[0]]}"
    elif largest is None:
        reasons["max"] = " ".join(["No variable has an R-hat.", *dict.fromkeys(reasons.values())])
    return RhatTable(method=method, max=largest, variables=values, reasons=reasons, thinned_by=thinning(draws))


def _rhats(draws: Draws, columns: range, method: RhatMethod) -> Iterator[tuple[float, Reason | None]]:
    if not any(draws.lengths):
        yield from [(np.nan, defects.NO_DRAWS)] * len(columns)
        return
    chains = read_columns(draws, columns)
    if thinning(draws) > 1:
        moments = streamed_moments(draws, columns)
        low, high = moments.low, moments.high
    else:
        low = np.min([chain.min(axis=1) for chain in chains if chain.size], axis=0)
        high = np.max([chain.max(axis=1) for chain in chains if chain.size], axis=0)
    late, common = late_disagreement(chains, method), stack_common(chains)
    del chains
    _, n_chains, length = common.shape
    rhats = np.full(len(columns), np.nan)
    finite = np.isfinite(low) & np.isfinite(high)
    if length >= MIN_RHAT_DRAWS and finite.any():
        rhats[finite] = UNGUARDED_RHAT[method](select(common, finite))
    rhats = np.fmax(rhats, late)
    for rhat, lowest, highest in zip(rhats.tolist(), low.tolist(), high.tolist(), strict=True):
        reason = defects.rhat_reason(rhat, lowest, highest, length)
        if method == "classic" and n_chains == 1 and reason is not defects.NON_FINITE:
            reason = defects.ONE_CHAIN
        yield rhat, reason
