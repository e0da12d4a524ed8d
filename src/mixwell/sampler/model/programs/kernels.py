"""The jobs that a statement can be compiled to do. Each function here is a variant: a statement to a kernel."""

import math
from collections.abc import Callable

from mixwell.sampler.distributions.base import Distribution, Proper
from mixwell.sampler.distributions.counts import Bernoulli, Binomial
from mixwell.sampler.model.graph.memory import SPREAD_CELL
from mixwell.sampler.model.graph.statement import Statement, untruncated
from mixwell.sampler.native.context import Fault
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.symbolic.derivative import tangent
from mixwell.sampler.symbolic.expression import (
    Expr,
    Origin,
    all_of,
    literal,
    load,
    loads_in,
    require,
    select,
    substitute,
    terms,
)
from mixwell.sampler.symbolic.maths import is_finite, is_nan

# None skips the statement.
Variant = Callable[[Statement], Kernel | None]

# A row that the model rules out on purpose counts this much, and one whose parameters are invalid counts 1.
RULED_OUT = 1e9
OUT_OF_RANGE = 1e-9  # In place of 1, where all that is wrong is a probability above 1 or below 0.


def compute(statement: Statement) -> Kernel | None:
    return Kernel(stores=(("values", statement.expression),)) if statement.is_computed else None


def simulate(statement: Statement) -> Kernel | None:
    if not statement.is_random:
        return compute(statement)
    distribution = statement.distribution
    assert isinstance(distribution, Proper)
    valid = all_of(*distribution.valid())
    return Kernel(stores=(("values", require(valid, Fault.PARAMETERS, select(valid, distribution.draw(), math.nan))),))


def start(statement: Statement) -> Kernel | None:
    """Draws only where the cell is NaN, so that data, given starts and earlier finds all stay."""
    if not statement.is_random:
        return compute(statement)
    distribution, present = statement.distribution, statement.own_value
    drawn = distribution.start(load(literal(SPREAD_CELL, "int"), Origin()))
    return Kernel(stores=(("values", select(is_nan(present) & all_of(*distribution.valid()), drawn, present)),))


def density_parts(statement: Statement, changes: Callable[[Origin], bool] | None = None) -> tuple[Expr, Expr]:
    """Whether the row is possible, and its log density if so.

    With `changes`, what a move sees: tempered, and only the terms and conditions that read a changing cell.
    """
    if statement.is_random:
        distribution, x = statement.distribution, statement.own_value
        conditions, parts = [*_validity(statement), *distribution.supports(x)], terms(distribution.log_density(x))
        parts = _refined(statement, parts)
    else:
        conditions, parts = [], terms(statement.expression)

    def matters(expression: Expr) -> bool:
        return changes is None or any(changes(each.detail) for each in loads_in(expression))

    total = sum(filter(matters, parts), literal(0))
    return all_of(*filter(matters, conditions)), statement.power * total if changes else total


def _refined(statement: Statement, expressions: list[Expr]) -> list[Expr]:
    found = dict(statement.refined)
    return [substitute(each, found) for each in expressions] if found else expressions


def _validity(statement: Statement) -> list[Expr]:
    return _refined(statement, statement.distribution.valid())


def log_density(statement: Statement, changes: Callable[[Origin], bool] | None = None) -> Expr:
    return select(*density_parts(statement, changes), -math.inf)


def density(statement: Statement) -> Kernel | None:
    return None if statement.is_computed else Kernel(sums=(log_density(statement),))


def pointwise_density(statement: Statement) -> Kernel | None:
    """Stores each row's, and adds them up. The second sum says why rows are impossible: see `RULED_OUT`."""
    if statement.is_computed:
        return None
    whole = log_density(statement)
    why = select(is_finite(whole), 0.0, statement.joint["why"]) if "why" in statement.joint else literal(0)
    if statement.is_random:
        distribution = statement.distribution
        is_constraint = untruncated(distribution).validity_is_constraint or "weight" in statement.joint
        unsupported = select(all_of(*distribution.supports(statement.own_value)), 0.0, RULED_OUT)
        invalid = select(distribution.vanishes(), RULED_OUT, RULED_OUT if is_constraint else _invalidity(distribution))
        why = select(all_of(*_validity(statement)), unsupported, invalid)
    return Kernel(stores=(("scratch", whole),), sums=(whole, why))


def _invalidity(distribution: Distribution) -> Expr:
    if not isinstance(distribution, Bernoulli | Binomial) or distribution.probability.op == "ilogit":
        return literal(1)
    return select(is_finite(p := distribution.probability) & ((p < 0) | (p > 1)), OUT_OF_RANGE, 1.0)


def save(statement: Statement) -> Kernel | None:
    return Kernel(stores=(("scratch", statement.own_value),))


def restore(statement: Statement) -> Kernel | None:
    return Kernel(stores=(("values", load(statement.target, Origin("scratch"))),))


def differentiate(statement: Statement) -> Kernel | None:
    def seed(loaded: Expr) -> Expr | None:
        return None if loaded.detail.known else load(loaded.arguments[0], Origin("tangents"))

    return Kernel(stores=(("tangents", tangent(statement.expression, seed)),))


def clear_tangent(statement: Statement) -> Kernel | None:
    return Kernel(stores=(("tangents", literal(0)),))
