"""Compare statistics of simulated data with the same statistics of the observed data (Gelman, Meng and Stern, 1996)."""

from dataclasses import replace

import numpy as np

from mixwell.sampler.diagnostics.batches import read_columns
from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.shared.simulation import observations
from mixwell.sampler.methods.shared.statistics import Statistics
from mixwell.sampler.model.evaluation.batches import NO_CELLS, Batch, Floats
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import CALL, Program
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.records.findings import Finding, Judgement
from mixwell.sampler.results.arm_result import ArmResult

_FIELD, _SIMULATED, _OBSERVED = "method.checks", "check__", "observed__"
_COLUMNS = (("observed", _OBSERVED), ("simulated", _SIMULATED))
_USUAL, _LEAST_VALUES, _MOST_ARRAYS, _EXTREME = ("mean", "sd", "min", "max"), 3, 10, 0.005


class Checks:
    """Each draw gets two columns a check: all the simulated statistics, and then all the observed ones."""

    def __init__(self, model: Model, texts: list[str] | None, held: Vertices, *, by_default: bool) -> None:
        self._model, (self._cells, self._data) = model, observations(model)
        self.warnings: list[Finding] = []
        self.texts = texts or (self._usual() if texts is None and by_default else [])
        statistics = Statistics(model, self.texts, _FIELD) if self.texts else None
        self.names = [f"{kind}[{k + 1}]" for kind in (_SIMULATED, _OBSERVED) for k in range(len(self.texts))]
        self.reads, self.cells = (statistics.reads, statistics.cells) if statistics else (NO_CELLS, NO_CELLS)
        self.program: Program = statistics.program if statistics else np.zeros(0, CALL)
        self.graph = statistics.graph if statistics else None
        self._at_data: Batch | None = None
        if statistics is None:
            return
        for k, part in enumerate(statistics.parts):
            if len(part) != 1:
                raise SpecError("A check must be a single number.", f"{_FIELD}.{k}")
        if name := statistics.unknown_given(np.append(held, model.graph.owners(self._cells))):
            raise SpecError(f"The checks read {name}, which is neither observed nor drawn by a job.", _FIELD)
        self._at_data = statistics.from_cells(np.append(model.graph.cells[held], self._cells))

    def observed(self, held: Floats) -> Floats:
        if self._at_data is None:
            return np.zeros((len(held), 0))
        values = np.hstack([held, np.broadcast_to(self._data, (len(held), len(self._data)))])
        return self._at_data(self._model.new_state(), values)[1]

    def _usual(self) -> list[str]:
        variables = {self._model.memory.variable_at(int(cell)) for cell in self._cells}
        arrays = [each for each in variables if each.size >= _LEAST_VALUES]
        whole = [each for each in arrays if np.isin(each.cells, self._cells).all()]
        for name in sorted(each.name for each in arrays if each not in whole)[:_MOST_ARRAYS]:
            message = f"{name} has missing values, so it gets no default checks. List checks of its observed part."
            self.warnings.append(Finding(code="checks_skipped", severity="note", message=message, variable=name))
        return [f"{function}({name})" for name in sorted(x.name for x in whole)[:_MOST_ARRAYS] for function in _USUAL]


def judge_checks(result: ArmResult, *, is_test: bool) -> Judgement:
    """A tie counts half. Only checks that the user chose for a posterior can fail the job."""
    texts, names, judgement = result.arm.details["checks"], list(result.draws.variables), Judgement()
    for k, text in enumerate(texts if any(result.draws.lengths) else []):
        simulated, observed = (
            read_columns(result.draws, range(column := names.index(f"{kind}[{k + 1}]"), column + 1))
            for kind in (_SIMULATED, _OBSERVED)
        )
        weights = read_columns(result.draws, range(len(names) - 1, len(names)))
        chains = [
            np.vstack([(np.sign(a - b) + 1) / 2, w]) for a, b, w in zip(simulated, observed, weights, strict=True)
        ]
        above = replace(result, draws=MemoryDraws(["p", names[-1]], chains)).variables["p"]
        means = {key: result.variables[f"{kind}[{k + 1}]"].mean for key, kind in _COLUMNS}
        row = {"check": text, **means, "p_value": above.mean, "mcse": above.mcse_mean}
        judgement.tables.setdefault("checks", []).append(row)
        if above.mean is not None and min(above.mean, 1 - above.mean) < _EXTREME:
            side, share = ("above", above.mean) if above.mean > 0.5 else ("below", 1 - above.mean)
            message = (
                f"The simulated {text} is {side} the observed one in {share:.1%} of the draws, so the model does not "
                "reproduce that feature of the data."
            )
            judgement.findings.append(Finding(code="misfit", severity="fail" if is_test else "note", message=message))
    return judgement
