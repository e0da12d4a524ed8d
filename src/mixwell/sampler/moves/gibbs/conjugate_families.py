"""The conjugate pairs. In each family the full conditional has two parameters, each a sum over prior and children."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.distributions.bounded import Beta, Uniform
from mixwell.sampler.distributions.counts import Bernoulli, Binomial, NegativeBinomial, Poisson
from mixwell.sampler.distributions.intrinsic import Intrinsic
from mixwell.sampler.distributions.positive import Exponential, Gamma, GammaFamily, LogNormal, Weibull
from mixwell.sampler.distributions.real import Flat, Laplace, Normal
from mixwell.sampler.model.structure.linearity import Degree
from mixwell.sampler.symbolic.expression import Expr, Operand, literal, select
from mixwell.sampler.symbolic.maths import absolute, log, power, square

Sums = tuple[Expr, Expr]


class Family(IntEnum):
    NORMAL = 1  # The gradient of the log density at the present value, and the precision.
    GAMMA = 2  # Shape and rate.
    BETA = 3  # The two shapes.


# How a child's parameter may depend on the node.
ALLOWED = {Family.NORMAL: Degree.LINEAR, Family.GAMMA: Degree.SCALED, Family.BETA: Degree.SAME}


def prior_sums(prior: Distribution, x: Expr) -> tuple[Family, Sums] | None:
    match prior:
        case Normal():
            return Family.NORMAL, (prior.precision * (prior.mean - x), prior.precision)
        case Flat():
            return Family.NORMAL, (literal(0), literal(0))
        case GammaFamily():
            return Family.GAMMA, prior.shape_and_rate()
        case Beta():
            return Family.BETA, (prior.a, prior.b)
        case Uniform() if prior.lower.is_literal(0) and prior.upper.is_literal(1):
            return Family.BETA, (literal(1), literal(1))
    return None


@dataclass(frozen=True)
class Likelihood:
    """`sums` takes the slope of the named parameter in the node, which is 0 where the node plays no part."""

    parameter: str
    sums: Callable[[Expr], Sums]


def likelihood(family: Family, child: Distribution, y: Expr) -> Likelihood | None:
    def gamma(parameter: str, shape: Operand, rate: Operand) -> Likelihood:
        return Likelihood(parameter, lambda slope: (select(slope, shape, 0.0), slope * rate))

    def beta(successes: Expr, failures: Expr) -> Likelihood:
        return Likelihood("probability", lambda slope: (slope * successes, slope * failures))

    if isinstance(child, LogNormal):
        child, y = child.logarithm, log(y)
    match family, child:
        case Family.NORMAL, Normal(mean=mean, precision=precision):
            return Likelihood("mean", lambda slope: (precision * slope * (y - mean), precision * square(slope)))
        case Family.GAMMA, Normal(mean=mean):
            return gamma("precision", 0.5, 0.5 * square(y - mean))
        case Family.GAMMA, Laplace(mean=mean):
            return gamma("precision", 1.0, absolute(y - mean))
        case Family.GAMMA, Intrinsic():
            return gamma("precision", child.power, child.energy(y))
        case Family.GAMMA, Poisson():
            return gamma("mean", y, 1.0)
        case Family.GAMMA, Exponential():
            return gamma("rate", 1.0, y)
        case Family.GAMMA, Gamma(shape=shape):
            return gamma("rate", shape, y)
        case Family.GAMMA, Weibull(shape=shape):
            return gamma("rate", 1.0, power(y, shape))
        case Family.BETA, Bernoulli():
            return beta(y, 1 - y)
        case Family.BETA, Binomial(trials=trials):
            return beta(y, trials - y)
        case Family.BETA, NegativeBinomial(size=size):
            return beta(size, y)
    return None
