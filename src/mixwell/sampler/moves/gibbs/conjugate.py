"""Exact draws for conjugate nodes.

Each child's slope in the node comes from a forward derivative through the computed nodes between them. That is
exact, and is zero where a random index points elsewhere, so mixtures need no case of their own.
"""

import math
from dataclasses import fields

import numpy as np

from mixwell.sampler.distributions.edges import NEAR_ONE, NEAR_ZERO, Binned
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
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, floats, integers, layout, record
from mixwell.sampler.symbolic.derivative import tangent
from mixwell.sampler.symbolic.random import BELOW_ONE, TINY

_CONJUGATE = layout(f"{TARGET} family is_binned sums clears")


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
            "is_binned": isinstance(self._statement.body, Binned),
            "sums": section_program(model, self._blankets, [lambda _: Kernel(sums=prior), slope, None, child_sums]),
            "clears": section_program(model, self._blankets, [None, kernels.clear_tangent, None, None]),
        }
        return Step(_draw_conjugate, _CONJUGATE, fixed, claims_change=True)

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
    if family == Family.NORMAL:
        return float(present + first / second + stream.normal(context.stream) / math.sqrt(second))
    if family == Family.GAMMA:
        return float(max(stream.gamma(context.stream, first) / second, TINY))
    return float(min(max(stream.beta(context.stream, first, second), TINY), BELOW_ONE))


@helper
def _change(family: int, old: float, new: float, first: float, second: float) -> float:
    """In the conditional's log density."""
    if family == Family.NORMAL:
        return (new - old) * (first - 0.5 * second * (new - old))
    change = (first - 1) * (math.log(new) - math.log(old))
    if family == Family.GAMMA:
        return change - second * (new - old)
    return change + (second - 1) * (math.log1p(-new) - math.log1p(-old))


@helper
def _in_bin(family: int, value: float) -> bool:
    return bool((value < NEAR_ZERO) | ((family == Family.BETA) & (1 - value < NEAR_ONE)))


@routine
def _at_edge(
    context: Record, move: Record, blanket: Record, old: float, new: float, first: float, second: float
) -> float:
    """The next value, where the old or the new is in a bin, whose prior is flat and so not conjugate.

    Where the children cannot tell the values in a bin apart, a draw that falls there is spread over it. Otherwise the
    draw is a proposal, weighted by the binned prior over the true one.
    """
    work, context.second_sum = context.work, 0.0
    shape = run(context, move.sums, blanket.own, blanket.computed)
    context.work, context.claimed = work, math.nan
    flat_low = first == shape and second * NEAR_ZERO < 1e-6
    flat_high = second == context.second_sum
    log_ratio = 0.0
    for value, sign in ((new, 1.0), (old, -1.0)):
        if value < NEAR_ZERO and not flat_low:
            log_ratio += sign * ((1 - shape) * math.log(value / NEAR_ZERO) - math.log(shape))
        elif value > 0.5 and _in_bin(move.family, value) and not flat_high:
            other = context.second_sum
            log_ratio += sign * ((1 - other) * math.log((1 - value) / NEAR_ONE) - math.log(other))
    if log_ratio < -stream.exponential(context.stream):
        return old
    share = 1 - stream.uniform(context.stream)
    if new < NEAR_ZERO:
        return float(NEAR_ZERO * share if flat_low else new)
    return float(min(1 - NEAR_ONE * share, BELOW_ONE) if flat_high and _in_bin(move.family, new) else new)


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
        present, second = values[cell], context.second_sum
        if not (math.isfinite(first) and math.isfinite(second)):
            continue  # The sums overflow in so extreme a state that other moves must lead out of it.
        if second <= 0 or (first <= 0 and move.family != Family.NORMAL):
            if context.is_hot:
                continue
            context.fault, context.fault_cell = Fault.CONDITIONAL, cell
            return
        drawn = _draw(context, move.family, present, first, second)
        if move.is_binned and (_in_bin(move.family, present) or _in_bin(move.family, drawn)):
            drawn = _at_edge(context, move, blanket, present, drawn, first, second)
        if not math.isfinite(drawn):
            continue
        if context.is_proving:
            context.claimed += _change(move.family, present, drawn, first, second)
        values[cell] = drawn
        recompute(context, move, blanket)
    context.attempts += move.updates
    context.accepted += move.updates
