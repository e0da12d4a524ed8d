"""Distributions that JAGS has, but few models use."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from mixwell.sampler.distributions.base import Truncatable
from mixwell.sampler.distributions.counts import Count
from mixwell.sampler.distributions.positive import ChiSquared, Gamma, Positive
from mixwell.sampler.distributions.tails import far_tail, log_beta_tail
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, Operand, as_int, fold, literal, rarely, search, select
from mixwell.sampler.symbolic.maths import (
    INFINITY,
    clip,
    exp,
    ilogit,
    is_finite,
    is_positive,
    is_whole,
    lgamma,
    log,
    log1m,
    log1p_exp,
    log_beta,
    log_ndtr,
    log_sum_exp,
    maximum,
    minimum,
    power,
    primitive,
    sqrt,
    square,
    times,
)

_FIRST_NODE, _NODE_GAP, _NODE_COUNT = -7.8, 0.3, 43


@dataclass(frozen=True, eq=False)
class F(Positive):
    name = "df"
    n: Expr
    m: Expr

    def valid(self) -> list[Expr]:
        return [is_positive(self.n), is_positive(self.m)]

    def _log_odds(self, x: Expr) -> Expr:
        """Of the beta variable that goes with x."""
        return log(self.n) - log(self.m) + log(x)

    def log_density(self, x: Expr) -> Expr:
        a, b, odds = self.n / 2, self.m / 2, self._log_odds(x)
        inside = -a * log1p_exp(-odds) - b * log1p_exp(odds) - log(x) - log_beta(a, b)
        return select(x > 0, inside, times(a - 1, log(x)))

    def draw(self) -> Expr:
        return maximum(random.gamma(self.n / 2) * self.m / (random.gamma(self.m / 2) * self.n), random.TINY)

    def log_cdf(self, x: Expr) -> Expr:
        return log_beta_tail(self.n / 2, self.m / 2, ilogit(self._log_odds(x)), upper=False)

    def log_survival(self, x: Expr) -> Expr:
        return log_beta_tail(self.n / 2, self.m / 2, ilogit(self._log_odds(x)), upper=True)


@dataclass(frozen=True, eq=False)
class ScaledGamma(Positive):
    """A precision whose SD is `scale` times the size of a t."""

    name = "dscaled.gamma"
    scale: Expr
    degrees: Expr

    @property
    def _ratio(self) -> F:
        return F(self.degrees, literal(1))

    def valid(self) -> list[Expr]:
        return [is_positive(self.scale), is_positive(self.degrees)]

    def log_density(self, x: Expr) -> Expr:
        return self._ratio.log_density(square(self.scale) * x) + 2 * log(self.scale)

    def draw(self) -> Expr:
        return self._ratio.draw() / square(self.scale)

    def start(self, spread: Expr) -> Expr:
        return clip(self._ratio.draw(), 0.04, 25.0) / square(minimum(self.scale, spread))

    def log_cdf(self, x: Expr) -> Expr:
        return self._ratio.log_cdf(square(self.scale) * x)

    def log_survival(self, x: Expr) -> Expr:
        return self._ratio.log_survival(square(self.scale) * x)


@dataclass(frozen=True, eq=False)
class GeneralisedGamma(Positive):
    """(rate * x)^power has a gamma distribution."""

    name = "dgen.gamma"
    shape: Expr
    rate: Expr
    power: Expr

    @property
    def _gamma(self) -> Gamma:
        return Gamma(self.shape, literal(1))

    def valid(self) -> list[Expr]:
        return [is_positive(self.shape), is_positive(self.rate), is_positive(self.power)]

    def log_density(self, x: Expr) -> Expr:
        exponent = self.power * self.shape
        constant = log(self.power) + exponent * log(self.rate) - lgamma(self.shape)
        return constant + times(exponent - 1, log(x)) - power(self.rate * x, self.power)

    def draw(self) -> Expr:
        return maximum(power(self._gamma.draw(), 1 / self.power) / self.rate, random.TINY)

    def log_cdf(self, x: Expr) -> Expr:
        return self._gamma.log_cdf(self._raised(x))

    def log_survival(self, x: Expr) -> Expr:
        return self._gamma.log_survival(self._raised(x))

    def _raised(self, x: Expr) -> Expr:
        """As an exponential, whose log is still exact where it underflows."""
        return exp(self.power * (log(self.rate) + log(x)))


@dataclass(frozen=True, eq=False)
class NoncentralChiSquared(Positive):
    name = "dnchisqr"
    degrees: Expr
    noncentrality: Expr

    def valid(self) -> list[Expr]:
        return [is_positive(self.degrees), (self.noncentrality >= 0) & (self.noncentrality < INFINITY)]

    def log_density(self, x: Expr) -> Expr:
        order, shift = self.degrees / 2 - 1, self.noncentrality
        bessel = log(primitive("ive")(order, sqrt(shift * x)))
        noncentral = bessel - square(sqrt(x) - sqrt(shift)) / 2 + order / 2 * log(x / shift) - math.log(2)
        return select(shift * x > 1e-14, noncentral, ChiSquared(self.degrees).log_density(x) - shift / 2)

    def draw(self) -> Expr:
        return ChiSquared(self.degrees + 2 * random.poisson(self.noncentrality / 2)).draw()

    def log_cdf(self, x: Expr) -> Expr:
        below = primitive("chndtr")(x, self.degrees, self.noncentrality)
        return rarely((below < 1e-100) & (x > 0), self._far_tail(x), log(below))

    def log_survival(self, x: Expr) -> Expr:
        below = primitive("chndtr")(x, self.degrees, self.noncentrality)
        return rarely((below > 1 - 1e-6) & (x < INFINITY), self._far_tail(x), log1m(below))

    def _far_tail(self, x: Expr) -> Expr:
        """SciPy's Bessel function is NaN for very large arguments."""

        def in_logs(u: Expr) -> Expr:
            return self.log_density(exp(u)) + u

        found = far_tail(in_logs, log(x), (in_logs(log(x) + 1e-4) - in_logs(log(x) - 1e-4)) / 2e-4)
        return select(found <= 0, found, -INFINITY)


@dataclass(frozen=True, eq=False)
class NoncentralT(Truncatable):
    """A normal over the root of an independent gamma with mean one."""

    name = "dnt"
    mean: Expr
    precision: Expr
    degrees: Expr

    def valid(self) -> list[Expr]:
        return [is_finite(self.mean), is_positive(self.precision), is_positive(self.degrees)]

    def log_density(self, x: Expr) -> Expr:
        constant = 0.5 * log(self.precision / (2 * math.pi))
        return constant + self._log_average(x, lambda z, log_divisor: log_divisor - square(z) / 2)

    def draw(self) -> Expr:
        half = self.degrees / 2
        return (self.mean + random.normal() / sqrt(self.precision)) / sqrt(random.gamma(half) / half)

    def log_cdf(self, x: Expr) -> Expr:
        return self._log_tail(x, 1.0)

    def log_survival(self, x: Expr) -> Expr:
        return self._log_tail(x, -1.0)

    def _log_tail(self, x: Expr, sign: float) -> Expr:
        """SciPy's value underflows, and on the other side of 0 from the mean it is exact only to about 1e-16."""
        root = sqrt(self.precision)
        tail = primitive("nctdtr")(self.degrees, sign * self.mean * root, sign * x * root)
        least = select(x * self.mean > 0, 1e-280, 1e-7)
        return rarely(~(tail > least), self._log_average(x, lambda z, _: log_ndtr(sign * z)), log(tail))

    def _log_average(self, x: Expr, log_function: Callable[[Expr, Expr], Expr]) -> Expr:
        """The mean over the divisor of a function of the standardised normal that gives x, and of the log divisor.

        The trapezoid rule is used, on nodes that spread out from the likeliest log divisor.
        """
        root, k = sqrt(self.precision), self.degrees
        t, shift = clip(x * root, -1e150, 1e150), self.mean * root
        width, pull = k + square(t), t * shift
        reach = sqrt(square(pull) + 4 * width * (k + 1))
        peak = select(pull > 0, (pull + reach) / (2 * width), 2 * (k + 1) / (reach - pull))
        spread = 1 / sqrt(width * square(peak) + k + 1)

        def integrand(distance: Operand) -> Expr:
            u = log(peak) + spread * distance
            return k * (u - square(exp(u)) / 2) + log_function(t * exp(u) - shift, u)

        def term(node: Expr) -> Expr:
            growth = exp((_FIRST_NODE + _NODE_GAP * node) / 2)
            return (growth + 1 / growth) * exp(integrand(growth - 1 / growth) - integrand(0.0))

        area = spread * _NODE_GAP * fold("sum", literal(_NODE_COUNT, "int"), term)
        return k / 2 * log(k / 2) - lgamma(k / 2) + integrand(0.0) + log(area)


@dataclass(frozen=True, eq=False)
class Hypergeometric(Count):
    """Fisher's noncentral form: the white balls among those drawn, with the given odds ratio."""

    name = "dhyper"
    white: Expr
    black: Expr
    drawn: Expr
    odds: Expr

    def valid(self) -> list[Expr]:
        counts = [(n >= 0) & (n < 2.0**31) & is_whole(n) for n in (self.white, self.black, self.drawn)]
        return [*counts, self.drawn <= self.white + self.black, is_positive(self.odds)]

    def bounds(self) -> tuple[Operand, Operand]:
        return maximum(self.drawn - self.black, 0.0), minimum(self.white, self.drawn)

    def _log_weight(self, x: Expr) -> Expr:
        rest = (x, self.white - x, self.drawn - x, self.black - self.drawn + x)
        return x * log(self.odds) - sum((lgamma(count + 1) for count in rest), literal(0))

    @cached_property
    def _count(self) -> Expr:
        lower, upper = self.bounds()
        width = literal(1) + upper - lower
        return as_int(select((width > 0) & (width < 2.0**31), width, 0.0))

    @cached_property
    def _peak(self) -> Expr:
        return fold("max", self._count, lambda k: self._log_weight(k + self.bounds()[0]))

    def _mass(self, above: Operand, up_to: Operand) -> Expr:
        def weight(k: Expr) -> Expr:
            x = k + self.bounds()[0]
            return select((x > above) & (x <= up_to), exp(self._log_weight(x) - self._peak), 0.0)

        return fold("sum", self._count, weight)

    @cached_property
    def _total(self) -> Expr:
        return self._mass(-INFINITY, INFINITY)

    def log_density(self, x: Expr) -> Expr:
        return self._log_weight(x) - self._peak - log(self._total)

    def draw(self) -> Expr:
        level, lower = random.uniform() * self._total, self.bounds()[0]
        return search(literal(0, "int"), self._count - 1, lambda k: self._mass(-INFINITY, k + lower) >= level) + lower

    def log_cdf(self, x: Expr) -> Expr:
        return self._log_share(-INFINITY, x)

    def log_survival(self, x: Expr) -> Expr:
        return self._log_share(x, INFINITY)

    def _log_share(self, above: Operand, up_to: Operand) -> Expr:
        def log_weight(k: Expr) -> Expr:
            x = k + self.bounds()[0]
            return select((x > above) & (x <= up_to), self._log_weight(x), -INFINITY)

        return log_sum_exp(self._count, log_weight) - self._peak - log(self._total)
