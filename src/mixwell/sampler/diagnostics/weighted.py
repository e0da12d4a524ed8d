"""Summaries of draws that are not plain chains: independent, weighted, or taken from a population."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from mixwell.sampler.diagnostics import defects
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import VALUES_PER_PIECE, batch_width, read_columns, read_pieces, thinning
from mixwell.sampler.diagnostics.ess import MIN_ESS_DRAWS, TAIL_PROBABILITIES, mean_ess
from mixwell.sampler.diagnostics.figures import FIGURES, QUANTILES
from mixwell.sampler.diagnostics.moments import binary_scale
from mixwell.sampler.diagnostics.summary import VariableSummary
from mixwell.sampler.diagnostics.transforms import stack_common
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.records.weights import LOG_WEIGHT

NO_RHAT = "R-hat compares Markov chains, and these draws are weighted or do not come from chains."
_NO_WEIGHT = defects.Reason("no_draws", "No draw has any weight.")
_SIGNIFICANT = 0.01


@dataclass(frozen=True)
class Weighted:
    """`source` ends in the column `LOG_WEIGHT`, or has equal weights.

    Serial draws may be autocorrelated. Draws taken from `population` effective points have those points' error too.
    """

    source: Draws
    is_serial: bool = False
    population: float = math.inf

    @property
    def variables(self) -> Sequence[str]:
        names = self.source.variables
        return names[:-1] if names[-1] == LOG_WEIGHT else names

    @cached_property
    def log_weights(self) -> Floats:
        """Of the draws that `read_columns` gives, chain after chain."""
        last = len(self.source.variables) - 1
        stored = np.concatenate(self._read(range(last, last + 1)), axis=1)[0]
        return stored if self.source.variables[last] == LOG_WEIGHT else np.zeros(len(stored))

    @cached_property
    def shares(self) -> Floats:
        top = self.log_weights.max(initial=-math.inf)
        weights = np.exp(self.log_weights - top) if math.isfinite(top) else np.zeros(len(self.log_weights))
        shares: Floats = weights / max(weights.sum(), 1)
        return shares

    @property
    def ess(self) -> float:
        """Kish's, for any variable."""
        return 1 / (float(self.shares @ self.shares) + 1 / self.population) if self.shares.any() else 0.0

    def summaries(self) -> tuple[dict[str, VariableSummary], dict[str, float]]:
        """And for draws from populations, the p-value of each variable having one mean in all chains."""
        summaries, agreement, width = {}, {}, batch_width(self.source)
        for first in range(0, len(self.variables), width):
            chains = self._read(range(first, min(first + width, len(self.variables))))
            ends = np.cumsum([chain.shape[1] for chain in chains])[:-1]
            for name, values in zip(self.variables[first:], np.concatenate(chains, axis=1), strict=False):
                summaries[name], agreement[name] = self._summary(values, ends)
        return summaries, agreement

    def resampled(self) -> Draws:
        return _Resampled(self)

    def _read(self, columns: range) -> list[Floats]:
        return read_columns(self.source, columns)

    def _summary(self, values: Floats, ends: NDArray[np.int64]) -> tuple[VariableSummary, float]:
        shares = self.shares
        counted = values[shares > 0]
        if not len(counted):
            return _explained({}, _NO_WEIGHT if len(values) else defects.NO_DRAWS), 1.0
        if not np.isfinite(counted).all():
            return _explained({}, defects.NON_FINITE), 1.0
        scale = float(binary_scale(np.abs(counted).max()))
        values = np.where(shares > 0, values, counted[0]) / scale
        order = np.argsort(values, kind="stable")
        cumulative = np.cumsum(shares[order])

        def quantile(probability: float) -> float:
            return float(values[order[min(int(np.searchsorted(cumulative, probability)), len(order) - 1)]])

        figures = {name: scale * quantile(probability) for name, probability in QUANTILES.items()}
        if counted.min() == counted.max():
            return _explained(figures | {"mean": counted[0], "sd": 0.0}, defects.CONSTANT), 1.0
        mean = float(shares @ values)
        variance = float(shares @ (values - mean) ** 2) / max(1 - float(shares @ shares), 1e-300)
        figures |= {"mean": scale * mean, "sd": scale * math.sqrt(variance)}
        if len(counted) < MIN_ESS_DRAWS:
            return _explained(figures, defects.TOO_FEW_FOR_ESS), 1.0
        size = self._ess_of(values, ends)
        excess, agreement = self._scatter(values, ends, variance) if math.isfinite(self.population) else (1.0, 1.0)
        tails = (self._ess_of((values <= quantile(p)).astype(float), ends) for p in TAIL_PROBABILITIES)
        figures |= {"ess_bulk": size / excess, "ess_tail": min(tails) / excess}
        return _explained(figures | {"mcse_mean": figures["sd"] * math.sqrt(excess / size)}, None), agreement

    def _ess_of(self, values: Floats, ends: NDArray[np.int64]) -> float:
        """By the delta method, but no more than Kish's: that method is blind where a few weights are all."""
        deviations = values - self.shares @ values
        influence = self.shares * deviations
        variance, error = float(influence @ deviations), float(influence @ influence)
        inverse = max(error / variance if variance > 0 else 0.0, float(self.shares @ self.shares))
        if self.is_serial:
            chains = stack_common(np.split(influence, ends))
            inverse *= max(1.0, float(np.nan_to_num(chains.size / mean_ess(chains), nan=1.0)))
        return 1 / (inverse + 1 / self.population)

    def _scatter(self, values: Floats, ends: NDArray[np.int64], variance: float) -> tuple[float, float]:
        """How many times more the chains' means vary than they should, if that is significant; and its p-value."""
        chains = [chain for chain in np.split(values, ends) if len(chain)]
        if len(chains) < 2 or not variance > 0:
            return 1.0, 1.0
        means = np.array([chain.mean() for chain in chains])
        precisions = np.array([1 / (1 / len(chain) + len(chains) / self.population) for chain in chains]) / variance
        statistic = float(precisions @ (means - np.average(means, weights=precisions)) ** 2)
        p_value = float(chdtrc(len(chains) - 1, statistic))
        return statistic / (len(chains) - 1) if p_value < _SIGNIFICANT else 1.0, p_value


def _explained(figures: dict[str, float], problem: defects.Reason | None) -> VariableSummary:
    known = {name: value for name, value in figures.items() if math.isfinite(value)}
    reasons = {name: (problem or defects.TOO_LARGE).sentence for name in FIGURES if name not in known}
    fields = {"reasons": reasons | {"rhat": NO_RHAT}, "defect": problem.defect if problem else None}
    return VariableSummary.model_validate(dict.fromkeys(reasons) | known | fields)


class _Resampled:
    """`Draws` of equal weight, by systematic resampling. Copies stay side by side, so they count as autocorrelation."""

    def __init__(self, weighted: Weighted) -> None:
        self.variables, self._weighted, shares = weighted.variables, weighted, weighted.shares
        count = len(shares) if shares.any() else 0
        picks = np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / max(count, 1))
        self._picks = np.array_split(picks, len(weighted.source.lengths))
        self.lengths = [len(each) for each in self._picks]

    def blocks(self, chain: int, columns: range) -> Iterator[Floats]:
        picks, source, before = self._picks[chain], self._weighted.source, 0
        step, most = thinning(source), max(1, VALUES_PER_PIECE // max(1, len(columns)))
        for own, length in enumerate(source.lengths):
            count = len(range(0, length, step))
            wanted = (picks[slice(*np.searchsorted(picks, [before, before + count]))] - before) * step
            before += count
            for start, piece in read_pieces(source, own, columns) if len(wanted) else ():
                chosen = wanted[slice(*np.searchsorted(wanted, [start, start + piece.shape[1]]))] - start
                for first in range(0, len(chosen), most):
                    yield piece[:, chosen[first : first + most]]
