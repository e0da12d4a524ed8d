"""Functions that can be observed. Observing one constrains its parents; unobserved, it is just computed."""

from dataclasses import dataclass

from mixwell.sampler.distributions.base import Proper
from mixwell.sampler.symbolic.expression import Array, Expr, fold, literal, select
from mixwell.sampler.symbolic.maths import absolute, floor, is_finite, is_nan, is_whole, maximum, power


class Observable(Proper):
    """Its `draw` is the function."""

    def supports(self, x: Expr) -> list[Expr]:
        return [absolute(x - self.draw()) <= 1e-9 * (1 + absolute(x))]

    def log_density(self, x: Expr) -> Expr:
        return literal(0)

    def distance(self, x: Expr) -> Expr:
        """How far its arguments are from giving this value."""
        return absolute(x - self.draw())


@dataclass(frozen=True, eq=False)
class Interval(Observable):
    """The number of cut points below `value`."""

    name = "dinterval"
    validity_is_constraint = True
    value: Expr
    cuts: Array

    def valid(self) -> list[Expr]:
        descents = fold("sum", self.cuts.shape[0] - 1, lambda k: ~(self.cuts.at(k) <= self.cuts.at(k + 1)))
        return [~is_nan(self.value), descents.equals(0)]

    def draw(self) -> Expr:
        return fold("sum", self.cuts.shape[0], lambda k: self.cuts.at(k) < self.value)

    def distance(self, x: Expr) -> Expr:
        def beyond(k: Expr) -> Expr:
            gap = self.cuts.at(k) - self.value
            return maximum(select(k < x, gap, -gap), 0.0)

        return fold("sum", self.cuts.shape[0], beyond)


@dataclass(frozen=True, eq=False)
class Rounded(Observable):
    """To so many decimal places; a tie goes to the even neighbour."""

    name = "dround"
    value: Expr
    places: Expr

    def valid(self) -> list[Expr]:
        return [is_finite(self.value), is_whole(self.places)]

    def supports(self, x: Expr) -> list[Expr]:
        return [absolute(x - self.draw()) * power(10, self.places) < 1e-3]

    def distance(self, x: Expr) -> Expr:
        return absolute(x - self.value)

    def draw(self) -> Expr:
        scaled = self.value * power(10, self.places)
        up = floor(scaled + 0.5)
        return (up - select((up - scaled).equals(0.5) & ~is_whole(up / 2), 1.0, 0.0)) / power(10, self.places)


@dataclass(frozen=True, eq=False)
class Total(Observable):
    """`dsum` and `sum`, whose arguments have been added up."""

    name = "dsum"
    total: Expr

    def valid(self) -> list[Expr]:
        return [is_finite(self.total)]

    def draw(self) -> Expr:
        return self.total
