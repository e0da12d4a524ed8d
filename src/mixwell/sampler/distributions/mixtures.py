"""The distributions of JAGS's mix module."""

from dataclasses import dataclass
from functools import cached_property

from mixwell.sampler.distributions.base import Proper, Truncatable
from mixwell.sampler.distributions.categories import Categorical
from mixwell.sampler.distributions.counts import Count
from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Array, Expr, Operand, all_of, as_float, as_int, fold, select
from mixwell.sampler.symbolic.maths import (
    INFINITY,
    is_finite,
    is_positive,
    is_whole,
    lgamma,
    log,
    log_rising,
    log_sum_exp,
)

_MOST_TRIALS = 2.0**31  # For its tails, which are sums.


@dataclass(frozen=True, eq=False)
class BetaBinomial(Count):
    name = "dbetabin"
    a: Expr
    b: Expr
    trials: Expr

    def valid(self) -> list[Expr]:
        n = self.trials
        return [is_positive(self.a), is_positive(self.b), (n >= 0) & (n < INFINITY), is_whole(n)]

    def bounds(self) -> tuple[Operand, Operand]:
        return 0.0, self.trials

    def log_density(self, x: Expr) -> Expr:
        n = self.trials
        ways = lgamma(n + 1) - lgamma(x + 1) - lgamma(n - x + 1)
        return ways + log_rising(self.a, x) + log_rising(self.b, n - x) - log_rising(self.a + self.b, n)

    def draw(self) -> Expr:
        return random.binomial(random.beta(self.a, self.b), self.trials)

    def log_cdf(self, x: Expr) -> Expr:
        return self._log_mass(0.0, x + 1)

    def log_survival(self, x: Expr) -> Expr:
        return self._log_mass(x + 1, self.trials - x)

    def _log_mass(self, first: Operand, count: Expr) -> Expr:
        length = as_int(select((count > 0) & (count < _MOST_TRIALS), count, 0.0))
        return log_sum_exp(length, lambda k: self.log_density(as_float(k) + first))


@dataclass(frozen=True, eq=False)
class NormalMixture(Truncatable):
    """The weights need not sum to one."""

    name = "dnormmix"
    means: Array
    precisions: Array
    weights: Array

    @cached_property
    def _choice(self) -> Categorical:
        return Categorical(self.weights)

    def _component(self, k: Expr) -> Normal:
        return Normal(self.means.at(k), self.precisions.at(k))

    def valid(self) -> list[Expr]:
        faults = fold("sum", self.weights.shape[0], lambda k: ~all_of(*self._component(k).valid()))
        return [*self._choice.valid(), faults.equals(0)]

    def log_density(self, x: Expr) -> Expr:
        return self._log_average("log_density", x)

    def draw(self) -> Expr:
        return self._component(as_int(self._choice.draw()) - 1).draw()

    def start(self, spread: Expr) -> Expr:
        return self._component(as_int(self._choice.draw()) - 1).start(spread)

    def log_cdf(self, x: Expr) -> Expr:
        return self._log_average("log_cdf", x)

    def log_survival(self, x: Expr) -> Expr:
        return self._log_average("log_survival", x)

    def _log_average(self, function: str, x: Expr) -> Expr:
        def term(k: Expr) -> Expr:
            own: Expr = getattr(self._component(k), function)(x)
            return log(self.weights.at(k)) + own

        return log_sum_exp(self.weights.shape[0], term) - log(self._choice.total)


@dataclass(frozen=True, eq=False)
class Pick(Proper):
    """`first` with this probability, and otherwise `second`. Only an observed node has this: see `scalars.py`."""

    name = "dpick"
    probability: Expr
    first: Expr
    second: Expr

    def valid(self) -> list[Expr]:
        return [(self.probability >= 0) & (self.probability <= 1), is_finite(self.first), is_finite(self.second)]

    def supports(self, x: Expr) -> list[Expr]:
        return [x.equals(self.first) | x.equals(self.second)]

    def log_density(self, x: Expr) -> Expr:
        p = self.probability
        return log(select(x.equals(self.first), p, 0.0) + select(x.equals(self.second), 1 - p, 0.0))

    def draw(self) -> Expr:
        return select(random.uniform() < self.probability, self.first, self.second)
