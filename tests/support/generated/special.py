"""Logs of special functions, accurate where the functions themselves underflow."""

import numpy as np
from scipy import special

_UNDERFLOW = 1e-250
_LOG_TINY_SHAPE = -70.0  # below it, a tail is proportional to the shape
_TERMS = 16  # a continued fraction is used only far in a tail, where it converges at once


def log1mexp(x):
    """log(1 - exp(x))."""
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_gamma(log_a):
    return special.gammaln(1 + np.exp(log_a)) - log_a


def log_beta(log_a, log_b):
    return log_gamma(log_a) + log_gamma(log_b) - log_gamma(np.logaddexp(log_a, log_b))


def log_rising(log_a, count):
    """log(a (a + 1) ... (a + count - 1))."""
    return np.where(count > 0, special.gammaln(np.exp(log_a) + count) - log_gamma(log_a), 0)


def log_choose(n, k):
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def exponential_tails(log_x):
    """The logs of 1 - exp(-x) and exp(-x)."""
    upper = -np.exp(log_x)
    return np.where(log_x < -40, log_x, log1mexp(upper)), upper


def gamma_tails(log_x, log_a):
    """The logs of the regularised incomplete gamma functions P(a, x) and Q(a, x)."""
    log_x, given = np.broadcast_arrays(np.atleast_1d(log_x), log_a)
    log_a = np.maximum(given, _LOG_TINY_SHAPE)
    x, a = np.exp(log_x), np.exp(log_a)
    lower = np.log(special.gammainc(a, x))
    far = (lower < np.log(_UNDERFLOW)) | (x < _UNDERFLOW)
    lower[far] = _far_lower_gamma(log_x[far], a[far])
    upper = log1mexp(lower)
    small = ~far & (lower > -1e-4)
    upper[small] = np.log(special.gammaincc(a[small], x[small]))
    far = small & (upper < np.log(_UNDERFLOW))
    upper[far] = _far_upper_gamma(log_x[far], a[far])
    return lower, upper + (given - log_a)


def beta_tails(logit_x, log_a, log_b):
    """The logs of the regularised incomplete beta function I(x; a, b), and of 1 - I."""
    logit_x, log_a, log_b = np.broadcast_arrays(np.atleast_1d(logit_x), log_a, log_b)
    flip = logit_x > 0
    near, away = _beta_tails_to_half(-abs(logit_x), np.where(flip, log_b, log_a), np.where(flip, log_a, log_b))
    return np.where(flip, away, near), np.where(flip, near, away)


def _beta_tails_to_half(logit_x, given_a, given_b):
    lift = np.maximum(_LOG_TINY_SHAPE / 2 - np.maximum(given_a, given_b), 0)  # of two tiny shapes, the ratio matters
    log_a, log_b = np.maximum(given_a + lift, _LOG_TINY_SHAPE), np.maximum(given_b + lift, _LOG_TINY_SHAPE)
    x, a, b = special.expit(logit_x), np.exp(log_a), np.exp(log_b)
    lower = np.log(special.betainc(a, b, x))
    far = (lower < np.log(_UNDERFLOW)) | (x < _UNDERFLOW)
    lower[far] = _far_lower_beta(logit_x[far], a[far], b[far])
    upper = log1mexp(lower)
    small = ~far & (lower > -1e-4)
    upper[small] = np.log(special.betaincc(a[small], b[small], x[small]))
    far = small & (upper < np.log(_UNDERFLOW))
    upper[far] = _far_lower_beta(-logit_x[far], b[far], a[far])
    return lower + (given_b + lift - log_b), upper + (given_a + lift - log_a)


def _far_lower_gamma(log_x, a):
    """DLMF 8.9.1."""
    if not a.size:
        return a
    x, rest = np.exp(log_x), 0
    for k in range(_TERMS, 0, -1):
        rest = -(a + k - 1) * x / (a + 2 * k - 1 + k * x / (a + 2 * k + rest))
    return a * log_x - x - special.gammaln(a + 1) - np.log1p(rest / a)


def _far_upper_gamma(log_x, a):
    """Legendre's continued fraction."""
    if not a.size:
        return a
    x, rest = np.exp(np.minimum(log_x, 700)), 0
    for k in range(_TERMS, 0, -1):
        rest = k * (a - k) / (x + 2 * k + 1 - a + rest)
    return a * log_x - x - special.gammaln(a) - np.log(x + 1 - a + rest)


def _far_lower_beta(logit_x, a, b):
    """DLMF 8.17.22."""
    if not a.size:
        return a
    x, rest = special.expit(logit_x), 0
    for k in range(_TERMS, 0, -1):
        even = k * (b - k) * x / ((a + (2 * k - 1)) * (a + 2 * k))
        odd = -(a + (k - 1)) * (a + b + (k - 1)) * x / ((a + (2 * k - 2)) * (a + (2 * k - 1)))
        rest = odd / (1 + even / (1 + rest))
    front = a * special.log_expit(logit_x) + b * special.log_expit(-logit_x) - np.log(a) - special.betaln(a, b)
    return front - np.log1p(rest)
