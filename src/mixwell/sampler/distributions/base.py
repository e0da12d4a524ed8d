"""What every distribution provides. Parameters are the dataclass's fields, in the order that JAGS takes them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

from mixwell.sampler.symbolic.expression import Array, Expr, Operand, as_float, literal, select
from mixwell.sampler.symbolic.maths import INFINITY, clip, exp, floor, is_whole, least_float, log, log1m, with_slope_of


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    name: ClassVar[str]
    discrete: ClassVar[bool] = False
    # Whether `log_density` leaves out a constant that changes with the parameters, because no one knows it.
    has_unknown_constant: ClassVar[bool] = False
    # Whether models keep its parameters valid by no other means than rejection, as with ordered cut points.
    validity_is_constraint: ClassVar[bool] = False
    # Whether a row's density is only its share of a joint one, so that the rows of the relation count all together.
    is_share: ClassVar[bool] = False

    @classmethod
    def parameters(cls) -> dict[str, bool]:
        """Each parameter's name, and whether it is a vector. Keyword-only fields are no parameters."""
        return {field.name: field.type is Array for field in fields(cls) if not field.kw_only}

    @abstractmethod
    def valid(self) -> list[Expr]:
        """Conditions that the parameters must meet."""

    def vanishes(self) -> Expr:
        """Whether the parameters are at a limit, invalid in itself, where the density of every value tends to 0."""
        return literal(False, "bool")

    def bounds(self) -> tuple[Operand, Operand]:
        return -INFINITY, INFINITY

    def supports(self, x: Expr) -> list[Expr]:
        """Conditions that a value must meet, given valid parameters."""
        lower, upper = map(as_float, self.bounds())
        above = x > lower if lower.is_literal(-INFINITY) else x >= lower
        below = x < upper if upper.is_literal(INFINITY) else x <= upper
        return [above, below, is_whole(x)] if self.discrete else [above, below]

    @abstractmethod
    def log_density(self, x: Expr) -> Expr:
        """Where the conditions hold. Write it as a plain sum: terms that a move cannot change are dropped."""

    def start(self, spread: Expr) -> Expr:
        """A value to start from. A vague prior reins its draw in, by less as `spread` grows from 1."""
        assert isinstance(self, Proper)
        return self.draw()


class Proper(Distribution):
    """A distribution that can be drawn from."""

    @abstractmethod
    def draw(self) -> Expr:
        """Where the parameters are valid."""


class Truncatable(Proper):
    """A distribution with both tails, each accurate where it is small."""

    @abstractmethod
    def log_cdf(self, x: Expr) -> Expr:
        """log P(X <= x), for x within the bounds, and whole if X is."""

    @abstractmethod
    def log_survival(self, x: Expr) -> Expr:
        """log P(X > x), likewise."""

    def tails(self, x: Expr) -> tuple[Expr, Expr]:
        """The log CDF and log survival at any x."""
        lower, upper = self.bounds()
        inside = clip(floor(x) if self.discrete else x, lower, upper)
        return (
            select(x < lower, -INFINITY, select(x >= upper, 0.0, self.log_cdf(inside))),
            select(x < lower, 0.0, select(x >= upper, -INFINITY, self.log_survival(inside))),
        )

    def quantile(self, p: Expr) -> Expr:
        # The slack keeps a discrete quantile from stepping up when p is exactly a value of the CDF.
        slack = 1e-12 if self.discrete else 0.0

        def reached(x: Expr) -> Expr:
            log_cdf, log_survival = self.tails(x)
            return select(p < 0.5, log_cdf - log(p), log1m(p) - log_survival) >= -slack

        lower, upper = map(as_float, self.bounds())
        found = least_float(lower, upper, reached)
        if not self.discrete:
            # A Newton step from the root is zero, but its derivative is the root's.
            found = with_slope_of(found, (p - exp(self.log_cdf(found))) / exp(self.log_density(found)))
        return select(p.equals(0), lower, select(p.equals(1), upper, found))
