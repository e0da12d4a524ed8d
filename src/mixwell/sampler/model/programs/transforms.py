"""Write a continuous node as a function of a free coordinate, which may take any real value.

Bounds may depend on other nodes. Simplexes and covariance matrices need nothing: their auxiliaries are scalar.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mixwell.sampler.distributions.intrinsic import Intrinsic
from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Expr, Operand, Origin, as_float, load
from mixwell.sampler.symbolic.maths import exp, ilogit, log, log1p_exp, maximum, sqrt, square
from mixwell.sampler.symbolic.random import TINY

Scaled = Normal | Intrinsic  # What can be non-centred.
FREE = Origin("scratch", reference="the row's free coordinate")


@dataclass(frozen=True)
class Transform:
    """`value` and `log_weight` are functions of the free coordinate, and `inverse` of the node's value.

    The weight is the Jacobian, times the node's own density where that `has_density`.
    """

    value: Expr
    log_weight: Expr
    inverse: Expr
    has_density: bool = False


def transform_of(graph: Graph, statement: Statement, loosens: Callable[[Expr], bool]) -> Transform | None:
    """None for a node that is free as it stands. A normal node is non-centred if its precision `loosens` it."""
    distribution, x, z = statement.distribution, statement.own_value, load(statement.target, FREE)
    if isinstance(distribution, Scaled) and loosens(distribution.precision):
        return standardised(statement)
    lower, upper = (_finite(graph, statement, bound) for bound in distribution.bounds())
    if lower is not None and upper is not None:
        log_jacobian = log(upper - lower) - log1p_exp(z) - log1p_exp(-z)
        return Transform(lower + (upper - lower) * ilogit(z), log_jacobian, _log_gap(x - lower) - _log_gap(upper - x))
    if lower is not None:
        return Transform(lower + exp(z), z, _log_gap(x - lower))
    return None if upper is None else Transform(upper - exp(z), z, _log_gap(upper - x))


def standardised(statement: Statement) -> Transform:
    """A normal node in standard deviations from its mean, or a row of an intrinsic field in units of its scale."""
    if isinstance(statement.body, Intrinsic):
        return rescaled(statement)
    assert isinstance(statement.body, Normal)
    mean, root, z = statement.body.mean, sqrt(statement.body.precision), load(statement.target, FREE)
    return Transform(mean + z * (1 / root), -0.5 * square(z), (statement.own_value - mean) * root, has_density=True)


def rescaled(statement: Statement) -> Transform:
    """A row of a field, from the field's mean and in units of its scale, which leaves it tied to its neighbours."""
    assert isinstance(statement.body, Scaled)
    mean, scale = statement.joint["field_mean"], statement.body.scale
    return Transform(mean + load(statement.target, FREE) * scale, log(scale), (statement.own_value - mean) / scale)


def _log_gap(gap: Expr) -> Expr:
    """A start may sit on its bound."""
    return log(maximum(gap, TINY))


def _finite(graph: Graph, statement: Statement, bound: Operand) -> Expr | None:
    """A bound that is infinite in some row is left to the density, as a wall."""
    bound = as_float(bound)
    is_infinite = bound.known and np.isinf(evaluate(bound, graph.memory.values, np.arange(statement.size))).any()
    return None if is_infinite else bound
