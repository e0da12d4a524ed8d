"""Models with discrete latent states, which the reference sums out."""

import numpy as np
from scipy.special import log_expit

from tests.support.generated.families import FAMILIES
from tests.support.generated.links import probability, rate
from tests.support.generated.priors import unknown
from tests.support.generated.scales import REAL, number
from tests.support.generated.simulation import simulate
from tests.support.generated.statements import Computed, Random

_normal, _poisson, _binomial = (FAMILIES[name].log_density for name in ("dnorm", "dpois", "dbin"))


def _mixed(log_odds, if_one, if_zero):
    return np.logaddexp(log_expit(log_odds) + if_one, log_expit(-log_odds) + if_zero)


def zero_inflation(draft):
    """Zero-inflated counts, or an occupancy survey."""
    draft.size(8, 20, 40)
    share = draft.pick(0.15, 0.5, 0.9)
    if draft.chance(0.5):
        name, truth, known = "dpois", draft.pick(0.7, 4, 900), ()
        level = rate(draft, "theta", truth)
    else:
        name, truth, known = "dbin", draft.pick(0.2, 0.6, 0.98), (draft.pick(3, 10),)
        level = probability(draft, "theta", truth)
    psi = probability(draft, "psi", share)
    y = simulate(draft, "dbern", share) * simulate(draft, name, truth, *known)
    draft.add(Random("z[i]", "dbern", ("psi",)), Computed("mu[i]", "z[i] * theta"))
    draft.add(Random("y[i]", name, ("mu[i]", *map(number, known)), observed=y))
    present = FAMILIES[name].log_density
    draft.terms.append(lambda point: _mixed(psi.at(point), present(y, level.at(point), *known), np.log(y == 0)))


def normal_mixture(draft):
    """One component is known, so the labels cannot swap."""
    draft.size(10, 30)
    share, shift, tau = draft.pick(0.2, 0.5), draft.pick(-3, 2, 6, 40), draft.pick(0.25, 1)
    mean, weight = unknown(draft, "mu", REAL, shift), probability(draft, "w", share)
    y = simulate(draft, "dnorm", shift * simulate(draft, "dbern", share), tau)
    draft.expect_modes("mu", np.quantile(y, [0, 0.25, 0.5, 0.75, 1]))
    draft.add(Computed("m[1]", "0"), Computed("m[2]", "mu"), Random("z[i]", "dbern", ("w",)))
    draft.add(Random("y[i]", "dnorm", (draft.pick("m[z[i] + 1]", "z[i] * m[2]"), number(tau)), observed=y))
    background = _normal(y, 0, np.log(tau))
    draft.terms.append(lambda point: _mixed(weight.at(point), _normal(y, mean.at(point), np.log(tau)), background))


def change_point(draft):
    size, first = draft.size(6, 20), draft.pick(0.5, 4, 200)
    second = first * draft.pick(0.2, 3)
    early, late = rate(draft, "early", first), rate(draft, "late", second)
    y = simulate(draft, "dpois", np.where(np.arange(size) < draft.random.randrange(2, size - 1), first, second))
    for unknown_rate in list(draft.unknowns):
        draft.expect_modes(unknown_rate.name, np.log([first, second, y.mean() + 0.1]))
    draft.constants["even"] = np.ones(size - 1)
    draft.add(Random("k", "dcat", ("even[]",)), Computed("mu[i]", "ifelse(i <= k, early, late)"))
    draft.add(Random("y[i]", "dpois", ("mu[i]",), observed=y))
    totals, counts = np.cumsum(y)[:-1], np.arange(1, size)

    def log_likelihood(point):
        before = totals * early.at(point) - counts * np.exp(early.at(point))
        after = (y.sum() - totals) * late.at(point) - (size - counts) * np.exp(late.at(point))
        return np.logaddexp.reduce(before + after, axis=-1, keepdims=True)

    draft.terms.append(log_likelihood)


def thinned_counts(draft):
    """Each of a Poisson number is seen with a probability that a separate trial measures."""
    draft.size(1, 5, 15)
    abundance, share, trials = draft.pick(2, 15, 300), draft.pick(0.2, 0.6, 0.95), draft.pick(20, 100)
    mean, p = rate(draft, "lambda", abundance), probability(draft, "p", share)
    y, found = simulate(draft, "dpois", abundance * share), simulate(draft, "dbin", share, trials)[0]
    draft.add(Random("found", "dbin", ("p", str(trials)), observed=found))
    draft.add(Random("count[i]", "dpois", ("lambda",)), Random("y[i]", "dbin", ("p", "count[i]"), observed=y))
    draft.terms.append(lambda point: _poisson(y, mean.at(point) + log_expit(p.at(point))))
    draft.terms.append(lambda point: _binomial(found, p.at(point), trials))
