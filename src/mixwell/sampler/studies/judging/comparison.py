"""Test whether arms that should share a target have the same expectations.

The expectations are of bounded functions of each variable, its rank and that rank's distance from the middle,
so that heavy tails cannot void the standard errors and a wrong spread shows as well as a wrong centre.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from mixwell.sampler.diagnostics.batches import VALUES_PER_BATCH, read_columns
from mixwell.sampler.diagnostics.ess import mean_ess
from mixwell.sampler.diagnostics.transforms import stack_common
from mixwell.sampler.records.findings import Table
from mixwell.sampler.results.arm_result import ArmResult

ASPECTS = ("centre", "spread")
FAIL_LEVEL, DOUBT_LEVEL = 0.001, 0.01
LEAST_DRAWS = 100
_REFERENCE_POINTS = 2000
_TABULATED_VARIABLES = 10
# MCSE is itself an estimate, and runs low for a chain that sticks now and then.
MARGIN = 1.2


@dataclass(frozen=True)
class Estimates:
    """Arrays of (arm, variable, aspect). `degrees` is how well each error is known."""

    values: NDArray[np.float64]
    errors: NDArray[np.float64]
    degrees: NDArray[np.float64]


@dataclass(frozen=True)
class Difference:
    """`p_value` is Bonferroni-corrected for every comparison made."""

    arms: tuple[int, int]
    column: int
    aspect: int
    z: float
    p_value: float

    def describe(self, results: Sequence[ArmResult]) -> str:
        variable, figures = results[0].arm.variables[self.column], []
        for result in (results[arm] for arm in self.arms):
            value = result.variables[variable].sd if self.aspect else result.variables[variable].mean
            figure = "undefined" if value is None else f"{value:.4g}"
            figures.append(f"{'SD' if self.aspect else 'mean'} {figure} in {result.arm.name}")
        return f"{variable} has {figures[0]} but {figures[1]}, {self.z:.1f} Monte Carlo errors apart by rank."


def estimate(results: Sequence[ArmResult], reference: int) -> Estimates:
    """Ranks are among the draws of the arm `reference`. Every arm needs some draws."""
    count = len(results[0].draws.variables)
    values, errors, degrees = (np.zeros((len(results), count, len(ASPECTS))) for _ in range(3))
    width = max(1, VALUES_PER_BATCH // max(sum(result.draws.lengths) for result in results))
    for columns in (range(first, min(first + width, count)) for first in range(0, count, width)):
        pooled = stack_common(read_columns(results[reference].draws, columns)).reshape(len(columns), -1)
        grids = np.sort(pooled)[:, :: max(1, pooled.shape[1] // _REFERENCE_POINTS)]
        for arm, result in enumerate(results):
            draws = stack_common(read_columns(result.draws, columns))
            ranks = np.stack([_mid_ranks(grid, chains) for grid, chains in zip(grids, draws, strict=True)])
            for aspect, series in enumerate((ranks, np.abs(ranks - 0.5))):
                place = arm, slice(columns.start, columns.stop), aspect
                size = np.nan_to_num(mean_ess(series), nan=1.0)
                values[place], degrees[place] = series.mean(axis=(1, 2)), np.maximum(size / 10, 3)
                errors[place] = MARGIN * series.std(axis=(1, 2)) / np.sqrt(size)
    return Estimates(values, errors, degrees)


def differences(estimates: Estimates, comparable: Callable[[int, int], bool]) -> list[Difference]:
    """The greatest difference in each comparable pair of arms, the most significant first."""
    pairs = [pair for pair in combinations(range(len(estimates.values)), 2) if comparable(*pair)]
    tests = len(pairs) * estimates.values[0].size
    found = []
    for pair in pairs:
        values, errors, degrees = (
            array[list(pair)] for array in (estimates.values, estimates.errors, estimates.degrees)
        )
        variances = errors**2 + 1e-18
        z = (values[0] - values[1]) / np.sqrt(variances.sum(axis=0))
        welch = variances.sum(axis=0) ** 2 / (variances**2 / degrees).sum(axis=0)
        p_values = 2 * stdtr(welch, -np.abs(z))
        column, aspect = np.unravel_index(np.lexsort((-np.abs(z).ravel(), p_values.ravel()))[0], z.shape)
        p_value = min(1.0, tests * float(p_values[column, aspect]))
        found.append(Difference(pair, int(column), int(aspect), math.fabs(z[column, aspect]), p_value))
    return sorted(found, key=lambda each: (each.p_value, -each.z))


def _mid_ranks(grid: NDArray[np.float64], draws: NDArray[np.float64]) -> NDArray[np.float64]:
    return (np.searchsorted(grid, draws, "left") + np.searchsorted(grid, draws, "right")) / (2 * len(grid))


def comparison_tables(results: Sequence[ArmResult], estimates: Estimates, found: list[Difference]) -> dict[str, Table]:
    return {"expectations": _expectation_table(results, estimates), "comparisons": _comparison_table(results, found)}


def _expectation_table(results: Sequence[ArmResult], estimates: Estimates) -> Table:
    """For the variables on which the arms differ most."""
    gaps = (np.ptp(estimates.values, axis=0) / (estimates.errors.max(axis=0) + 1e-9)).max(axis=1)
    names = [
        results[0].arm.variables[column] for column in sorted(np.argsort(-gaps, kind="stable")[:_TABULATED_VARIABLES])
    ]
    return [
        {
            "variable": name,
            "arm": result.arm.name,
            **result.variables[name].model_dump(include={"mean", "sd", "mcse_mean"}),
        }
        for name in names
        for result in results
    ]


def _comparison_table(results: Sequence[ArmResult], found: list[Difference]) -> Table:
    return [
        {
            "arm": results[each.arms[0]].arm.name,
            "against": results[each.arms[1]].arm.name,
            "variable": results[0].arm.variables[each.column],
            "aspect": ASPECTS[each.aspect],
            "z": each.z,
            "p_value": each.p_value,
        }
        for each in found[:_TABULATED_VARIABLES]
    ]
