"""Kernels between nodes and coordinates that may take any real value. A discrete node is its coordinate, rounded."""

import math
from functools import cache

import numpy as np

from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.transforms import FREE, Transform, transform_of
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.symbolic.expression import Expr, as_float, literal, load, loads_in, select
from mixwell.sampler.symbolic.maths import floor
from mixwell.sampler.symbolic.random import TINY

# Draws that underflow all take the same value, so their coordinate is not part of the space.
_LOWEST = math.log(TINY) + 1


class Coordinates:
    """With `noncentred`, a normal node whose precision is unknown is measured in standard deviations."""

    def __init__(self, graph: Graph, *, noncentred: bool) -> None:
        self._graph, self._noncentred = graph, noncentred
        self._transform = cache(self._find_transform)

    def has_parents(self, statement: Statement) -> bool:
        return self._varies(self._transform(statement).value)

    def value(self, statement: Statement) -> Kernel | None:
        if statement.is_computed:
            return kernels.compute(statement)
        return Kernel(stores=(("values", self._transform(statement).value),))

    def value_and_jacobian(self, statement: Statement) -> Kernel | None:
        if statement.is_computed:
            return kernels.compute(statement)
        transform = self._transform(statement)
        return Kernel(stores=(("values", transform.value),), sums=(transform.log_weight,))

    def lacks_density(self, statement: Statement) -> bool:
        """Whether `value_and_jacobian` leaves a random node's density out."""
        return statement.is_random and not self._transform(statement).has_density

    def inverse(self, statement: Statement) -> Kernel | None:
        return Kernel(stores=(("scratch", self._transform(statement).inverse),))

    def _find_transform(self, statement: Statement) -> Transform:
        z, x = load(statement.target, FREE), statement.own_value
        if statement.is_discrete:
            return Transform(floor(z + 0.5), literal(0), x)
        found = transform_of(self._graph, statement, lambda precision: self._noncentred and self._varies(precision))
        if found is None:
            return Transform(z, literal(0), x)
        if isinstance(statement.body, Normal):
            return Transform(found.value, found.log_weight - 0.5 * math.log(2 * np.pi), found.inverse, has_density=True)
        lower, upper = map(as_float, statement.distribution.bounds())
        is_inside = (
            (z > _LOWEST) & (found.value > lower) & (found.value < upper * select(upper.equals(1), 1 - 2e-16, 1.0))
        )
        return Transform(found.value, select(is_inside, found.log_weight, -math.inf), found.inverse)

    def _varies(self, expression: Expr) -> bool:
        return any(each.detail is not FREE and self._graph.can_vary(each) for each in loads_in(expression))
