"""One method an analysis. The service's routes call the same methods, so both have the same checks and answers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixwell.sampler.analysis import limits
from mixwell.sampler.analysis.best import BestPoint, best_point
from mixwell.sampler.analysis.burn_in import Suggestions, suggest_burn_in
from mixwell.sampler.analysis.convergence import Convergence, convergence
from mixwell.sampler.analysis.correlation import Autocorrelations, CrossCorrelation, autocorrelations, cross_correlation
from mixwell.sampler.analysis.covariance import Covariance, covariance
from mixwell.sampler.analysis.density import Density, joint_density
from mixwell.sampler.analysis.derived import Derived, derived
from mixwell.sampler.analysis.expectation import Expectation, expectation
from mixwell.sampler.analysis.histograms import Histograms, histograms
from mixwell.sampler.analysis.intervals import Intervals, intervals
from mixwell.sampler.analysis.names import Names, select_columns, select_element
from mixwell.sampler.analysis.window import Window
from mixwell.sampler.diagnostics.summary import RhatMethod, RhatTable, VariableSummary, rhat_table, summarise
from mixwell.sampler.errors import SpecError
from mixwell.sampler.limits import MAX_STORED_VALUES
from mixwell.sampler.records.draws import MemoryDraws

LAG, POINTS, BINS, GRID_BINS, PROB, LEVELS = 50, 20, 30, 64, 0.95, (0.5, 0.95)  # the defaults


class Analysis:
    """Made by `analyse`. `var` is an element, an array or a list of them, and by default every variable."""

    def __init__(self, draws: Window, data: Mapping[str, Any] | None = None) -> None:
        self._draws, self._data = draws, data or {}

    def summary(self) -> dict[str, VariableSummary]:
        return summarise(self._draws)

    def rhat(self, method: RhatMethod = "rank") -> RhatTable:
        return rhat_table(self._draws, method)

    def autocorrelation(self, var: Names = None, *, max_lag: int = LAG) -> Autocorrelations:
        limits.check_between("max_lag", max_lag, 0, limits.MAX_LAG)
        columns = self._columns(var, (len(self._draws.lengths) + 1) * (max_lag + 1))
        return autocorrelations(self._draws, columns, max_lag)

    def cross_correlation(self, x: str, y: str, *, max_lag: int = LAG) -> CrossCorrelation:
        limits.check_between("max_lag", max_lag, 0, limits.MAX_LAG)
        return cross_correlation(self._draws, *self._pair(x, y), max_lag)

    def convergence(self, var: Names = None, *, points: int = POINTS) -> Convergence:
        limits.check_between("points", points, 1, limits.MAX_POINTS)
        return convergence(self._draws, self._columns(var), points)

    def burn_in(self, var: Names = None) -> Suggestions:
        return suggest_burn_in(self._draws, select_columns(self._draws.variables, var))

    def covariance(self, var: Names = None) -> Covariance:
        return covariance(self._draws, self._columns(var))

    def histograms(self, var: Names = None, *, bins: int = BINS) -> Histograms:
        limits.check_between("bins", bins, 1, limits.MAX_BINS)
        return histograms(self._draws, self._columns(var, 2 * len(self._draws.lengths) * bins), bins)

    def density(self, x: str, y: str, *, bins: int = GRID_BINS, prob: float | Sequence[float] = LEVELS) -> Density:
        limits.check_between("bins", bins, 1, limits.MAX_BINS)
        probs = np.atleast_1d(prob).tolist()
        if len(probs) > limits.MAX_LEVELS:
            raise SpecError(f"Ask for at most {limits.MAX_LEVELS} levels.", "prob")
        for each in probs:
            limits.check_probability(each)
        return joint_density(self._draws, *self._pair(x, y), bins, probs)

    def intervals(self, var: Names = None, *, prob: float = PROB) -> Intervals:
        limits.check_probability(prob)
        return intervals(self._draws, select_columns(self._draws.variables, var), prob)

    def best(self, var: Names = None) -> BestPoint:
        return best_point(self._draws, select_columns(self._draws.variables, var))

    def expectation(self, expr: str) -> Expectation:
        return expectation(self._draws, expr, self._data)

    def derived(self, expr: str) -> Derived:
        return derived(self._draws, expr, self._data)

    def _columns(self, var: Names, numbers_each: int = 1) -> list[int]:
        columns = select_columns(self._draws.variables, var)
        limits.check_size(len(columns), numbers_each)
        return columns

    def _pair(self, x: str, y: str) -> tuple[int, int]:
        return select_element(self._draws.variables, x, "x"), select_element(self._draws.variables, y, "y")


def analyse(
    draws: Mapping[str, ArrayLike], *, burn_in: int = 0, thin: int = 1, data: Mapping[str, ArrayLike] | None = None
) -> Analysis:
    """Analyse (chain, draw) arrays by name, such as `{"x": run.draws("x")}`. Raises SpecError for bad arguments.

    As in `Run.draws`, a chain that is shorter than the longest ends in NaN. Expressions can read `data`.
    """
    limits.check_between("burn_in", burn_in, 0, MAX_STORED_VALUES)
    limits.check_between("thin", thin, 1, limits.MAX_STEP)
    if not isinstance(draws, Mapping) or not draws:
        raise SpecError('Give arrays by name, such as {"x": run.draws("x")}.', "draws")
    arrays = [np.asarray(array, np.float64) for array in draws.values()]
    for name, array in zip(draws, arrays, strict=True):
        if array.ndim != 2 or array.shape != arrays[0].shape:
            raise SpecError(f"Every array needs the same shape (chain, draw), but {name} has {array.shape}.", "draws")
    chains = np.stack(arrays, axis=1)
    lengths = [len(np.trim_zeros(~np.isnan(chain).all(axis=0), "b")) for chain in chains]
    if max(lengths, default=0) == chains.shape[2]:
        unpadded = [chain[:, :length] for chain, length in zip(chains, lengths, strict=True)]
    else:
        unpadded = list(chains)  # the longest chain is never padded, so these NaNs are draws
    lists = {name: np.asarray(value).tolist() for name, value in (data or {}).items()}
    return Analysis(Window(MemoryDraws(list(draws), unpadded), burn_in, thin), lists)
