"""Every figure of the summary for a few variables at once, sharing the work that they have in common."""

from dataclasses import dataclass

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats, pool, select
from mixwell.sampler.diagnostics.batches import read_columns, thinning
from mixwell.sampler.diagnostics.ess import MIN_ESS_DRAWS, effective_size, ess_at_cuts, tail_cuts
from mixwell.sampler.diagnostics.long_runs import streamed_mcse, streamed_moments
from mixwell.sampler.diagnostics.moments import Moments
from mixwell.sampler.diagnostics.quantiles import quantiles_of_sorted
from mixwell.sampler.diagnostics.ranking import Ranking
from mixwell.sampler.diagnostics.rhat import MIN_RHAT_DRAWS, late_disagreement, scale_reduction
from mixwell.sampler.diagnostics.transforms import rescale, split, stack_common
from mixwell.sampler.records.draws import Draws

QUANTILES = {"q2_5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97_5": 0.975}
FIGURES = ("mean", "sd", "mcse_mean", "rhat", "ess_bulk", "ess_tail", *QUANTILES)


@dataclass(frozen=True)
class Figures:
    """`values` has an entry a column for each of `FIGURES`. It is not finite where undefined."""

    values: dict[str, Floats]
    moments: Moments
    common_length: int


@np.errstate(all="ignore")
def compute_figures(draws: Draws, columns: range) -> Figures:
    """At least one chain must have a draw. Arrays are dropped early: each can take 16 MB."""
    thinned = thinning(draws) > 1
    chains = read_columns(draws, columns)
    late, common = late_disagreement(chains), stack_common(chains)
    length = common.shape[2]
    same_lengths = all(chain.shape[1] in (0, length) for chain in chains)
    pooled = pool(common) if same_lengths else np.concatenate(chains, axis=1)
    del chains

    moments = streamed_moments(draws, columns) if thinned else Moments.of(pooled)
    finite = np.isfinite(moments.low) & np.isfinite(moments.high)
    found = {"mean": moments.mean[finite], "sd": moments.sd[finite]}
    has_rhat = length >= MIN_RHAT_DRAWS and finite.any()
    # The ranking's sort serves the quantiles too, unless it leaves some draws out.
    if not (has_rhat and same_lengths and length % 2 == 0):
        found |= _quantiles(np.sort(select(pooled, finite), axis=1))
    del pooled

    if has_rhat:
        common = select(common, finite)
        cuts = tail_cuts(np.sort(pool(common), axis=1)) if length % 2 else None
        halves = split(common)
        del common
        found = _rank_figures(halves, cuts, with_ess=length >= MIN_ESS_DRAWS) | found
        if length >= MIN_ESS_DRAWS and not thinned:
            found["mcse_mean"] = found["sd"] / np.sqrt(effective_size(rescale(halves)))
        del halves
        if length >= MIN_ESS_DRAWS and thinned:
            found["mcse_mean"] = streamed_mcse(draws, columns)[finite]

    values = {name: np.full(len(columns), np.nan) for name in FIGURES}
    for name, figure in found.items():
        values[name][finite] = figure
    values["rhat"] = np.fmax(values["rhat"], late)
    return Figures(values, moments, length)


def _rank_figures(halves: Floats, cuts: Floats | None, *, with_ess: bool) -> dict[str, Floats]:
    ranking = Ranking.of(halves)
    found = _quantiles(ranking.ascending)
    cuts = tail_cuts(ranking.ascending) if cuts is None else cuts
    scores = ranking.normal_scores()
    bulk_rhat = scale_reduction(scores)
    if with_ess:
        found["ess_bulk"] = effective_size(scores)
    del scores
    ranking = ranking.folded()
    found["rhat"] = np.fmax(bulk_rhat, scale_reduction(ranking.normal_scores()))
    del ranking
    if with_ess:
        found["ess_tail"] = ess_at_cuts(halves, cuts)
    return found


def _quantiles(ascending: Floats) -> dict[str, Floats]:
    return dict(zip(QUANTILES, quantiles_of_sorted(ascending, list(QUANTILES.values())).T, strict=True))
