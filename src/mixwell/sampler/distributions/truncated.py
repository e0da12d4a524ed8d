"""`T(lower, upper)`: a distribution cut to an interval that includes both ends, and normalised."""

from dataclasses import dataclass
from functools import cached_property

from mixwell.sampler.distributions.base import Distribution, Proper, Truncatable
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, Operand, as_float, literal, select
from mixwell.sampler.symbolic.maths import (
    INFINITY,
    absolute,
    floor,
    is_finite,
    least_float,
    log,
    log1m_exp,
    log_add_exp,
    maximum,
    minimum,
)


@dataclass(frozen=True, eq=False)
class Restricted(Distribution):
    """The cut without the normalisation, which is all that an improper prior can take."""

    whole: Distribution
    lower: Expr | None
    upper: Expr | None

    def valid(self) -> list[Expr]:
        lower, upper = map(as_float, self.bounds())
        return [*self.whole.valid(), lower <= upper]

    def bounds(self) -> tuple[Operand, Operand]:
        lower, upper = map(as_float, self.whole.bounds())
        if self.lower is not None:
            lower = maximum(-floor(-self.lower) if self.whole.discrete else self.lower, lower)
        if self.upper is not None:
            upper = minimum(floor(self.upper) if self.whole.discrete else self.upper, upper)
        return lower, upper

    def supports(self, x: Expr) -> list[Expr]:
        return [*self.whole.supports(x), *super().supports(x)]

    def log_density(self, x: Expr) -> Expr:
        return self.whole.log_density(x)

    def start(self, spread: Expr) -> Expr:
        lower, upper = map(as_float, self.bounds())
        value, u = self.whole.start(spread), random.uniform()
        reflected = select(value < lower, lower + absolute(value - lower), upper - absolute(value - upper))
        outside = select(is_finite(upper - lower), lower + u * (upper - lower), reflected)
        return select((value >= lower) & (value <= upper), value, outside)


class Censored(Restricted):
    """`C(lower, upper)`: that the value lies between the bounds is itself an observation."""


@dataclass(frozen=True, eq=False)
class Truncated(Restricted, Proper):
    whole: Truncatable

    @cached_property
    def _cut(self) -> tuple[Expr, Expr, Expr]:
        """Whether the lower tail is the accurate one, the log mass that it leaves out, and the log mass kept."""
        lower, upper = map(as_float, self.bounds())
        below, from_lower = self.whole.tails(lower - 1 if self.whole.discrete else lower)
        to_upper, above = self.whole.tails(upper)
        if self.upper is None:
            return literal(False, "bool"), literal(-INFINITY), from_lower
        if self.lower is None:
            return literal(True, "bool"), literal(-INFINITY), to_upper
        use_lower = to_upper < from_lower
        left_out, reach = select(use_lower, below, above), select(use_lower, to_upper, from_lower)
        return use_lower, left_out, reach + log1m_exp(left_out - reach)

    def valid(self) -> list[Expr]:
        return [*super().valid(), self._cut[2] > -INFINITY]

    def log_density(self, x: Expr) -> Expr:
        return self.whole.log_density(x) - self._cut[2]

    def draw(self) -> Expr:
        use_lower, left_out, kept = self._cut
        level = log_add_exp(kept + log(random.uniform()), left_out)

        def reached(x: Expr) -> Expr:
            log_cdf, log_survival = self.whole.tails(x)
            return select(use_lower, log_cdf - level, level - log_survival) >= 0

        lower, upper = map(as_float, self.bounds())
        return least_float(lower, upper, reached)

    def start(self, spread: Expr) -> Expr:
        return self.draw() if self.whole.discrete else Restricted.start(self, spread)


def truncate(whole: Distribution, lower: Expr | None, upper: Expr | None) -> Distribution:
    return Truncated(whole, lower, upper) if isinstance(whole, Truncatable) else Restricted(whole, lower, upper)
