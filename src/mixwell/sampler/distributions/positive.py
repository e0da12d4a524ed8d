"""Distributions on the positive numbers."""

from abc import abstractmethod
from dataclasses import dataclass

from mixwell.sampler.distributions.base import Truncatable
from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.distributions.tails import log_gamma_tail
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, Operand, literal, select
from mixwell.sampler.symbolic.maths import (
    INFINITY,
    clip,
    exp,
    is_positive,
    lgamma,
    log,
    log1m_exp,
    maximum,
    minimum,
    power,
    times,
)


class Positive(Truncatable):
    def bounds(self) -> tuple[Operand, Operand]:
        return 0.0, INFINITY


class GammaFamily(Positive):
    @abstractmethod
    def shape_and_rate(self) -> tuple[Expr, Expr]: ...

    def valid(self) -> list[Expr]:
        return [is_positive(parameter) for parameter in self.shape_and_rate()]

    def log_density(self, x: Expr) -> Expr:
        shape, rate = self.shape_and_rate()
        return shape * log(rate) - lgamma(shape) + times(shape - 1, log(x)) - rate * x

    def draw(self) -> Expr:
        shape, rate = self.shape_and_rate()
        # Half of the draws from dgamma(0.001, 0.001) underflow to zero, where the density is infinite.
        return maximum(random.gamma(shape) / rate, random.TINY)

    def start(self, spread: Expr) -> Expr:
        shape, rate = self.shape_and_rate()
        # With a shape of 1 or less, a large mean says only that the prior is vague.
        vague = minimum(shape / rate, spread) * power(1 + spread, clip(random.normal(), -3.0, 3.0))
        return select(shape <= 1, vague, self.draw())

    def log_cdf(self, x: Expr) -> Expr:
        shape, rate = self.shape_and_rate()
        return log_gamma_tail(shape, x, rate, upper=False)

    def log_survival(self, x: Expr) -> Expr:
        shape, rate = self.shape_and_rate()
        return log_gamma_tail(shape, x, rate, upper=True)


@dataclass(frozen=True, eq=False)
class Gamma(GammaFamily):
    name = "dgamma"
    shape: Expr
    rate: Expr

    def shape_and_rate(self) -> tuple[Expr, Expr]:
        return self.shape, self.rate


@dataclass(frozen=True, eq=False)
class Exponential(GammaFamily):
    name = "dexp"
    rate: Expr

    def shape_and_rate(self) -> tuple[Expr, Expr]:
        return literal(1), self.rate

    def log_cdf(self, x: Expr) -> Expr:
        hazard = self.rate * x
        return select(hazard < 1e-20, log(self.rate) + log(x), log1m_exp(-hazard))

    def log_survival(self, x: Expr) -> Expr:
        return -self.rate * x


@dataclass(frozen=True, eq=False)
class ChiSquared(GammaFamily):
    name = "dchisqr"
    degrees: Expr

    def shape_and_rate(self) -> tuple[Expr, Expr]:
        return self.degrees / 2, literal(0.5)


@dataclass(frozen=True, eq=False)
class LogNormal(Positive):
    name = "dlnorm"
    mean: Expr
    precision: Expr

    @property
    def logarithm(self) -> Normal:
        return Normal(self.mean, self.precision)

    def valid(self) -> list[Expr]:
        return self.logarithm.valid()

    def supports(self, x: Expr) -> list[Expr]:
        return [is_positive(x)]

    def log_density(self, x: Expr) -> Expr:
        return self.logarithm.log_density(log(x)) - log(x)

    def draw(self) -> Expr:
        return maximum(exp(self.logarithm.draw()), random.TINY)

    def start(self, spread: Expr) -> Expr:
        return exp(self.logarithm.start(log(1 + spread)))

    def log_cdf(self, x: Expr) -> Expr:
        return self.logarithm.log_cdf(log(x))

    def log_survival(self, x: Expr) -> Expr:
        return self.logarithm.log_survival(log(x))


@dataclass(frozen=True, eq=False)
class Weibull(Positive):
    """Survival exp(-rate * x^shape)."""

    name = "dweib"
    shape: Expr
    rate: Expr

    def valid(self) -> list[Expr]:
        return [is_positive(self.shape), is_positive(self.rate)]

    def log_density(self, x: Expr) -> Expr:
        return log(self.shape) + log(self.rate) + times(self.shape - 1, log(x)) + self.log_survival(x)

    def draw(self) -> Expr:
        return maximum(power(random.exponential() / self.rate, 1 / self.shape), random.TINY)

    def start(self, spread: Expr) -> Expr:
        return clip(self.draw(), 1e-100, 1e100)

    def log_cdf(self, x: Expr) -> Expr:
        log_hazard = log(self.rate) + self.shape * log(x)
        return select(log_hazard < -40, log_hazard, log1m_exp(self.log_survival(x)))

    def log_survival(self, x: Expr) -> Expr:
        return -self.rate * exp(self.shape * log(x))


@dataclass(frozen=True, eq=False)
class Pareto(Truncatable):
    name = "dpar"
    shape: Expr
    minimum: Expr

    def valid(self) -> list[Expr]:
        return [is_positive(self.shape), is_positive(self.minimum)]

    def bounds(self) -> tuple[Operand, Operand]:
        return self.minimum, INFINITY

    def log_density(self, x: Expr) -> Expr:
        return log(self.shape) + self.shape * log(self.minimum) - (self.shape + 1) * log(x)

    def draw(self) -> Expr:
        return self.minimum * exp(random.exponential() / self.shape)

    def start(self, spread: Expr) -> Expr:
        return self.minimum * exp(random.exponential() * minimum(1 / self.shape, log(1 + spread)))

    def log_cdf(self, x: Expr) -> Expr:
        return log1m_exp(self.log_survival(x))

    def log_survival(self, x: Expr) -> Expr:
        return self.shape * log(self.minimum / x)
