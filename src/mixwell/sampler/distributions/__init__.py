"""Density, draw, tails and support of each distribution, as symbolic expressions."""

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.distributions.bounded import Beta, LogUniform, Uniform
from mixwell.sampler.distributions.categories import Categorical
from mixwell.sampler.distributions.counts import Bernoulli, Binomial, NegativeBinomial, Poisson
from mixwell.sampler.distributions.inverse_gamma import InverseGamma
from mixwell.sampler.distributions.ising import Ising
from mixwell.sampler.distributions.mixtures import BetaBinomial, NormalMixture
from mixwell.sampler.distributions.observable import Interval, Rounded
from mixwell.sampler.distributions.ordered import OrderedLogit, OrderedProbit
from mixwell.sampler.distributions.positive import ChiSquared, Exponential, Gamma, LogNormal, Pareto, Weibull
from mixwell.sampler.distributions.real import Flat, Laplace, Logistic, Normal, StudentT
from mixwell.sampler.distributions.uncommon import (
    F,
    GeneralisedGamma,
    Hypergeometric,
    NoncentralChiSquared,
    NoncentralT,
    ScaledGamma,
)

_FAMILIES: tuple[type[Distribution], ...] = (
    Bernoulli,
    Beta,
    BetaBinomial,
    Binomial,
    Categorical,
    ChiSquared,
    Exponential,
    F,
    Flat,
    Gamma,
    GeneralisedGamma,
    Hypergeometric,
    Interval,
    InverseGamma,
    Ising,
    Laplace,
    Logistic,
    LogNormal,
    LogUniform,
    NegativeBinomial,
    NoncentralChiSquared,
    NoncentralT,
    Normal,
    NormalMixture,
    OrderedLogit,
    OrderedProbit,
    Pareto,
    Poisson,
    Rounded,
    ScaledGamma,
    StudentT,
    Uniform,
    Weibull,
)
ALIASES: dict[str, type[Distribution]] = {
    "dbinom": Binomial,
    "dchisq": ChiSquared,
    "dggamma": GeneralisedGamma,
    "dnbinom": NegativeBinomial,
    "dnchisq": NoncentralChiSquared,
    "dweibull": Weibull,
}
DISTRIBUTIONS = {family.name: family for family in _FAMILIES} | ALIASES
