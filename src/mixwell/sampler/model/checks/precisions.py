"""Refuse a precision that is singular at every start, whose factorisation would succeed or fail by rounding alone."""

from contextlib import suppress

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.syntax import Sampling
from mixwell.sampler.model.evaluation.starts import USUAL_SPREAD
from mixwell.sampler.model.explain.multivariate import is_singular
from mixwell.sampler.model.explain.parts import Part, Snapshot
from mixwell.sampler.model.graph.memory import SPREAD_CELL
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.multivariate.sparsity import SINGULAR_ADVICE
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels

_TRIALS = 6


def refuse_singular_precisions(model: Model) -> None:
    """Of the first and the last vector of each relation."""
    graph = model.graph
    suspects = [(each, row) for each in graph.statements if _has_precision(each) for row in (0, each.size - 1)]
    for seed in range(_TRIALS):
        if not suspects:
            return
        state = model.new_state(seed)
        state.values[SPREAD_CELL] = USUAL_SPREAD
        state.run(model.compiler.program(graph, graph.order, kernels.start))
        snapshot = Snapshot(graph, state.values, model.constant_statements)
        suspects = [each for each in suspects if _is_singular(_precision(snapshot, *each))]
    for precision in (_precision(snapshot, *each) for each in suspects):
        raise precision.expression.place.error(f"The precision {precision} is singular. {SINGULAR_ADVICE}")


def _has_precision(statement: Statement) -> bool:
    return isinstance(statement.relation, Sampling) and statement.relation.distribution.name in ("dmnorm", "dmt")


def _precision(snapshot: Snapshot, statement: Statement, row: int) -> Part:
    assert isinstance(statement.relation, Sampling)
    return snapshot.part(statement, row, statement.relation.distribution.arguments[1])


def _is_singular(matrix: Part) -> bool:
    with suppress(SpecError), np.errstate(all="ignore"):  # It may be too large to work out again.
        return is_singular(np.atleast_2d(matrix.value.squeeze()))
    return False
