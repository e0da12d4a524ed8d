"""Look in a state for readings of a Gaussian process that its jitter explains, where the process should.

The jitter is a share of the variance, so at a vast variance it is noise enough for any data. That is a mode which the
model as written does not have. With covariance K and residuals r, the jitter's part of them is JITTER diag(K) K⁻¹ r.
"""

import math

import numpy as np

from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.model.checks.watch import Watch
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.multivariate.process_factor import JITTER, Factor
from mixwell.sampler.model.lowering.multivariate.processes import observed_processes
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import single_call
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, Struct, floats, integers, layout, record

_MOST_EXPLAINED = 0.003  # Of the range of a vector's residuals.
_ROUNDING = 1e-9  # Residuals whose range is a smaller share of their size are all alike.

# Vector v has the readings from `bounds[v]`. Each has a cell, and a pivot that is `shift` cells from its variance.
_READINGS = layout("vectors bounds cells pivots shift count")


class JitterWatch(Watch):
    code = "jitter_explains_data"

    def __init__(self, model: Model, factor: Factor, readings: Statement) -> None:
        graph, pivots = model.graph, readings.joint["pivot"].detail.reference.cells.astype(np.int64)
        ranks, matrices = (factor.frame.counters[name][pivots - factor.start] for name in ("_row", "_matrix"))
        bounds = np.flatnonzero(np.concatenate([[True], (np.diff(ranks) != 1) | (np.diff(matrices) != 0), [True]]))
        cells = readings.cells.astype(np.int64)
        self.name = readings.name
        self._record = Struct(
            _READINGS, vectors=len(bounds) - 1, bounds=bounds, cells=cells, pivots=pivots, shift=factor.shift
        )
        residuals = model.compiler.program(graph, graph.owners(cells), _residuals)
        self.program = np.concatenate([residuals, single_call(_look.address, self._record.address)])

    @classmethod
    def of(cls, model: Model) -> list[Watch]:
        return [cls(model, factor, readings) for factor, readings in observed_processes(model.graph.statements)]

    @staticmethod
    def message(name: str, chain: int, count: int) -> str:
        return (
            f"In {count:,} of the draws of chain {chain}, the jitter explains readings of {name} that the "
            "process should, because the variance is vast beside their spread. Such draws spoil every figure. "
            "Give the variance a prior with a light tail, put a large level in the mean and not in the "
            "covariance, or add cov.noise if the data are noisy."
        )

    def take_count(self) -> int:
        count, self._record["count"] = int(self._record["count"]), 0
        return count


def _residuals(readings: Statement) -> Kernel:
    """Plain, and whitened."""
    assert isinstance(readings.body, Normal)
    value, joint = readings.own_value, readings.joint
    whitened = (value - readings.body.mean) / joint["pivot"]
    return Kernel(stores=(("scratch", value - joint["prior_mean"]), ("adjoints", whitened)))


@Native
def _look(context_address: int, table: int, first: int, end: int) -> float:
    context, readings = record(context_address, 0, CONTEXT), record(table, 0, _READINGS)
    for vector in range(readings.vectors):
        if _is_explained(context, readings, integers(readings.bounds)[vector], integers(readings.bounds)[vector + 1]):
            readings.count += 1
            return 1.0
    return 0.0


@helper
def _is_explained(context: Record, readings: Record, first: int, end: int) -> bool:
    values, residuals, whitened = floats(context.values), floats(context.scratch), floats(context.adjoints)
    cells, pivots = integers(readings.cells), integers(readings.pivots)
    least, most, squares, variance = math.inf, -math.inf, 0.0, 0.0
    for i in range(first, end):
        least, most = min(least, residuals[cells[i]]), max(most, residuals[cells[i]])
        squares, variance = squares + whitened[cells[i]] ** 2, max(variance, values[pivots[i] + readings.shift])
    limit = _MOST_EXPLAINED * (most - least)
    # No reading's jitter is longer than the whitened residuals, in its own SDs, which spares most states the solve.
    if most - least <= _ROUNDING * abs(most) or JITTER * variance * squares <= limit**2:
        return False
    for i in range(end - 1, first - 1, -1):
        solved = whitened[cells[i]] / values[pivots[i]]
        if JITTER * values[pivots[i] + readings.shift] * abs(solved) > limit:
            return True
        for k in range(first, i):
            whitened[cells[k]] -= values[pivots[i] + k - i] * solved
    return False
