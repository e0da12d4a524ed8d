"""Unknowns, with priors that a user might choose for a value of about the true size."""

from dataclasses import dataclass

import numpy as np

from tests.support.generated.draft import Quantity, Unknown
from tests.support.generated.families import FAMILIES
from tests.support.generated.quadrature import Axis
from tests.support.generated.scales import POSITIVE, REAL, UNIT, convert, number, rounded
from tests.support.generated.statements import Random

# A gamma prior of shape 0.001 spreads over logs in the thousands. Above 1e11, differences of log gammas lose digits.
_REACH = {REAL: (-1e9, 1e9), POSITIVE: (-1e5, 25.0), UNIT: (-1e5, 1e5)}


@dataclass(frozen=True)
class Prior:
    family: str
    parameters: tuple[float, ...]
    lower: float | None = None
    upper: float | None = None

    def support(self):
        if self.family in ("dunif", "dlogunif"):
            return self.parameters
        return (self.parameters[1], None) if self.family == "dpar" else (self.lower, self.upper)


def unknown(draft, name, scale, truth, prior=None):
    prior = prior or _PRIORS[scale](draft, truth)
    family = FAMILIES[prior.family]
    parameters = family.free(prior.parameters)

    def log_prior(point):
        if prior.family in ("dunif", "dlogunif"):  # the axis keeps to the support, whose ends may round outside it
            return scale.log_jacobian(point[name]) * (prior.family == "dunif")
        value = convert(point[name], scale, family.support)
        return family.log_density(value, *parameters) + scale.log_jacobian(point[name])

    ends = [np.inf if end is None else float(scale.free(end)) for end in prior.support()]
    edges = [end if np.isfinite(end) else reach for end, reach in zip(ends, _REACH[scale], strict=True)]
    axis = Axis(*edges, (float(scale.free(truth)),))
    draft.unknowns.append(Unknown(name, scale, axis, tuple(edge for edge in edges if edge not in ends)))
    draft.terms.append(log_prior)
    draft.add(Random(name, prior.family, tuple(map(number, prior.parameters)), prior.lower, prior.upper))
    return Quantity(name, lambda point: point[name])


def precision(draft, name, truth, power=2):
    """An unknown inverse scale to this power, with the prior on itself or on the scale."""
    if draft.chance(0.5):
        return unknown(draft, name, POSITIVE, truth)
    sigma = unknown(draft, "sigma", POSITIVE, truth ** (-1 / power))
    text = draft.pick("1 / sigma^2", "pow(sigma, -2)", "1 / (sigma * sigma)") if power == 2 else "1 / sigma"
    return draft.computed(name, text, lambda point: -power * sigma.at(point))


def _power_of_ten_above(x):
    return 10.0 ** np.ceil(np.log10(x))


def _real(draft, truth):
    size = _power_of_ten_above(max(abs(truth), 1))
    if draft.chance(0.55):
        bound = max(1000, 10 * size)
        vague = [Prior("dnorm", (0, each)) for each in (1e-2, 1e-3, 1e-4, 1e-6, 1e-6, 1e-10) if each * truth**2 < 9]
        return draft.pick(*vague, Prior("dunif", (-bound, bound)))
    near, depth = np.round(truth), draft.pick(3, 10, 40)
    return draft.pick(
        Prior("dnorm", (near, 1)),
        Prior("dt", (0, rounded(0.16 / size**2), draft.pick(1, 3, 7))),
        Prior("dlogis", (0, 1 / size)),
        Prior("ddexp", (0, 1 / size)),
        Prior("dunif", (near - 5, near + 5)),
        Prior("dnorm", (0, rounded(size**-2)), *((0, None) if truth >= 0 else (None, 0))),
        Prior("dnorm", (near - 1 - depth, 1), lower=near - 1)
        if draft.chance(0.5)
        else Prior("dnorm", (near + 1 + depth, 1), upper=near + 1),
    )


def _positive(draft, truth):
    size, near = _power_of_ten_above(truth), rounded(truth, 1)
    if draft.chance(0.45):
        gammas = [Prior("dgamma", (each, each)) for each in (0.001, 0.001, 0.01, 0.1) if each * truth < 3]
        return draft.pick(*gammas, Prior("dunif", (0, max(draft.pick(100, 1000), 10 * size))))
    options = [
        Prior("dgamma", (draft.pick(0.5, 1, 2, 5), rounded(1 / near, 1))),
        Prior("dexp", (1 / size,)),
        Prior("dlnorm", (np.round(np.log(truth)), draft.pick(0.1, 0.25, 1))),
        Prior("dnorm", (0, rounded(size**-2)), lower=0),
        Prior("dt", (0, rounded(size**-2), draft.pick(1, 3)), lower=0),
        Prior("dweib", (2, rounded(size**-2))),
        Prior("dpar", (draft.pick(0.5, 1.5), rounded(near / 10))),
        Prior("dgen.gamma", (2, 1 / size, draft.pick(0.5, 2))),
        Prior("dlogunif", (rounded(size / 1e4), rounded(size * 100))),
        Prior("dgamma", (2, rounded(draft.pick(1, 50, 2000) / near, 1)), lower=rounded(near * 0.6)),
    ]
    if 0.1 < truth < 20:
        options += [Prior("dchisqr", (draft.pick(1, 4),)), Prior("df", (2, 5)), Prior("dnchisqr", (2, 3))]
    return draft.pick(*options)


def _unit(draft, truth):
    return draft.pick(
        Prior("dbeta", (1, 1)),
        Prior("dunif", (0, 1)),
        Prior("dbeta", (0.5, 0.5)),
        Prior("dbeta", (draft.pick(0.01, 0.1),) * 2),
        Prior("dbeta", (rounded(0.2 + 10 * truth, 2), rounded(10.2 - 10 * truth, 2))),
        Prior("dbeta", (1, draft.pick(1, 2, 30)), lower=rounded(truth / 2, 1)),
    )


_PRIORS = {REAL: _real, POSITIVE: _positive, UNIT: _unit}
