"""Ordered categories, from 1: which of the intervals between cut points a latent value falls in."""

from abc import abstractmethod
from dataclasses import dataclass

from mixwell.sampler.distributions.base import Truncatable
from mixwell.sampler.distributions.real import Logistic, Normal, Symmetric
from mixwell.sampler.symbolic.expression import Array, Expr, Operand, as_float, as_int, fold, literal, select
from mixwell.sampler.symbolic.maths import INFINITY, is_finite, log1m_exp, minimum


@dataclass(frozen=True, eq=False)
class Ordered(Truncatable):
    discrete = True
    validity_is_constraint = True
    mean: Expr
    cuts: Array

    @property
    @abstractmethod
    def latent(self) -> Symmetric: ...

    def valid(self) -> list[Expr]:
        descents = fold("sum", self.cuts.shape[0] - 1, lambda k: ~(self.cuts.at(k) < self.cuts.at(k + 1)))
        return [is_finite(self.mean), descents.equals(0)]

    def bounds(self) -> tuple[Operand, Operand]:
        return 1.0, as_float(self.cuts.shape[0] + 1)

    def _cut_above(self, x: Expr) -> Expr:
        """Any cut, where the category has none."""
        return self.cuts.at(as_int(select((x >= 1) & (x <= self.cuts.shape[0]), x - 1, 0.0)))

    def log_density(self, x: Expr) -> Expr:
        """As a difference of the two tails that are smaller, which keeps a category far from the mean possible."""
        low, high = self._cut_above(x - 1) - self.mean, self._cut_above(x) - self.mean
        is_first, is_last = x < 2, x > self.cuts.shape[0]
        is_mirrored = is_last | (~is_first & (low + high > 0))
        tails = [select(is_mirrored, -low, high), select(is_mirrored, -high, low)]
        outer, inner = map(self.latent.standard_log_cdf, tails)
        return outer + select(is_first | is_last, 0.0, log1m_exp(minimum(inner - outer, 0.0)))

    def draw(self) -> Expr:
        value = self.latent.draw()
        return 1 + fold("sum", self.cuts.shape[0], lambda k: self.cuts.at(k) < value)

    def log_cdf(self, x: Expr) -> Expr:
        return select(x > self.cuts.shape[0], 0.0, self.latent.log_cdf(self._cut_above(x)))

    def log_survival(self, x: Expr) -> Expr:
        return select(x > self.cuts.shape[0], -INFINITY, self.latent.log_survival(self._cut_above(x)))


class OrderedLogit(Ordered):
    name = "dordered.logit"

    @property
    def latent(self) -> Symmetric:
        return Logistic(self.mean, literal(1))


class OrderedProbit(Ordered):
    name = "dordered.probit"

    @property
    def latent(self) -> Symmetric:
        return Normal(self.mean, literal(1))
