"""Distributions on an interval."""

from dataclasses import dataclass

from mixwell.sampler.distributions.base import Truncatable
from mixwell.sampler.distributions.tails import log_beta_tail
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, Operand, literal, select
from mixwell.sampler.symbolic.maths import (
    clip,
    exp,
    is_positive,
    lgamma,
    log,
    log1m,
    maximum,
    square,
    times,
)


@dataclass(frozen=True, eq=False)
class Beta(Truncatable):
    name = "dbeta"
    a: Expr
    b: Expr

    def valid(self) -> list[Expr]:
        return [is_positive(self.a), is_positive(self.b)]

    def bounds(self) -> tuple[Operand, Operand]:
        return 0.0, 1.0

    def log_density(self, x: Expr) -> Expr:
        constant = lgamma(self.a + self.b) - lgamma(self.a) - lgamma(self.b)
        return constant + times(self.a - 1, log(x)) + times(self.b - 1, log1m(x))

    def draw(self) -> Expr:
        return random.beta(self.a, self.b)

    def start(self, spread: Expr) -> Expr:
        return random.beta(maximum(self.a, 1.0), maximum(self.b, 1.0))

    def log_cdf(self, x: Expr) -> Expr:
        return log_beta_tail(self.a, self.b, x, upper=False)

    def log_survival(self, x: Expr) -> Expr:
        return log_beta_tail(self.a, self.b, x, upper=True)


@dataclass(frozen=True, eq=False)
class Uniform(Truncatable):
    name = "dunif"
    lower: Expr
    upper: Expr

    def valid(self) -> list[Expr]:
        return [is_positive(self.upper - self.lower)]

    def bounds(self) -> tuple[Operand, Operand]:
        return self.lower, self.upper

    def log_density(self, x: Expr) -> Expr:
        return -log(self.upper - self.lower)

    def draw(self) -> Expr:
        return clip(self.lower + (self.upper - self.lower) * random.uniform(), self.lower, self.upper)

    def start(self, spread: Expr) -> Expr:
        """Only a spread below the usual reins it in, towards zero."""
        drawn, centre = self.draw(), clip(literal(0), self.lower, self.upper)
        return select(spread < 2, centre + (drawn - centre) * square(spread / 2), drawn)

    def log_cdf(self, x: Expr) -> Expr:
        return log((x - self.lower) / (self.upper - self.lower))

    def log_survival(self, x: Expr) -> Expr:
        return log((self.upper - x) / (self.upper - self.lower))


@dataclass(frozen=True, eq=False)
class LogUniform(Truncatable):
    """Density proportional to 1/x."""

    name = "dlogunif"
    lower: Expr
    upper: Expr

    @property
    def logarithm(self) -> Uniform:
        return Uniform(log(self.lower), log(self.upper))

    def valid(self) -> list[Expr]:
        return self.logarithm.valid()

    def bounds(self) -> tuple[Operand, Operand]:
        return self.lower, self.upper

    def log_density(self, x: Expr) -> Expr:
        return self.logarithm.log_density(log(x)) - log(x)

    def draw(self) -> Expr:
        return clip(exp(self.logarithm.draw()), self.lower, self.upper)

    def log_cdf(self, x: Expr) -> Expr:
        return self.logarithm.log_cdf(log(x))

    def log_survival(self, x: Expr) -> Expr:
        return self.logarithm.log_survival(log(x))
