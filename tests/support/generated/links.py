"""Parameters that are a link function of a predictor."""

import numpy as np
from scipy import special

from tests.support.generated.draft import Quantity
from tests.support.generated.priors import unknown
from tests.support.generated.scales import POSITIVE, REAL, UNIT
from tests.support.generated.special import exponential_tails, log1mexp
from tests.support.generated.statements import Computed

LOG_ODDS = {
    "logit": lambda eta: eta,
    "probit": lambda eta: special.log_ndtr(eta) - special.log_ndtr(-eta),
    "cloglog": lambda eta: np.subtract(*exponential_tails(np.minimum(eta, 600))),
    "log": lambda eta: eta - log1mexp(eta),  # NaN, and so no density, where the probability exceeds 1
}
LINKS = {"logit": special.logit, "probit": special.ndtri, "cloglog": lambda p: np.log(-np.log1p(-p)), "log": np.log}


def linked(draft, node, scale, link, predictor):
    draft.add(Computed(node, predictor.text, link, draft.links_on_left))
    draft.tags.append(link)
    return Quantity(node, (lambda point: LOG_ODDS[link](predictor.at(point))) if scale is UNIT else predictor.at)


def probability(draft, name, truth):
    """An unknown probability, with the prior on itself or on a link of it."""
    if draft.chance(0.65):
        return unknown(draft, name, UNIT, truth)
    link = draft.pick("logit", "logit", "probit", "cloglog")
    return linked(draft, name, UNIT, link, unknown(draft, f"{name}.eta", REAL, LINKS[link](truth)))


def rate(draft, name, truth):
    """An unknown rate or mean, with the prior on itself or on its log."""
    if draft.chance(0.75):
        return unknown(draft, name, POSITIVE, truth)
    return linked(draft, name, POSITIVE, "log", unknown(draft, f"{name}.eta", REAL, np.log(truth)))
