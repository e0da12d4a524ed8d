"""Distributions on the whole real line."""

import math
from abc import abstractmethod
from dataclasses import dataclass

from mixwell.sampler.distributions.base import Distribution, Truncatable
from mixwell.sampler.distributions.tails import log_student_cdf
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, literal, select
from mixwell.sampler.symbolic.maths import (
    absolute,
    clip,
    exp,
    is_finite,
    is_positive,
    log,
    log1p,
    log1p_exp,
    log_half_rising,
    log_ndtr,
    maximum,
    minimum,
    primitive,
    sqrt,
    square,
)

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True, eq=False)
class Symmetric(Truncatable):
    """`mean + scale * Z` for a standard Z that is symmetric about zero."""

    mean: Expr
    precision: Expr

    @property
    def scale(self) -> Expr:
        return 1 / self.precision

    @abstractmethod
    def standard_draw(self) -> Expr: ...

    @abstractmethod
    def standard_log_cdf(self, z: Expr) -> Expr: ...

    def valid(self) -> list[Expr]:
        return [is_finite(self.mean), is_positive(self.precision)]

    def draw(self) -> Expr:
        return self.mean + self.scale * self.standard_draw()

    def start(self, spread: Expr) -> Expr:
        scale = minimum(self.scale, maximum(0.1 * absolute(self.mean), spread))
        return self.mean + scale * clip(self.standard_draw(), -5.0, 5.0)

    def log_cdf(self, x: Expr) -> Expr:
        return self.standard_log_cdf((x - self.mean) / self.scale)

    def log_survival(self, x: Expr) -> Expr:
        return self.standard_log_cdf((self.mean - x) / self.scale)


class Normal(Symmetric):
    name = "dnorm"

    @property
    def scale(self) -> Expr:
        return 1 / sqrt(self.precision)

    def log_density(self, x: Expr) -> Expr:
        return 0.5 * log(self.precision) - 0.5 * self.precision * square(x - self.mean) - LOG_ROOT_TWO_PI

    def standard_draw(self) -> Expr:
        return random.normal()

    def standard_log_cdf(self, z: Expr) -> Expr:
        return log_ndtr(z)

    def quantile(self, p: Expr) -> Expr:
        return self.mean + self.scale * primitive("ndtri")(p)

    def is_below_rounding(self) -> Expr:
        """Whether its SD is so small beside its mean that a value keeps only a digit or two of their difference."""
        return self.precision * square(self.mean) > 1e28


@dataclass(frozen=True, eq=False)
class StudentT(Symmetric):
    name = "dt"
    degrees: Expr

    @property
    def scale(self) -> Expr:
        return 1 / sqrt(self.precision)

    def valid(self) -> list[Expr]:
        return [*super().valid(), is_positive(self.degrees)]

    def log_density(self, x: Expr) -> Expr:
        exponent, ratio = (self.degrees + 1) / 2, self.precision / self.degrees
        constant = log_half_rising(self.degrees / 2) + 0.5 * log(self.precision) - LOG_ROOT_TWO_PI
        return constant - exponent * log1p(ratio * square(x - self.mean))

    def standard_draw(self) -> Expr:
        return random.normal() / sqrt(2 * random.gamma(self.degrees / 2) / self.degrees)

    def standard_log_cdf(self, z: Expr) -> Expr:
        return log_student_cdf(self.degrees, z)


class Logistic(Symmetric):
    name = "dlogis"

    def log_density(self, x: Expr) -> Expr:
        distance = absolute(x - self.mean) * self.precision
        return log(self.precision) - distance - 2 * log1p(exp(-distance))

    def standard_draw(self) -> Expr:
        u = random.uniform()
        return log(u / (1 - u))

    def standard_log_cdf(self, z: Expr) -> Expr:
        return -log1p_exp(-z)


class Laplace(Symmetric):
    name = "ddexp"

    def log_density(self, x: Expr) -> Expr:
        return log(self.precision / 2) - self.precision * absolute(x - self.mean)

    def standard_draw(self) -> Expr:
        return random.exponential() - random.exponential()

    def standard_log_cdf(self, z: Expr) -> Expr:
        return select(z < 0, z - math.log(2), log1p(-exp(-z) / 2))


class Flat(Distribution):
    """Improper: it cannot be drawn from."""

    name = "dflat"

    def valid(self) -> list[Expr]:
        return []

    def log_density(self, x: Expr) -> Expr:
        return literal(0)

    def start(self, spread: Expr) -> Expr:
        return spread * random.normal()
