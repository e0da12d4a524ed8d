"""Ways to observe values of a family: as they are, extreme, truncated, censored, rounded, or through a trick."""

from dataclasses import dataclass

import numpy as np

from tests.support.generated.draft import Draft, Quantity
from tests.support.generated.families import FAMILIES
from tests.support.generated.scales import POSITIVE, REAL, UNIT, rounded
from tests.support.generated.simulation import recorded, simulate, tail_quantile
from tests.support.generated.statements import Computed, Random

_TRICK_CONSTANT = 10_000
_CANCELS = -1e11  # a log density less a log normaliser of this size has no digits left


@dataclass(frozen=True)
class Likelihood:
    draft: Draft
    name: str
    parameters: list[Quantity]
    node: str

    @property
    def family(self):
        return FAMILIES[self.name]

    @property
    def arguments(self):
        return tuple(parameter.text for parameter in self.parameters)

    def at(self, point, rows=slice(None)):
        values = [parameter.at(point) for parameter in self.parameters]
        return [each[..., rows] if np.shape(each)[-1:] > (1,) else each for each in values]

    def simulate(self):
        free = self.at(self.draft.truth())
        natural = [scale.natural(each) for scale, each in zip(self.family.parameters, free, strict=True)]
        return simulate(self.draft, self.name, *natural)

    def far_value(self, depth, above):
        """A value with a tail of exp(-depth) for the first observation."""
        return tail_quantile(self.name, np.array([-depth]), above, self.at(self.draft.truth(), [0]))[0]

    def log_density(self, y, rows=slice(None)):
        free = self.family.support.free(y[rows])
        return lambda point: self.family.log_density(free, *self.at(point, rows))

    def log_mass(self, lower, upper, rows=slice(None)):
        ends = [None if end is None else self.family.support.free(end) for end in (lower, upper)]
        return lambda point: self.family.log_mass(*ends, *self.at(point, rows))

    def state(self, y, **options):
        self.draft.add(Random(self.node, self.name, self.arguments, observed=y, **options))
        return y


def observe(draft, name, parameters, node="y[i]", plainly=False):
    """Simulate data, and add their statements and likelihood. Gives the values, with NaN for censored ones."""
    likelihood, family = Likelihood(draft, name, parameters, node), FAMILIES[name]
    ways = {_plain: 3, _zeros_trick: 0.5, _ones_trick: 0.4}
    if family.log_tails:
        ways |= {_outlier: 1.5, _truncated: 2, _censored: 2}
    if family.log_tails and not family.discrete and family.support is not UNIT:
        ways[_rounded] = 0.7
    if family.discrete and name != "dhyper":
        ways[_all_alike] = 1.2
    if name == "dbern":
        ways[_outlier] = 1.5
    way = _plain if plainly else draft.random.choices(list(ways), list(ways.values()))[0]
    draft.tags += [name, way.__name__[1:]]
    return way(likelihood)


def _plain(likelihood, y=None):
    y = likelihood.simulate() if y is None else y
    likelihood.draft.terms.append(likelihood.log_density(y))
    return likelihood.state(y)


def _outlier(likelihood):
    draft, y = likelihood.draft, likelihood.simulate()
    if likelihood.name == "dbern":
        y[0] = 1 - y[0]
    elif likelihood.name == "dbin":
        y[0] = draft.pick(0, _trials(likelihood))
    else:
        y[0] = _far_value(likelihood, above=likelihood.name == "dpar" or draft.chance(0.7))
    return _plain(likelihood, y)


def _far_value(likelihood, above):
    """Tails that fall as a power are not followed as far, since the value would be absurd."""
    light = likelihood.name not in ("dt", "df", "dpar", "dbeta") and (above or likelihood.family.support is REAL)
    return likelihood.far_value(likelihood.draft.pick(*((8, 40, 200, 900) if light else (4, 8, 12))), above)


def _trials(likelihood):
    return 1 if likelihood.name == "dbern" else float(likelihood.parameters[1].at({}))


def _all_alike(likelihood):
    successes = likelihood.name in ("dbern", "dbin") and likelihood.draft.chance(0.5)
    return _plain(likelihood, np.full(likelihood.draft.constants["N"], _trials(likelihood) if successes else 0.0))


def _truncated(likelihood):
    draft, family = likelihood.draft, likelihood.family
    above = family.discrete or likelihood.name == "dpar" or draft.chance(0.7)
    bound = _far_value(likelihood, above) if draft.chance(0.5) else likelihood.far_value(draft.pick(0.1, 0.7, 2), above)
    if family.discrete and (bound == 0 or (likelihood.name == "dbin" and bound >= _trials(likelihood))):
        bound = 1  # where the tail holds all values or one, zeros are left out instead
    truth, outside = likelihood.at(draft.truth()), bound - family.discrete
    log_kept = family.log_tails(family.support.free(outside), *truth)[above]
    y = tail_quantile(likelihood.name, log_kept + np.log(draft.levels(draft.constants["N"])), above, truth)
    y = np.maximum(y, bound) if above else np.minimum(y, bound)
    lower, upper = (bound, None) if above else (None, bound)
    if above and not family.discrete and family.support is not UNIT and draft.chance(0.25):
        upper = rounded(bound + 1.5 * (y.max() - bound))
    log_density = likelihood.log_density(y)
    log_mass = likelihood.log_mass(outside if above else None, upper)

    def log_likelihood(point):
        mass = log_mass(point)
        return np.where(mass > _CANCELS, log_density(point) - mass, -np.inf)

    draft.terms.append(log_likelihood)
    draft.near_limits.append(lambda point: log_mass(point) < _CANCELS / 2)
    return likelihood.state(y, lower=lower, upper=upper)


def _censored(likelihood):
    draft, y = likelihood.draft, likelihood.simulate()
    side = draft.pick("right", "right", "left", "interval", "far")
    if side == "far":
        above = likelihood.family.discrete or likelihood.name == "dpar" or draft.chance(0.7)
        side, cuts = "right" if above else "left", np.array([_far_value(likelihood, above)])
        y[0] = np.inf if above else -np.inf
    else:
        levels = [0.2, 0.5, 0.8] if side == "interval" else [draft.pick(0.1, 0.5, 0.8)]
        cuts = np.unique(recorded(likelihood.name, np.quantile(y, levels)))
    if likelihood.name == "dbin":
        cuts = np.unique(np.minimum(cuts, _trials(likelihood) - 1))
    bands = np.searchsorted(cuts, y)
    hidden = {"right": bands > 0, "left": bands == 0, "interval": bands >= 0}[side]
    if not hidden.all():
        draft.terms.append(likelihood.log_density(y, ~hidden))
    ends = [None, *cuts, None]
    for band in np.unique(bands[hidden]):
        rows = bands == band
        draft.terms.append(_for_each(likelihood.log_mass(ends[band], ends[band + 1], rows), rows.sum()))
    return likelihood.state(np.where(hidden, np.nan, y), cuts=cuts, bands=bands)


def _for_each(term, count):
    """Where observations share their parameters, a term has one column for them all."""
    return lambda point: term(point).mean(axis=-1, keepdims=True) * count


def _rounded(likelihood):
    draft, exact = likelihood.draft, likelihood.simulate()
    spread = np.subtract(*np.quantile(exact, [0.75, 0.25])) or 1
    places = draft.pick(0, 0, 1) - int(np.floor(np.log10(spread)))
    y, half = np.round(exact, places), 10.0**-places / 2
    for value in np.unique(y):
        lower = None if likelihood.family.support is POSITIVE and value == 0 else value - half
        draft.terms.append(_for_each(likelihood.log_mass(lower, value + half, y == value), np.sum(y == value)))
    draft.add(Random("exact[i]", likelihood.name, likelihood.arguments))
    draft.add(Random(likelihood.node, "dround", ("exact[i]", str(places)), observed=y))
    return y


def _zeros_trick(likelihood):
    return _trick(likelihood, "zeros[i]", "dpois", f"{_TRICK_CONSTANT} - loglik[i]", 0, _TRICK_CONSTANT)


def _ones_trick(likelihood):
    return _trick(likelihood, "ones[i]", "dbern", f"exp(loglik[i]) / {_TRICK_CONSTANT}", 1, np.log(_TRICK_CONSTANT))


def _trick(likelihood, node, family, parameter, value, most):
    """Past a log likelihood of `most` the stand-in's parameter is invalid, which rules the point out."""
    draft, y = likelihood.draft, likelihood.simulate()
    log_density = likelihood.log_density(y)
    if log_density(draft.truth()).max() > most - 3:  # a user would need a larger constant
        draft.tags[-1] = "plain"
        return _plain(likelihood, y)
    draft.constants["y"] = y
    draft.add(Computed("loglik[i]", f"logdensity.{likelihood.name[1:]}(y[i], {', '.join(likelihood.arguments)})"))
    draft.add(Random(node, family, (parameter,), observed=np.full(len(y), value)))
    draft.terms.append(lambda point: np.where((each := log_density(point)) <= most, each, -np.inf))
    return y
