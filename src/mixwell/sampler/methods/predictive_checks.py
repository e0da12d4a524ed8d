"""Compare statistics of simulated data with the same statistics of the observed data (Gelman, Meng and Stern, 1996)."""

from dataclasses import replace

import numpy as np

from mixwell.sampler.diagnostics.batches import read_columns
from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.shared.simulation import needed_for, observations
from mixwell.sampler.methods.shared.statistics import Statistics
from mixwell.sampler.model.evaluation.batches import NO_CELLS, Floats
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import CALL, Program
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.records.findings import Finding, Judgement
from mixwell.sampler.results.arm_result import ArmResult

_FIELD, _SIMULATED, _OBSERVED = "method.checks", "check__", "observed__"
_COLUMNS = (("observed", _OBSERVED), ("simulated", _SIMULATED))
_USUAL, _LEAST_VALUES, _MOST_ARRAYS, _EXTREME = ("mean", "sd", "min", "max"), 3, 10, 0.005


class Checks:
    """Each draw gets two columns a check: all the simulated statistics, and then all the observed ones.

    A simulation must output `cells`. A missing response takes its simulated value in both statistics (Gelman et al.,
    2005), but the default checks just leave it out.
    """

    def __init__(self, model: Model, texts: list[str] | None, held: Vertices, *, by_default: bool) -> None:
        self._model, (self._cells, self._data) = model, observations(model)
        self.warnings: list[Finding] = []
        self._parts: dict[str, Mask] = {}  # For each array with gaps, which of the observations are its own.
        written = texts or (self._usual(held) if texts is None and by_default else [])
        self.texts = [*written, *(f"{function}(observed {name})" for name in self._parts for function in _USUAL)]
        self.names = [f"{kind}[{k + 1}]" for kind in (_SIMULATED, _OBSERVED) for k in range(len(self.texts))]
        statistics = Statistics(model, written, _FIELD) if written else None
        self.program: Program = statistics.program if statistics else np.zeros(0, CALL)
        self.graph = statistics.graph if statistics else None
        self._written, self._at_data, missing = len(written), None, NO_CELLS
        if statistics:
            for k, part in enumerate(statistics.parts):
                if len(part) != 1:
                    raise SpecError("A check must be a single number.", f"{_FIELD}.{k}")
            missing = self._missing_responses(statistics, held)
            given = np.concatenate([held, model.graph.owners(self._cells), missing])
            if name := statistics.unknown_given(given):
                raise SpecError(f"The checks read {name}, which is neither observed nor drawn by a job.", _FIELD)
            cells = model.graph.cells
            self._at_data = statistics.from_cells(np.concatenate([cells[held], self._cells, cells[missing]]))
        self._missing = len(missing)
        direct = np.concatenate([model.graph.cells[missing], *(self._cells[own] for own in self._parts.values())])
        self.cells = np.append(statistics.cells if statistics else NO_CELLS, direct)
        self.reads = np.append(statistics.reads if statistics else NO_CELLS, model.graph.owners(direct))

    def columns(self, held: Floats, outputs: Floats) -> Floats:
        """`outputs` has the values of `cells` at each draw."""
        ends = np.cumsum([self._written, self._missing, *(own.sum() for own in self._parts.values())])
        simulated, missing, *parts = np.split(outputs, ends[:-1], axis=1)
        data, observed = np.broadcast_to(self._data, (len(held), len(self._data))), simulated
        if self._at_data:
            observed = self._at_data(self._model.new_state(), np.hstack([held, data, missing]))[1]
        given = (np.tile(_usual_figures(self._data[None, own]), (len(held), 1)) for own in self._parts.values())
        return np.hstack([simulated, *map(_usual_figures, parts), observed, *given])

    def _missing_responses(self, statistics: Statistics, held: Vertices) -> Vertices:
        """Those that the checks read, and that can be simulated without the other data."""
        model, graph = self._model, self._model.graph
        data = graph.owners(self._cells)
        is_gap = graph.mask(lambda each: each.name in model.scope.data) & graph.is_free & ~graph.posterity(data)
        return np.flatnonzero(is_gap & needed_for(model, statistics.reads, np.append(held, data)))

    def _usual(self, held: Vertices) -> list[str]:
        variables = {self._model.memory.variable_at(int(cell)) for cell in self._cells}
        whole = []
        for variable in sorted((x for x in variables if x.size >= _LEAST_VALUES), key=lambda x: x.name)[:_MOST_ARRAYS]:
            own, name = np.isin(self._cells, variable.cells), variable.name
            if own.sum() == variable.size:
                whole.append(name)
            elif own.sum() >= _LEAST_VALUES and not np.isin(self._model.graph.cells[held], variable.cells).any():
                self._parts[name] = own
            else:
                message = (
                    f"{name} gets no default checks, since it has few values or the data bear on its missing ones, as "
                    "with censoring. List checks of your own."
                )
                self.warnings.append(Finding(code="checks_skipped", severity="note", message=message, variable=name))
        return [f"{function}({name})" for name in whole for function in _USUAL]


def _usual_figures(values: Floats) -> Floats:
    """Sorted first, so that equal sets of values tie exactly."""
    values = np.sort(values, axis=1)
    return np.column_stack([values.mean(axis=1), values.std(axis=1, ddof=1), values[:, 0], values[:, -1]])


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
