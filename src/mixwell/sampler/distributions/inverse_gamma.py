"""NIMBLE's usual prior for a variance."""

from dataclasses import dataclass

from mixwell.sampler.distributions.positive import Gamma, Positive
from mixwell.sampler.symbolic.expression import Expr, select
from mixwell.sampler.symbolic.maths import INFINITY, lgamma, log, maximum, minimum

_LARGEST = 1e300  # Half of the draws from dinvgamma(0.001, 0.001) would overflow.


@dataclass(frozen=True, eq=False)
class InverseGamma(Positive):
    name = "dinvgamma"
    shape: Expr
    scale: Expr

    @property
    def reciprocal(self) -> Gamma:
        return Gamma(self.shape, self.scale)

    def valid(self) -> list[Expr]:
        return self.reciprocal.valid()

    def supports(self, x: Expr) -> list[Expr]:
        return [x > 0, x < INFINITY]

    def log_density(self, x: Expr) -> Expr:
        return self.shape * log(self.scale) - lgamma(self.shape) - (self.shape + 1) * log(x) - self.scale / x

    def draw(self) -> Expr:
        return minimum(1 / self.reciprocal.draw(), _LARGEST)

    def start(self, spread: Expr) -> Expr:
        return minimum(1 / self.reciprocal.start(spread), _LARGEST)

    def log_cdf(self, x: Expr) -> Expr:
        return select(x > 0, self.reciprocal.log_survival(1 / maximum(x, 1 / _LARGEST)), -INFINITY)

    def log_survival(self, x: Expr) -> Expr:
        return select(x > 0, self.reciprocal.log_cdf(1 / maximum(x, 1 / _LARGEST)), 0.0)
