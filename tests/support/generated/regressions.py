"""Regressions on one covariate. Two of the intercept, the slope and a shape or precision are unknown, or one is."""

import numpy as np
from scipy import special

from tests.support.generated.draft import Quantity, fixed
from tests.support.generated.families import FAMILIES
from tests.support.generated.links import LINKS, linked
from tests.support.generated.observations import observe
from tests.support.generated.priors import precision, unknown
from tests.support.generated.scales import POSITIVE, REAL, UNIT, number, rounded
from tests.support.generated.statements import Random


def _predictor(draft, level, rise, count):
    """A line with `count` unknowns, which is at `level` for the mean covariate and within `rise` of it for the rest."""
    size = draft.size(*((4, 8, 16) if count == 2 or draft.unknowns else (3, 12, 60, 400)))
    kind = draft.pick("centred", "centred", "groups", "age", "year", "dose")
    x = {
        "centred": np.round(special.ndtri(draft.levels(size)), 2),
        "groups": np.arange(size) % 2.0,
        "age": np.round(20 + 60 * draft.levels(size)),
        "year": 1990.0 + np.arange(size) % 30,
        "dose": rounded(np.geomspace(1000, 1, size), 2),
    }[kind]
    x = x[np.argsort(-abs(x - x.mean()), kind="stable")]  # an outlier is the first, which gives it leverage
    if kind == "year" and count == 1:  # nobody knows the intercept at the year 0
        x = x - 2000
    draft.constants["x"] = x
    draft.tags.append(kind)
    slope = draft.pick(-1, 1) * rise / (abs(x - x.mean()).max() or 1)
    intercept = level - slope * x.mean()
    a = unknown(draft, "a", REAL, intercept) if count == 2 else fixed(rounded(intercept), REAL)
    b = unknown(draft, "b", REAL, slope)
    line = Quantity(f"{a.text} + b * x[i]", lambda point: a.at(point) + b.at(point) * x)
    return draft.computed("eta[i]", line.text, line.at) if draft.chance(0.25) else line


def _shape(draft, name, truth, make=None):
    """A shape or precision, which is unknown at times, and the number of unknowns that it leaves to the line."""
    if draft.chance(0.45):
        return (make(draft, name, truth) if make else unknown(draft, name, POSITIVE, truth)), 1
    return fixed(truth, POSITIVE), draft.pick(1, 2, 2, 2)


def binary_regression(draft):
    link = draft.pick("logit", "logit", "logit", "probit", "probit", "cloglog", "cloglog", "log")
    level, rise = LINKS[link](draft.pick(0.01, 0.2, 0.5, 0.9)), draft.pick(0.5, 2, 5, 12)
    if link == "log":
        level, rise = draft.pick(-5, -2), draft.pick(0.5, 1.5)
    p = linked(draft, "p[i]", UNIT, link, _predictor(draft, level, rise, draft.pick(1, 2, 2)))
    trials = draft.pick(1, 1, 10, 50, 2000, 10**6)
    observe(draft, *(("dbern", [p]) if trials == 1 else ("dbin", [p, fixed(trials, REAL)])))
    if draft.chance(0.25):
        observe(draft, "dbin", [p, fixed(draft.pick(3, 40), REAL)], node="again[i]", plainly=True)


def count_regression(draft):
    overdispersed = draft.chance(0.35)
    size, count = _shape(draft, "size", draft.pick(0.2, 2, 15)) if overdispersed else (None, draft.pick(1, 2, 2))
    line = _predictor(draft, draft.pick(-2, 0.5, 3, 12), draft.pick(0.3, 1, 3), count)
    mean = linked(draft, "mu[i]", POSITIVE, "log", line)
    if overdispersed:
        text = f"{size.text} / ({size.text} + mu[i])"
        p = draft.computed("p[i]", text, lambda point: size.at(point) - mean.at(point))
        observe(draft, "dnegbin", [p, size])
    else:
        observe(draft, "dpois", [mean])
    if draft.chance(0.25):
        exposure = draft.pick(0.01, 30)
        exposed = Quantity(f"{number(exposure)} * mu[i]", lambda point: mean.at(point) + np.log(exposure))
        observe(draft, "dpois", [exposed], node="again[i]", plainly=True)


def linear_regression(draft):
    name, sd = draft.pick("dnorm", "dnorm", "dnorm", "dt", "dlogis", "ddexp", "dlnorm"), draft.pick(0.05, 1, 30)
    sd, level = (min(sd, 1.5), draft.pick(0, 5)) if name == "dlnorm" else (sd, draft.pick(0, 10, 800))
    power = 1 if name in ("dlogis", "ddexp") else 2
    tau, count = _shape(draft, "tau", rounded(sd**-power, 2), lambda *given: precision(*given, power))
    line = _predictor(draft, level, sd * draft.pick(0.5, 3, 8), count)
    mean = draft.computed("mu[i]", line.text, line.at) if draft.chance(0.6) else line
    observe(draft, name, [mean, tau, *([fixed(draft.pick(2, 4), POSITIVE)] if name == "dt" else [])])


def survival_regression(draft):
    name = draft.pick("dexp", "dweib", "dweib", "dgamma")
    shape, count = (None, draft.pick(1, 2)) if name == "dexp" else _shape(draft, "shape", draft.pick(0.4, 1.5, 4))
    line = _predictor(draft, draft.pick(-8, -2, 0, 3), draft.pick(0.5, 2), count)
    mu = linked(draft, "mu[i]", POSITIVE, "log", line)
    by_mean = Quantity(f"{shape.text} / mu[i]", lambda point: shape.at(point) - mu.at(point)) if shape else None
    observe(draft, name, {"dexp": [mu], "dweib": [shape, mu], "dgamma": [shape, by_mean]}[name])


def beta_regression(draft):
    phi, count = _shape(draft, "kappa", draft.pick(2, 10, 200))
    mu = linked(draft, "mu[i]", UNIT, "logit", _predictor(draft, draft.pick(-2, 0, 1.5), draft.pick(0.5, 2), count))
    a = Quantity(f"mu[i] * {phi.text}", lambda point: phi.at(point) + special.log_expit(mu.at(point)))
    b = Quantity(f"(1 - mu[i]) * {phi.text}", lambda point: phi.at(point) + special.log_expit(-mu.at(point)))
    observe(draft, "dbeta", [a, b], plainly=True)


def ordinal_regression(draft):
    """Three ordered categories, cut at 0 and at an unknown gap above it."""
    link, name = draft.pick(("logit", "dlogis"), ("probit", "dnorm"))
    gap = unknown(draft, "gap", POSITIVE, draft.pick(0.5, 2))
    line = _predictor(draft, 0.5, draft.pick(1, 3), 1)
    for k, cut in enumerate(("0", "gap"), 1):
        linked(draft, f"below[i, {k}]", UNIT, link, Quantity(f"{cut} - ({line.text})", None))
    for k, text in enumerate(("below[i, 1]", "below[i, 2] - below[i, 1]", "1 - below[i, 2]"), 1):
        draft.computed(f"p[i, {k}]", text, None)

    def log_probabilities(point):
        cuts = [None, 0.0, np.exp(gap.at(point)), None]
        return [FAMILIES[name].log_mass(cuts[k], cuts[k + 1], line.at(point), 0.0) for k in range(3)]

    cumulative = np.cumsum(np.exp(log_probabilities(draft.truth())), axis=0)
    y = (draft.levels(draft.constants["N"]) > cumulative[:2]).sum(axis=0)
    draft.add(Random("y[i]", "dcat", ("p[i, 1:3]",), observed=y + 1))
    draft.terms.append(lambda point: np.choose(y, log_probabilities(point)))
