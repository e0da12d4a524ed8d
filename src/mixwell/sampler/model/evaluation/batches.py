"""Run programs at many points in one call: set some cells, run, and read others."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import Program, run
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.native.context import CONTEXT, Fault
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Record, Struct, floats, integers, layout, record

Floats = NDArray[np.float64]
Where = Literal["values", "scratch"]

_BATCH = layout(
    "program bounds parts rows given inputs input_count target found outputs output_count source sums strict"
)
_WORK_PER_STEP, _VALUES_PER_STEP, _MOST_ROWS, _UNCOUNTED_ROWS = 3e7, 250_000, 1 << 15, 16
_INVALID, _PLUGIN = int(Fault.PARAMETERS), int(Fault.PLUGIN)
NO_CELLS = np.zeros(0, np.int64)


class Batch:
    """A point is impossible from the first program whose sum is not finite, or that draws with invalid parameters.

    Its sums are -inf from there on. With `strict`, invalid parameters are an error instead. `beside` is the graph of
    any text that was attached to the model.
    """

    def __init__(
        self,
        model: Model,
        programs: Sequence[Program],
        inputs: Cells = NO_CELLS,
        outputs: Cells = NO_CELLS,
        *,
        into: Where = "values",
        out_of: Where = "values",
        strict: bool = False,
        beside: Graph | None = None,
    ) -> None:
        self._model, self._into, self._out_of, self._strict, self._beside = model, into, out_of, strict, beside
        self._program, self._bounds = np.concatenate(programs), np.cumsum([0, *map(len, programs)])
        self._inputs, self._outputs = (np.ascontiguousarray(cells, np.int64) for cells in (inputs, outputs))
        self.work = float(self._program["work"].sum()) + len(inputs) + len(outputs) + 10
        self.rows = rows_per_step(model, self.work, max(len(inputs), len(outputs)))

    def __call__(self, state: State, given: Floats | int) -> tuple[Floats, Floats]:
        """The sums as (point, program) and the outputs as (point, cell). A batch without inputs takes a count."""
        given = np.zeros((given, 0)) if isinstance(given, int) else np.ascontiguousarray(given, np.float64)
        assert given.shape[1] == len(self._inputs)
        sums, found = np.empty((len(given), len(self._bounds) - 1)), np.empty((len(given), len(self._outputs)))
        job = Struct(
            _BATCH,
            program=self._program,
            bounds=self._bounds,
            parts=sums.shape[1],
            rows=len(given),
            given=given,
            inputs=self._inputs,
            input_count=len(self._inputs),
            target=getattr(state, self._into),
            found=found,
            outputs=self._outputs,
            output_count=len(self._outputs),
            source=getattr(state, self._out_of),
            sums=sums,
            strict=self._strict,
        )
        _run_batch(state.context.address, job.address)
        raise_fault(self._model, state, self._beside)
        return sums, found


def rows_per_step(model: Model, work: float, width: int) -> int:
    """So many points take a few hundredths of a second."""
    most = _MOST_ROWS if model.definition.counts_work else _UNCOUNTED_ROWS
    return int(np.clip(min(_WORK_PER_STEP / work, _VALUES_PER_STEP / max(width, 1)), 1, most))


def raise_fault(model: Model, state: State, beside: Graph | None = None) -> None:
    if fault := state.take_fault():
        raise SpecError(model.explain(*fault, state.values, beside))


@helper
def is_possible(context: Record, total: float, is_first: bool) -> bool:
    """Clears a fault that only says so. Outside the prior's support, which comes first, an index may well be bad."""
    if context.fault == _INVALID or (is_first and context.fault != _PLUGIN and not math.isfinite(total)):
        context.fault = 0
        return False
    return math.isfinite(total) and not context.fault


@Native
def _run_batch(context_address: int, address: int) -> None:
    context, job = record(context_address, 0, CONTEXT), record(address, 0, _BATCH)
    target, source, bounds = floats(job.target), floats(job.source), integers(job.bounds)
    for row in range(job.rows):
        for k in range(job.input_count):
            target[integers(job.inputs)[k]] = floats(job.given)[row * job.input_count + k]
        possible = True
        for part in range(job.parts):
            total = run(context, job.program, bounds[part], bounds[part + 1]) if possible else 0.0
            if job.strict and context.fault:
                return
            possible = possible and is_possible(context, total, part == 0)
            floats(job.sums)[row * job.parts + part] = total if possible else -math.inf
        if context.fault:
            return
        for k in range(job.output_count):
            floats(job.found)[row * job.output_count + k] = source[integers(job.outputs)[k]]
