"""Log densities and log tails in JAGS's parameters. Every argument is on its free scale; see `scales`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ive, log_expit, log_ndtr, logsumexp

from tests.support.generated.scales import POSITIVE, REAL, UNIT, Scale
from tests.support.generated.special import (
    beta_tails,
    exponential_tails,
    gamma_tails,
    log1mexp,
    log_beta,
    log_choose,
    log_gamma,
    log_rising,
)

_LOG_2, _LOG_2PI = np.log(2), np.log(2 * np.pi)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Family:
    support: Scale
    parameters: tuple[Scale, ...]
    log_density: Callable
    """Of the natural value, without a Jacobian."""
    log_tails: Callable | None = None
    """The logs of P(X <= x) and P(X > x)."""
    discrete: bool = False

    def free(self, parameters):
        return [scale.free(value) for scale, value in zip(self.parameters, parameters, strict=True)]

    def log_mass(self, lower, upper, *parameters):
        """Of lower < X <= upper. A bound of None is absent."""
        if upper is None:
            return self.log_tails(lower, *parameters)[1]
        if lower is None:
            return self.log_tails(upper, *parameters)[0]
        below_lower, above_lower = self.log_tails(lower, *parameters)
        below_upper, above_upper = self.log_tails(upper, *parameters)
        left = below_upper < above_lower
        whole, outside = np.where(left, below_upper, above_lower), np.where(left, below_lower, above_upper)
        mass = whole + log1mexp(outside - whole)
        cancels = outside - whole > -1e-6
        if not self.discrete and cancels.any():
            ends_and_parameters = (np.broadcast_to(each, mass.shape)[cancels] for each in (lower, upper, *parameters))
            mass[cancels] = self._log_flat_mass(*ends_and_parameters)
        return mass

    def _log_flat_mass(self, lower, upper, *parameters):
        half = (upper - lower) / 2
        x = lower + half * (1 + _NODES[:, None])
        heights = self.log_density(x, *parameters) + self.support.log_jacobian(x)
        return np.logaddexp.reduce(heights + np.log(_WEIGHTS[:, None] * half))


def _location_scale(log_density, log_cdf, power):
    """A symmetric family whose second parameter, to this power, is the inverse of its scale."""

    def density(x, mean, precision, *shape):
        return power * precision + log_density((x - mean) * np.exp(power * precision), *shape)

    def tails(x, mean, precision, *shape):
        z = (x - mean) * np.exp(power * precision)
        far = log_cdf(-abs(z), *shape)
        near = np.log1p(-np.exp(far))
        return np.where(z < 0, far, near), np.where(z < 0, near, far)

    return density, tails


def _t(z, degrees):
    spread = np.logaddexp(0, 2 * np.log(abs(z)) - degrees)
    return -degrees / 2 - log_beta(degrees - _LOG_2, -_LOG_2) - (np.exp(degrees) + 1) / 2 * spread


def _t_cdf(z, degrees):
    return beta_tails(degrees - 2 * np.log(-z), degrees - _LOG_2, -_LOG_2)[0] - _LOG_2


_normal, _normal_tails = _location_scale(lambda z: -(z * z + _LOG_2PI) / 2, log_ndtr, 0.5)


def _generalised_gamma(x, shape, rate, power):
    log_z = np.exp(power) * (x + rate)
    return power + np.exp(shape) * log_z - np.exp(log_z) - x - log_gamma(shape)


def _generalised_gamma_tails(x, shape, rate, power):
    return gamma_tails(np.exp(power) * (x + rate), shape)


def _weibull(x, shape, rate):
    log_z = rate + np.exp(shape) * x
    return shape + log_z - x - np.exp(log_z)


def _pareto(x, shape, minimum):
    return np.where(x >= minimum, shape + np.exp(shape) * (minimum - x) - x, -np.inf)


def _pareto_tails(x, shape, minimum):
    return exponential_tails(shape + np.log(np.maximum(x - minimum, 0)))


def _beta(x, a, b):
    return np.expm1(a) * log_expit(x) + np.expm1(b) * log_expit(-x) - log_beta(a, b)


def _f(x, n, m):
    return _beta(x + n - m, n - _LOG_2, m - _LOG_2) + UNIT.log_jacobian(x + n - m) - x


def _noncentral_chi_squared(x, degrees, delta):
    order, log_z = np.exp(degrees) / 2 - 1, (x + delta) / 2
    leading_term = order * (log_z - _LOG_2) - gammaln(order + 1)
    scaled_bessel = np.where(log_z < -30, leading_term, np.log(ive(order, np.exp(log_z))))
    return scaled_bessel + order * (x - delta) / 2 - (np.exp(x / 2) - np.exp(delta / 2)) ** 2 / 2 - _LOG_2


def _uniform(x, lower, upper):
    return np.where((lower <= x) & (x <= upper), -np.log(upper - lower), -np.inf)


def _binomial(x, p, n):
    return log_choose(n, x) + x * log_expit(p) + (n - x) * log_expit(-p)


def _binomial_tails(x, p, n):
    above, below = beta_tails(p, np.log(x + 1), np.log(n - x))
    return np.where(x < n, below, 0), np.where(x < n, above, -np.inf)


def _negative_binomial(x, p, size):
    return log_rising(size, x) - gammaln(x + 1) + np.exp(size) * log_expit(p) + x * log_expit(-p)


def _hypergeometric(x, white, black, drawn, odds):
    def weight(k):
        return log_choose(white, k) + log_choose(black, drawn - k)

    counts = np.arange(max(0, drawn - black), min(white, drawn) + 1)
    return weight(x) + x * odds - logsumexp(weight(counts) + np.multiply.outer(odds, counts), axis=-1)


FAMILIES = {
    "dnorm": Family(REAL, (REAL, POSITIVE), _normal, _normal_tails),
    "dt": Family(REAL, (REAL, POSITIVE, POSITIVE), *_location_scale(_t, _t_cdf, 0.5)),
    "dlogis": Family(REAL, (REAL, POSITIVE), *_location_scale(UNIT.log_jacobian, log_expit, 1)),
    "ddexp": Family(REAL, (REAL, POSITIVE), *_location_scale(lambda z: -abs(z) - _LOG_2, lambda z: z - _LOG_2, 1)),
    "dunif": Family(REAL, (REAL, REAL), _uniform),
    "dlnorm": Family(POSITIVE, (REAL, POSITIVE), lambda x, *rest: _normal(x, *rest) - x, _normal_tails),
    "dexp": Family(
        POSITIVE, (POSITIVE,), lambda x, rate: rate - np.exp(x + rate), lambda x, rate: exponential_tails(x + rate)
    ),
    "dgamma": Family(
        POSITIVE,
        (POSITIVE, POSITIVE),
        lambda x, shape, rate: _generalised_gamma(x, shape, rate, 0),
        lambda x, shape, rate: gamma_tails(x + rate, shape),
    ),
    "dchisqr": Family(
        POSITIVE,
        (POSITIVE,),
        lambda x, degrees: _generalised_gamma(x, degrees - _LOG_2, -_LOG_2, 0),
        lambda x, degrees: gamma_tails(x - _LOG_2, degrees - _LOG_2),
    ),
    "dgen.gamma": Family(POSITIVE, (POSITIVE, POSITIVE, POSITIVE), _generalised_gamma, _generalised_gamma_tails),
    "dweib": Family(
        POSITIVE, (POSITIVE, POSITIVE), _weibull, lambda x, shape, rate: exponential_tails(rate + np.exp(shape) * x)
    ),
    "dpar": Family(POSITIVE, (POSITIVE, POSITIVE), _pareto, _pareto_tails),
    "df": Family(POSITIVE, (POSITIVE, POSITIVE), _f, lambda x, n, m: beta_tails(x + n - m, n - _LOG_2, m - _LOG_2)),
    "dnchisqr": Family(POSITIVE, (POSITIVE, POSITIVE), _noncentral_chi_squared),
    "dlogunif": Family(POSITIVE, (POSITIVE, POSITIVE), lambda x, *ends: _uniform(x, *ends) - x),
    "dbeta": Family(UNIT, (POSITIVE, POSITIVE), _beta, beta_tails),
    "dbern": Family(REAL, (UNIT,), lambda x, p: log_expit((2 * x - 1) * p), discrete=True),
    "dbin": Family(REAL, (UNIT, REAL), _binomial, _binomial_tails, discrete=True),
    "dpois": Family(
        REAL,
        (POSITIVE,),
        lambda x, mean: x * mean - np.exp(mean) - gammaln(x + 1),
        lambda x, mean: gamma_tails(mean, np.log(x + 1))[::-1],
        discrete=True,
    ),
    "dnegbin": Family(
        REAL,
        (UNIT, POSITIVE),
        _negative_binomial,
        lambda x, p, size: beta_tails(p, size, np.log(x + 1)),
        discrete=True,
    ),
    "dhyper": Family(REAL, (REAL, REAL, REAL, POSITIVE), _hypergeometric, discrete=True),
}
