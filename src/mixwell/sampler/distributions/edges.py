"""Gamma and beta priors whose mass next to a bound is summed out.

With a small shape, much of the mass lies closer to 0 or 1 than floating point can show. Clamping such values would
give their hyperparameters the density at the clamp, in place of the mass beyond it. Here the last sliver before the
bound is one bin, with its true mass spread evenly over it. So every move is exact for all that cannot tell the values
in the bin apart.
"""

import math
from dataclasses import dataclass, field

from mixwell.sampler.distributions.bounded import Beta
from mixwell.sampler.distributions.positive import Gamma
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, select
from mixwell.sampler.symbolic.maths import lgamma, log, log1m, minimum, times

# The square of a normal draw with the least precision must not overflow. The last bin below 1 holds 512 floats.
NEAR_ZERO, NEAR_ONE = 1e-250, 2.0**-44


def _power_term(shape: Expr, log_gap: Expr, is_in_bin: Expr, width: float) -> Expr:
    """The log of gap^(shape - 1), or of its mean over the bin."""
    return select(is_in_bin, (shape - 1) * math.log(width) - log(shape), times(shape - 1, log_gap))


@dataclass(frozen=True, eq=False)
class BinnedGamma(Gamma):
    """A row has a bin if it `is_latent`; data keep their true density."""

    is_latent: Expr = field(kw_only=True)

    def in_bin(self, x: Expr) -> Expr:
        return self.is_latent & (x < NEAR_ZERO)

    def log_density(self, x: Expr) -> Expr:
        power = _power_term(self.shape, log(x), self.in_bin(x), NEAR_ZERO)
        return self.shape * log(self.rate) - lgamma(self.shape) + power - self.rate * x

    def draw(self) -> Expr:
        drawn = super().draw()
        return select(self.in_bin(drawn), NEAR_ZERO * random.uniform(), drawn)


@dataclass(frozen=True, eq=False)
class BinnedBeta(Beta):
    is_latent: Expr = field(kw_only=True)

    def in_bin(self, x: Expr) -> Expr:
        return self.is_latent & ((x < NEAR_ZERO) | (1 - x < NEAR_ONE))

    def log_density(self, x: Expr) -> Expr:
        constant = lgamma(self.a + self.b) - lgamma(self.a) - lgamma(self.b)
        low = _power_term(self.a, log(x), self.is_latent & (x < NEAR_ZERO), NEAR_ZERO)
        return constant + low + _power_term(self.b, log1m(x), self.is_latent & (1 - x < NEAR_ONE), NEAR_ONE)

    def draw(self) -> Expr:
        drawn, share = super().draw(), random.uniform()
        within = select(drawn < 0.5, NEAR_ZERO * share, minimum(1 - NEAR_ONE * share, random.BELOW_ONE))
        return select(self.in_bin(drawn), within, drawn)


Binned = BinnedGamma | BinnedBeta
