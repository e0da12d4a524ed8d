"""Try each Gaussian process at a few starts: refuse what is no covariance, and report the jitter.

A chain would only reject the values at which a matrix is indefinite, and so would cut the prior without a word.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.evaluation.starts import USUAL_SPREAD
from mixwell.sampler.model.explain.processes import ADVICE, ProcessView
from mixwell.sampler.model.graph.memory import SPREAD_CELL
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.multivariate.process_factor import JITTER, LEAST_VARIANCE, Factor
from mixwell.sampler.model.lowering.multivariate.processes import observed_processes
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.symbolic.evaluate import evaluate

_MOST_TRIALS, _LEAST_TRIALS, _NODES_TO_SPEND, _ENTRIES_AT_ONCE = 20, 4, 4_000_000, 20_000
_ROUNDING = 1e-6  # Of a correlation; less than this is not held against a matrix.
_NEAR_JITTER = 100  # A conditional variance below this many jitters is shaped by the jitter.

Values = NDArray[np.float64]


def check_processes(model: Model) -> list[Finding]:
    """Raises SpecError."""
    graph = model.graph
    factors = [each for each in graph.statements if isinstance(each, Factor)]
    findings = [_jitter_note(each) for each in model.data_statements if isinstance(each, Factor)]
    if not factors:
        return findings
    draw, trials = model.compiler.program(graph, graph.order, kernels.start), []
    for seed in range(int(np.clip(_NODES_TO_SPEND // graph.node_count, _LEAST_TRIALS, _MOST_TRIALS))):
        state = model.new_state(seed)
        state.values[SPREAD_CELL] = USUAL_SPREAD
        state.run(draw)
        trials.append(state.values)
    for factor in factors:
        for values in trials:
            _refuse_asymmetry(model, factor, values)
            _refuse_indefinite(model, factor, values)
        findings.append(_jitter_note(factor))
    for factor, statement in observed_processes(graph.statements):
        findings += _Readings(model, factor, statement, trials).check()
    return findings


def _jitter_note(factor: Factor) -> Finding:
    name = factor.process.target.name
    message = (
        f"A jitter of {JITTER:g} times each variance is added to the diagonal of the covariance of {name} (line "
        f"{factor.place.line}), so that it can be factorised. That is noise of {math.sqrt(JITTER):g} prior SDs."
    )
    return Finding(code="jitter", severity="note", message=message, variable=name)


def _refuse_asymmetry(model: Model, factor: Factor, values: Values) -> None:
    rows, columns = (factor.frame.counters[name].astype(np.int64) for name in ("_row", "_column"))
    for mirror in factor.mirrors:
        for first in range(0, len(mirror.cells), _ENTRIES_AT_ONCE):
            cells = mirror.cells[first : first + _ENTRIES_AT_ONCE]
            i, j = (each[cells - factor.shift - factor.start] for each in (rows, columns))
            of_row = cells + i - j
            of_column = of_row - (i * (i + 3) - j * (j + 3)) // 2
            other = np.broadcast_to(evaluate(mirror.value, values, first + np.arange(len(cells))), len(cells))
            with np.errstate(all="ignore"):
                scale = np.sqrt(np.abs(values[of_row] * values[of_column]))
                differs = np.abs(other - values[cells]) > _ROUNDING * scale
            if differs.any():
                k = int(differs.argmax())
                view = ProcessView(model.graph, factor, values, int(cells[k]) - factor.shift)
                a, b = 1 + factor.matrices.order[factor.matrices.sizes[: view.index].sum() + np.array([i[k], j[k]])]
                raise factor.place.error(
                    f"The {view.subject} is not symmetric: entry [{a},{b}] is {values[cells[k]]:.6g} and entry "
                    f"[{b},{a}] is {other[k]:.6g}{view.where()}. {ADVICE}"
                )


def _refuse_indefinite(model: Model, factor: Factor, values: Values) -> None:
    last_pivots = factor.start + factor.matrices.offsets[1:] - 1
    for cell in last_pivots[np.isnan(values[last_pivots])]:
        view = ProcessView(model.graph, factor, values, int(cell))
        covariance = view.covariance()
        if np.isfinite(covariance).all():  # Otherwise a parameter is invalid, which a chain rejects as it does any.
            sds = np.sqrt(np.maximum(np.abs(np.diag(covariance)), LEAST_VARIANCE))
            if np.linalg.eigvalsh(covariance / sds[:, None] / sds)[0] < -_ROUNDING:
                raise factor.place.error(view.why_unfactorised())


class _Readings:
    """The observed elements of a process. Each array has a row for each trial that could be factorised."""

    def __init__(self, model: Model, factor: Factor, statement: Statement, trials: list[Values]) -> None:
        self._model, self._factor, self._statement = model, factor, statement
        self._pivots = statement.joint["pivot"].detail.reference.cells
        self._trials = [values for values in trials if (values[self._pivots] > 0).all()]
        self._ranks = factor.frame.counters["_row"][self._pivots - factor.start]

    def check(self) -> list[Finding]:
        if not self._trials:
            return []
        pivots, variances = (self._at(self._pivots + shift) for shift in (0, self._factor.shift))
        if (is_certain := (variances <= LEAST_VARIANCE).all(axis=0)).any():
            raise self._statement.place.error(
                f"{self._name(int(is_certain.argmax()))} is observed but has a variance of 0, so it has no density. "
                "Leave it out, or add a constant or cov.noise to the covariance."
            )
        is_close = pivots**2 < _NEAR_JITTER * JITTER * variances
        for row in np.flatnonzero(is_close.all(axis=0)):
            is_close[:, row] = not self._is_repeat(int(row))
        if not is_close.any():
            return []
        name = self._statement.name
        message = (
            f"At some starting values, the earlier readings fix {is_close.sum(axis=1).max()} of the "
            f"{self._statement.size} readings of {name} almost exactly, so the jitter acts as their noise. Where the "
            "posterior is like that, the hyperparameters and the evidence depend on the jitter. To choose the noise "
            "yourself, add cov.noise with an SD that you believe, such as that of the data's rounding. Give the "
            "variance a prior with a light tail, since at a vast variance the jitter can explain any data."
        )
        return [Finding(code="jitter_as_noise", severity="note", message=message, variable=name)]

    def _at(self, cells: NDArray[np.int32]) -> Values:
        return np.array([values[cells] for values in self._trials])

    def _name(self, row: int) -> str:
        return self._model.memory.name(int(self._statement.cells[row]))

    def _is_repeat(self, row: int) -> bool:
        """Whether it equals an earlier reading with a correlation of one. One that differs is refused."""
        count = (
            self._ranks[row]
            - self._factor.matrices.known[
                self._factor.frame.counters["_matrix"][self._pivots[row] - self._factor.start]
            ]
        )
        earlier, diagonals = np.arange(row - count, row), self._pivots + self._factor.shift
        shared = self._at(diagonals[row] + earlier - row) * (1 + JITTER) + LEAST_VARIANCE
        is_same = ((shared == self._at(diagonals[earlier])) & (shared == self._at(diagonals[[row]]))).all(axis=0)
        if not is_same.any():
            return False
        pair = np.array([earlier[is_same.argmax()], row])
        data = self._model.memory.values[self._statement.cells[pair]]
        residuals = np.array([data - evaluate(self._statement.joint["prior_mean"], x, pair) for x in self._trials])
        if (np.abs(np.diff(residuals)) > 1e-12 * np.abs(residuals).max()).all():
            raise self._statement.place.error(
                f"{self._name(pair[0])} = {data[0]:.10g} and {self._name(row)} = {data[1]:.10g} have a correlation of "
                "one, as at a repeated input without noise, so they cannot differ. Add cov.noise to the covariance, "
                "or keep only one of them."
            )
        return bool(data[0] == data[1])
