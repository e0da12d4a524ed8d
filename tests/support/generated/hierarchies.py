"""Models with a continuous latent value for each observation, which the reference integrates out in closed form."""

import numpy as np
from scipy.special import log_expit

from tests.support.generated.draft import Quantity, fixed
from tests.support.generated.families import FAMILIES
from tests.support.generated.links import probability, rate
from tests.support.generated.priors import precision, unknown
from tests.support.generated.scales import POSITIVE, REAL, number
from tests.support.generated.simulation import simulate
from tests.support.generated.special import log_rising
from tests.support.generated.statements import Computed, Random


def beta_binomial(draft):
    draft.size(5, 12, 30)
    a, b = draft.pick((2, 5), (1, 1), (0.3, 0.3), (1.5, 0.1), (0.1, 2), (20, 60))
    trials, form = draft.pick(5, 20, 300), draft.pick("shapes", "mean", "sticks")
    if form == "mean":
        mean, total = probability(draft, "m", a / (a + b)), unknown(draft, "kappa", POSITIVE, a + b)
        first = draft.computed("a", "m * kappa", lambda point: total.at(point) + log_expit(mean.at(point)))
        second = draft.computed("b", "(1 - m) * kappa", lambda point: total.at(point) + log_expit(-mean.at(point)))
    else:
        first = fixed(a, POSITIVE) if form == "sticks" else unknown(draft, "a", POSITIVE, a)
        second = unknown(draft, "b", POSITIVE, b)
    y = simulate(draft, "dbin", simulate(draft, "dbeta", a, b), trials)
    draft.add(Random("p[i]", "dbeta", (first.text, second.text)))
    draft.add(Random("y[i]", "dbin", ("p[i]", str(trials)), observed=y))

    def log_likelihood(point):
        log_a, log_b = first.at(point), second.at(point)
        return log_rising(log_a, y) + log_rising(log_b, trials - y) - log_rising(np.logaddexp(log_a, log_b), trials)

    draft.terms.append(log_likelihood)


def poisson_gamma(draft):
    size, true_shape, true_mean = draft.size(6, 15, 40), draft.pick(0.03, 0.2, 1, 8), draft.pick(0.5, 5, 400)
    shape = unknown(draft, "shape", POSITIVE, true_shape)
    exposure = draft.constants["t"] = np.round(0.5 + draft.pick(1, 20) * draft.levels(size), 1)
    if draft.chance(0.5):
        mean = rate(draft, "m", true_mean)
        inverse_scale = Quantity("shape", lambda point: shape.at(point) - mean.at(point))
        product = "m * u[i] * t[i]"
    else:
        inverse_scale, product = rate(draft, "beta", true_shape / true_mean), "u[i] * t[i]"
    y = simulate(draft, "dpois", exposure * simulate(draft, "dgamma", true_shape, true_shape / true_mean))
    draft.add(Random("u[i]", "dgamma", ("shape", inverse_scale.text)), Random("y[i]", "dpois", (product,), observed=y))
    marginal = FAMILIES["dnegbin"].log_density
    draft.terms.append(lambda point: marginal(y, inverse_scale.at(point) - np.log(exposure), shape.at(point)))


def dirichlet_multinomial(draft):
    draft.size(3, 8)
    categories, trials, truth = draft.pick(3, 4, 6), draft.pick(5, 20, 500), draft.pick(0.02, 0.2, 1, 10)
    concentration = unknown(draft, "alpha", POSITIVE, truth)
    base = np.ones(categories) if draft.chance(0.5) else np.round(0.2 + 2 * draft.levels(categories), 1)
    left, columns = np.full(draft.constants["N"], trials), []
    for k in range(categories - 1):
        shares = simulate(draft, "dbeta", truth * base[k], truth * base[k + 1 :].sum())
        columns.append(np.hstack([simulate(draft, "dbin", *each)[0] for each in zip(shares, left, strict=True)]))
        left = left - columns[-1]
    y, row = np.column_stack([*columns, left]), f"[i, 1:{categories}]"
    draft.add(*(Computed(f"w[{k}]", f"alpha * {number(each)}") for k, each in enumerate(base, 1)))
    draft.add(Random(f"p{row}", "ddirch", ("w[]",)), Random(f"y{row}", "dmulti", (f"p{row}", str(trials)), observed=y))
    log_base = np.log(np.tile(base, len(y)))
    draft.terms.append(lambda point: log_rising(concentration.at(point) + log_base, y.ravel()))
    draft.terms.append(lambda point: -len(y) * log_rising(concentration.at(point) + np.log(base.sum()), trials))


def normal_effects(draft):
    size, noise, centre = draft.size(3, 8, 25), draft.pick(0.1, 1, 15), draft.pick(0, 8, 300)
    spread = noise * draft.pick(0.1, 1, 10)
    mean, tau = unknown(draft, "mu", REAL, centre), precision(draft, "tau", spread**-2)
    errors = draft.constants["se"] = np.round(noise * (0.5 + draft.levels(size)), 3)
    y = simulate(draft, "dnorm", centre, 1 / (spread**2 + errors**2))
    draft.add(
        *draft.pick(
            [Random("theta[i]", "dnorm", ("mu", "tau"))],
            [Random("u[i]", "dnorm", ("0", "tau")), Computed("theta[i]", "mu + u[i]")],
            [Random("u[i]", "dnorm", ("0", "1")), Computed("theta[i]", "mu + u[i] / sqrt(tau)")],
        )
    )
    draft.add(Random("y[i]", "dnorm", ("theta[i]", "1 / se[i]^2"), observed=y))
    marginal = FAMILIES["dnorm"].log_density
    draft.terms.append(lambda point: marginal(y, mean.at(point), -np.logaddexp(-tau.at(point), 2 * np.log(errors))))
