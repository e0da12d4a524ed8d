"""The same densities in mpmath, from the textbook formulas and natural parameters, to check `families` against."""

import mpmath as mp


def _gamma(x, shape, rate):
    return rate**shape * x ** (shape - 1) * mp.exp(-rate * x) / mp.gamma(shape)


def _gamma_tails(x, shape):
    lower = mp.gammainc(shape, 0, x, regularized=True)
    return lower, 1 - lower if x < 1 else mp.gammainc(shape, x, mp.inf, regularized=True)


def _beta_tails(x, a, b):
    lower = mp.betainc(a, b, 0, x, regularized=True)
    return lower, 1 - lower if x < 1e-30 else mp.betainc(b, a, 0, 1 - x, regularized=True)


def _symmetric(z, tail):
    return (tail, 1 - tail) if z < 0 else (1 - tail, tail)


def _hypergeometric(x, white, black, drawn, odds):
    weights = [mp.binomial(white, k) * mp.binomial(black, drawn - k) * odds**k for k in range(int(drawn) + 1)]
    return weights[int(x)] / sum(weights)


def _noncentral_chi_squared(x, k, delta):
    return mp.exp(-(x + delta) / 2) * (x / delta) ** (k / 4 - 0.5) * mp.besseli(k / 2 - 1, mp.sqrt(delta * x)) / 2


DENSITIES = {
    "dnorm": lambda x, mu, tau: mp.npdf(x, mu, tau**-0.5),
    "dt": lambda x, mu, tau, k: mp.sqrt(tau / k) / mp.beta(k / 2, 0.5) / (1 + tau * (x - mu) ** 2 / k) ** ((k + 1) / 2),
    "dlogis": lambda x, mu, tau: tau * mp.exp((x - mu) * tau) / (1 + mp.exp((x - mu) * tau)) ** 2,
    "ddexp": lambda x, mu, tau: tau * mp.exp(-tau * abs(x - mu)) / 2,
    "dunif": lambda x, a, b: 1 / (b - a),
    "dlnorm": lambda x, mu, tau: mp.npdf(mp.log(x), mu, tau**-0.5) / x,
    "dexp": lambda x, rate: _gamma(x, 1, rate),
    "dgamma": _gamma,
    "dchisqr": lambda x, k: _gamma(x, k / 2, mp.mpf(0.5)),
    "dgen.gamma": lambda x, r, rate, b: b * rate ** (b * r) * x ** (b * r - 1) / mp.exp((rate * x) ** b) / mp.gamma(r),
    "dweib": lambda x, v, rate: v * rate * x ** (v - 1) * mp.exp(-rate * x**v),
    "dpar": lambda x, a, c: a * c**a * x ** -(a + 1),
    "df": lambda x, n, m: mp.sqrt((n * x) ** n * m**m / (n * x + m) ** (n + m)) / x / mp.beta(n / 2, m / 2),
    "dnchisqr": _noncentral_chi_squared,
    "dlogunif": lambda x, a, b: 1 / (x * mp.log(b / a)),
    "dbeta": lambda x, a, b: x ** (a - 1) * (1 - x) ** (b - 1) / mp.beta(a, b),
    "dbern": lambda x, p: p if x else 1 - p,
    "dbin": lambda x, p, n: mp.binomial(n, x) * p**x * (1 - p) ** (n - x),
    "dpois": lambda x, mean: mean**x * mp.exp(-mean) / mp.factorial(x),
    "dnegbin": lambda x, p, r: mp.rf(r, x) / mp.factorial(x) * p**r * (1 - p) ** x,
    "dhyper": _hypergeometric,
}

# P(X <= x) and P(X > x).
TAILS = {
    "dnorm": lambda x, mu, tau: (mp.ncdf(x, mu, tau**-0.5), mp.ncdf(mu, x, tau**-0.5)),
    "dt": lambda x, mu, tau, k: _symmetric(x - mu, _beta_tails(k / (k + tau * (x - mu) ** 2), k / 2, 0.5)[0] / 2),
    "dlogis": lambda x, mu, tau: _symmetric(x - mu, 1 / (1 + mp.exp(tau * abs(x - mu)))),
    "ddexp": lambda x, mu, tau: _symmetric(x - mu, mp.exp(-tau * abs(x - mu)) / 2),
    "dlnorm": lambda x, mu, tau: TAILS["dnorm"](mp.log(x), mu, tau),
    "dexp": lambda x, rate: TAILS["dweib"](x, 1, rate),
    "dgamma": lambda x, shape, rate: _gamma_tails(rate * x, shape),
    "dchisqr": lambda x, k: _gamma_tails(x / 2, k / 2),
    "dgen.gamma": lambda x, r, rate, b: _gamma_tails((rate * x) ** b, r),
    "dweib": lambda x, v, rate: (-mp.expm1(-rate * x**v), mp.exp(-rate * x**v)),
    "dpar": lambda x, a, c: (1 - (c / x) ** a, (c / x) ** a),
    "df": lambda x, n, m: _beta_tails(n * x / (n * x + m), n / 2, m / 2),
    "dbeta": _beta_tails,
    "dbin": lambda x, p, n: _beta_tails(p, x + 1, n - x)[::-1],
    "dpois": lambda x, mean: _gamma_tails(mean, x + 1)[::-1],
    "dnegbin": lambda x, p, r: _beta_tails(p, r, x + 1),
}
