"""Distributions over numbered categories."""

from dataclasses import dataclass
from functools import cached_property

from mixwell.sampler.distributions.base import Truncatable
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import (
    Array,
    Expr,
    Operand,
    as_float,
    as_int,
    fold,
    literal,
    search,
    select,
)
from mixwell.sampler.symbolic.maths import is_positive, log, reduce_array


@dataclass(frozen=True, eq=False)
class Categorical(Truncatable):
    """From 1, in proportion to weights that need not sum to one."""

    name = "dcat"
    discrete = True
    validity_is_constraint = True
    weights: Array

    @cached_property
    def total(self) -> Expr:
        return reduce_array("sum", self.weights)

    def _sum_where(self, x: Expr, up_to: bool) -> Expr:
        return fold("sum", self.weights.shape[0], lambda k: select((k < x).equals(up_to), self.weights.at(k), 0.0))

    def valid(self) -> list[Expr]:
        negatives = fold("sum", self.weights.shape[0], lambda k: self.weights.at(k) < 0)
        return [is_positive(self.total), negatives.equals(0)]

    def bounds(self) -> tuple[Operand, Operand]:
        return 1.0, as_float(self.weights.shape[0])

    def log_density(self, x: Expr) -> Expr:
        in_range = (x >= 1) & (x <= self.weights.shape[0])
        return log(self.weights.at(as_int(select(in_range, x - 1, 0.0)))) - log(self.total)

    def draw(self) -> Expr:
        level = random.uniform() * self.total
        last = self.weights.shape[0] - 1
        return as_float(search(literal(0, "int"), last, lambda k: fold("sum", k + 1, self.weights.at) >= level) + 1)

    def log_cdf(self, x: Expr) -> Expr:
        return log(self._sum_where(x, up_to=True) / self.total)

    def log_survival(self, x: Expr) -> Expr:
        return log(self._sum_where(x, up_to=False) / self.total)
