"""One area of an intrinsic field, whose density depends only on the differences between neighbours.

A row's density is its *share* of the field's: the pairs that it makes with earlier rows, and an equal part of the
normalising constant. That costs as little as the map has pairs, but it is not the row's conditional density.
"""

import math
from dataclasses import dataclass

from mixwell.sampler.distributions.base import Distribution, Proper
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Array, Expr, fold
from mixwell.sampler.symbolic.maths import absolute, is_positive, log, minimum, sqrt, square


@dataclass(frozen=True, eq=False)
class Intrinsic(Distribution):
    """The share is `dimensions` times the log of 1 / `scale`, plus `constant`, less `precision` times `energy`.

    The last row of a field that is going to be centred gives its level a density: `level` is the weighted sum of the
    earlier rows, and `level_weight` its own weight in that sum.
    """

    name = "car.normal"
    is_share = True
    precision: Expr
    neighbours: Array
    weights: Array
    dimensions: Expr
    constant: Expr
    level: Expr
    level_weight: Expr

    @property
    def scale(self) -> Expr:
        return 1 / sqrt(self.precision)

    @property
    def power(self) -> Expr:
        """Of the precision, in the normalising constant."""
        return self.dimensions / 2

    def cost(self, difference: Expr) -> Expr:
        return 0.5 * square(difference)

    def energy(self, x: Expr) -> Expr:
        pairs = fold("sum", self.weights.shape[0], lambda k: self.weights.at(k) * self.cost(x - self.neighbours.at(k)))
        return pairs if self.level_weight.is_literal(0) else pairs + self.cost(self.level + self.level_weight * x)

    def valid(self) -> list[Expr]:
        return [is_positive(self.precision)]

    def log_density(self, x: Expr) -> Expr:
        return self.constant + self.power * log(self.precision) - self.precision * self.energy(x)

    def start(self, spread: Expr) -> Expr:
        return minimum(self.scale, spread / math.pi) * random.normal()


class IntrinsicLaplace(Intrinsic):
    name = "car.l1"

    @property
    def scale(self) -> Expr:
        return 1 / self.precision

    @property
    def power(self) -> Expr:
        return self.dimensions

    def cost(self, difference: Expr) -> Expr:
        return absolute(difference)


@dataclass(frozen=True, eq=False)
class DrawnIntrinsic(Intrinsic, Proper):
    """Given all the earlier rows it is normal, with this `mean` and an SD of `deviation` times the scale."""

    mean: Expr
    deviation: Expr

    def draw(self) -> Expr:
        return self.mean + self.deviation * self.scale * random.normal()
