"""Exact draws for conjugate nodes.

Each child's slope in the node comes from a forward derivative through the computed nodes between them. That is
exact, and is zero where a random index points elsewhere, so mixtures need no case of their own.
"""

import math
from dataclasses import fields

import numpy as np

from mixwell.sampler.model.graph.statement import Statement, operands_of
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, Blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.model.structure.linearity import Degree, Dependence
from mixwell.sampler.moves.base import Step
from mixwell.sampler.moves.gibbs.conjugate_families import ALLOWED, Family, likelihood, prior_sums
from mixwell.sampler.moves.target import (
    TARGET,
    blanket_of,
    in_turn,
    recompute,
    section_program,
    target_fields,
)
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT, Fault
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, floats, integers, layout, record
from mixwell.sampler.symbolic.derivative import tangent
from mixwell.sampler.symbolic.random import BELOW_ONE, TINY

_CONJUGATE = layout(f"{TARGET} family sums clears")


class Conjugacy:
    """For the single-node blankets of some nodes of one statement."""

    def __init__(self, blankets: Blankets) -> None:
        graph = blankets.graph
        self._blankets = blankets
        self._statement = graph.statement(blankets.nodes[0])
        self._prior = prior_sums(self._statement.distribution, self._statement.own_value)
        computed = blankets.statements_in(COMPUTED) if self._prior else []
        self._dependence = Dependence(graph, [int(graph.statement_of[blankets.nodes[0]])], computed)

    @property
    def family(self) -> Family | None:
        return self._prior[0] if self._prior else None

    def holds(self) -> Mask:
        """One flag a node."""
        blankets, statements = self._blankets, self._blankets.graph.statements
        if self.family is None:
            return np.zeros(len(blankets.nodes), bool)
        unfit = [k for k in blankets.statements_in(CHILDREN) if not self._is_fit_child(statements[k], self.family)]
        unfit_runs = (blankets.sections == CHILDREN) & np.isin(blankets.runs.statements, unfit)
        return np.logical_not(blankets.total(unfit_runs))

    def step(self, model: Model) -> Step:
        assert self._prior is not None
        (family, prior), seed = self._prior, self._dependence.seed

        def slope(statement: Statement) -> Kernel:
            return Kernel(stores=(("tangents", self._dependence.slope(statement.expression)),))

        def child_sums(statement: Statement) -> Kernel:
            found = likelihood(family, statement.distribution, statement.own_value)
            assert found is not None
            sums = found.sums(tangent(getattr(statement.distribution, found.parameter), seed))
            return Kernel(sums=tuple(statement.power * each for each in sums))

        fixed = target_fields(model, self._blankets, [None, kernels.compute, None, None])
        fixed |= {
            "family": family,
            "sums": section_program(model, self._blankets, [lambda _: Kernel(sums=prior), slope, None, child_sums]),
            "clears": section_program(model, self._blankets, [None, kernels.clear_tangent, None, None]),
        }
        return Step(_draw_conjugate, _CONJUGATE, fixed)

    def _is_fit_child(self, child: Statement, family: Family) -> bool:
        found = likelihood(family, child.distribution, child.own_value) if child.is_random else None
        if found is None:
            return False
        return all(
            self._dependence.degree(operand) <= (ALLOWED[family] if field.name == found.parameter else Degree.NONE)
            for field in fields(child.distribution)
            for operand in operands_of(getattr(child.distribution, field.name))
        )


@helper
def _draw(context: Record, family: int, present: float, first: float, second: float) -> float:
    """NaN where the conditional is not a distribution."""
    if not (0 < second < math.inf and math.isfinite(first) and (first > 0 or family == Family.NORMAL)):
        return math.nan
    if family == Family.NORMAL:
        return float(present + first / second + stream.normal(context.stream) / math.sqrt(second))
    if family == Family.GAMMA:
        return float(max(stream.gamma(context.stream, first) / second, TINY))
    return float(min(max(stream.beta(context.stream, first, second), TINY), BELOW_ONE))


@Native
def _draw_conjugate(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _CONJUGATE)
    values, tangents = floats(context.values), floats(context.tangents)
    for position in range(move.updates):
        update = in_turn(context, position, move.updates)
        blanket, cell = blanket_of(move, update), integers(move.cells)[update]
        tangents[cell], context.second_sum = 1.0, 0.0
        first = run(context, move.sums, blanket.own, blanket.end)
        tangents[cell] = 0.0
        run(context, move.clears, blanket.computed, blanket.linked)
        drawn = _draw(context, move.family, values[cell], first, context.second_sum)
        if not math.isfinite(drawn):
            if context.is_hot:
                continue  # Near a vague prior the other nodes can be so extreme that the sums overflow.
            context.fault, context.fault_cell = Fault.CONDITIONAL, cell
            return
        values[cell] = drawn
        recompute(context, move, blanket)
    context.attempts += move.updates
    context.accepted += move.updates
