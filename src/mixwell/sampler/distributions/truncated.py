"""`T(lower, upper)`: a distribution cut to an interval that includes both ends, and normalised."""

import math
from dataclasses import dataclass
from functools import cached_property

from mixwell.sampler.distributions.base import Distribution, Proper, Truncatable
from mixwell.sampler.distributions.tails import log_integral
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, Operand, as_float, as_int, literal, rarely, select
from mixwell.sampler.symbolic.maths import (
    INFINITY,
    exp,
    floor,
    is_finite,
    is_nan,
    least_float,
    log,
    log1m_exp,
    log_add_exp,
    maximum,
    minimum,
)

_LEAST_ACCEPTANCE = 0.003
_LEAST_LOG_MASS = -1e12  # Below this the density is a difference of vast numbers, whose rounding makes false modes.
_CANCELS = 1e-9  # Two log tails that are closer than this have too few digits in their difference.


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
        depth = self._depth()
        reflected = select(value < lower, lower + (lower - value) / depth, upper - (value - upper) / depth)
        outside = select(is_finite(upper - lower), lower + u * (upper - lower), reflected)
        return select((value >= lower) & (value <= upper), value, outside)

    def _depth(self) -> Operand:
        """A start that is reflected at a bound lands so many times nearer to it."""
        return 1.0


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
        kept = reach + log1m_exp(left_out - reach)
        if not self.whole.discrete:
            kept = rarely((reach - left_out < _CANCELS) & is_finite(upper - lower), self._integral(lower, upper), kept)
        return use_lower, left_out, kept

    @property
    def log_mass(self) -> Expr:
        """Of the whole distribution, between the bounds."""
        return self._cut[2]

    def _integral(self, lower: Expr, upper: Expr) -> Expr:
        """For an interval with so little of its tail's mass that the density is nearly flat there, or flat in logs."""
        if as_float(self.whole.bounds()[0]).is_literal(0):
            return log_integral(lambda u: self.whole.log_density(exp(u)) + u, log(lower), log(upper))
        return log_integral(self.whole.log_density, lower, upper)

    def valid(self) -> list[Expr]:
        return [*super().valid(), self.log_mass > (-INFINITY if self.log_mass.known else _LEAST_LOG_MASS)]

    def log_density(self, x: Expr) -> Expr:
        return self.whole.log_density(x) - self.log_mass

    def draw(self) -> Expr:
        """By rejection where enough of the mass is kept, since inverting the tail takes 64 bisections."""
        lower, upper = map(as_float, self.bounds())
        tries = select(self.log_mass > math.log(_LEAST_ACCEPTANCE), round(5 / _LEAST_ACCEPTANCE), 0)
        drawn = random.first_accepted(as_int(tries), self.whole.draw(), lambda x: (x >= lower) & (x <= upper))
        inverted, level = self._inverted()
        return rarely(is_nan(drawn), inverted, drawn, level)

    def _inverted(self) -> tuple[Expr, Expr]:
        """A draw, and the log tail probability at which it lies."""
        use_lower, left_out, kept = self._cut
        level = log_add_exp(kept + log(random.uniform()), left_out)

        def reached(x: Expr) -> Expr:
            log_cdf, log_survival = self.whole.tails(x)
            return select(use_lower, log_cdf - level, level - log_survival) >= 0

        lower, upper = map(as_float, self.bounds())
        return least_float(lower, upper, reached), level

    def start(self, spread: Expr) -> Expr:
        return self._inverted()[0] if self.whole.discrete else Restricted.start(self, spread)

    def _depth(self) -> Operand:
        """The mass of a far tail lies close to its bound."""
        return select((self.log_mass < -1) & (self.log_mass > -INFINITY), -self.log_mass, 1.0)


def truncate(whole: Distribution, lower: Expr | None, upper: Expr | None) -> Distribution:
    return Truncated(whole, lower, upper) if isinstance(whole, Truncatable) else Restricted(whole, lower, upper)
