"""Distributions of counts. The edge cases p = 0, p = 1, n = 0 and a mean of 0 are legal, as in JAGS."""

from dataclasses import dataclass

from mixwell.sampler.distributions.base import Truncatable
from mixwell.sampler.distributions.tails import log_beta_tail, log_gamma_tail
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, Operand, as_float, rarely, select
from mixwell.sampler.symbolic.maths import (
    INFINITY,
    exp,
    ilogit,
    is_nan,
    is_whole,
    lgamma,
    log,
    log1m,
    log_rising,
    times,
)


def _is_probability(p: Expr) -> Expr:
    return ~is_nan(p.arguments[0]) if p.op == "ilogit" else (p >= 0) & (p <= 1)


def _is_size(n: Expr) -> Expr:
    return (n >= 0) & (n < INFINITY)


class Count(Truncatable):
    discrete = True

    def bounds(self) -> tuple[Operand, Operand]:
        return 0.0, INFINITY


@dataclass(frozen=True, eq=False)
class Bernoulli(Count):
    name = "dbern"
    probability: Expr

    def valid(self) -> list[Expr]:
        return [_is_probability(self.probability)]

    def bounds(self) -> tuple[Operand, Operand]:
        return 0.0, 1.0

    def log_density(self, x: Expr) -> Expr:
        if self.probability.op == "ilogit":
            [log_odds] = self.probability.arguments
            return log(ilogit(select(x.equals(1), log_odds, -log_odds)))
        return log(select(x.equals(1), self.probability, 1 - self.probability))

    def draw(self) -> Expr:
        return as_float(random.uniform() < self.probability)

    def log_cdf(self, x: Expr) -> Expr:
        return select(x < 1, log1m(self.probability), 0.0)

    def log_survival(self, x: Expr) -> Expr:
        return select(x < 1, log(self.probability), -INFINITY)


@dataclass(frozen=True, eq=False)
class Binomial(Count):
    name = "dbin"
    probability: Expr
    trials: Expr

    def valid(self) -> list[Expr]:
        return [_is_probability(self.probability), _is_size(self.trials), is_whole(self.trials)]

    def bounds(self) -> tuple[Operand, Operand]:
        return 0.0, self.trials

    def log_density(self, x: Expr) -> Expr:
        p, failures = self.probability, self.trials - x
        ways = lgamma(self.trials + 1) - lgamma(x + 1) - lgamma(failures + 1)
        return ways + times(x, log(p)) + times(failures, log1m(p))

    def draw(self) -> Expr:
        return random.binomial(self.probability, self.trials)

    def log_cdf(self, x: Expr) -> Expr:
        return select(x < self.trials, log_beta_tail(x + 1, self.trials - x, self.probability, upper=True), 0.0)

    def log_survival(self, x: Expr) -> Expr:
        return select(x < self.trials, log_beta_tail(x + 1, self.trials - x, self.probability, upper=False), -INFINITY)


@dataclass(frozen=True, eq=False)
class Poisson(Count):
    name = "dpois"
    mean: Expr

    def valid(self) -> list[Expr]:
        return [_is_size(self.mean)]

    def vanishes(self) -> Expr:
        return self.mean.equals(INFINITY)

    def log_density(self, x: Expr) -> Expr:
        return times(x, log(self.mean)) - self.mean - lgamma(x + 1)

    def draw(self) -> Expr:
        return random.poisson(self.mean)

    def log_cdf(self, x: Expr) -> Expr:
        return log_gamma_tail(x + 1, self.mean, upper=True)

    def log_survival(self, x: Expr) -> Expr:
        return log_gamma_tail(x + 1, self.mean, upper=False)


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Count):
    """Failures before success number `size`."""

    name = "dnegbin"
    probability: Expr
    size: Expr

    def valid(self) -> list[Expr]:
        return [(self.probability > 0) & (self.probability <= 1), _is_size(self.size)]

    def log_density(self, x: Expr) -> Expr:
        p, log_rest = self.probability, log1m(self.probability)
        # A vast size magnifies the rounding of p, but a link gives its complement exactly.
        log_p = rarely(p > 1 - 1e-8, -exp(log_rest), log(p), log_rest)
        return log_rising(self.size, x) - lgamma(x + 1) + self.size * log_p + times(x, log_rest)

    def draw(self) -> Expr:
        odds = (1 - self.probability) / self.probability
        return random.poisson(select(self.size > 0, random.gamma(self.size) * odds, 0.0))

    def log_cdf(self, x: Expr) -> Expr:
        return select(self.size > 0, log_beta_tail(self.size, x + 1, self.probability, upper=False), 0.0)

    def log_survival(self, x: Expr) -> Expr:
        return select(self.size > 0, log_beta_tail(self.size, x + 1, self.probability, upper=True), -INFINITY)
