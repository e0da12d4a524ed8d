"""Independent values from one family, with one or two of its parameters unknown."""

import numpy as np

from tests.support.generated.draft import Quantity, fixed
from tests.support.generated.families import FAMILIES
from tests.support.generated.links import probability, rate
from tests.support.generated.observations import observe
from tests.support.generated.priors import precision, unknown
from tests.support.generated.scales import POSITIVE, REAL, UNIT, rounded

_MEANS, _PRECISIONS = (0, 0.3, -4, 25, 170, -900, 2500), (1e-4, 0.01, 0.25, 1, 1, 25, 400)
_SHAPES, _RATES = (0.05, 0.3, 1, 2.5, 40), (0.002, 0.1, 1, 3, 200)
_PROBABILITIES = (0.001, 0.05, 0.3, 0.5, 0.9, 0.999)

# Each parameter's name and its possible true values. A name in capitals is never unknown.
PARAMETERS = {
    "dnorm": {"mu": _MEANS, "tau": _PRECISIONS},
    "dt": {"mu": _MEANS, "tau": _PRECISIONS, "nu": (1, 2, 4, 15)},
    "dlogis": {"mu": _MEANS, "tau": _RATES[:-1]},
    "ddexp": {"mu": _MEANS, "tau": _RATES[:-1]},
    "dlnorm": {"mu": (-6, 0, 1.5, 10), "tau": (0.2, 1, 25)},
    "dgamma": {"shape": _SHAPES, "lambda": _RATES},
    "dexp": {"lambda": _RATES},
    "dchisqr": {"nu": (0.3, 1, 4, 60)},
    "dweib": {"shape": (0.3, 0.8, 1.5, 4), "lambda": (1e-5, *_RATES[:-1])},
    "dgen.gamma": {"shape": (0.3, 1, 3), "lambda": _RATES, "power": (0.5, 1.5, 3)},
    "dpar": {"shape": (0.7, 2, 6), "least": (0.01, 1, 500)},
    "df": {"n": (1, 4, 20), "m": (3, 10)},
    "dnchisqr": {"NU": (1, 3, 8), "delta": (0.5, 5, 80)},
    "dbeta": {"a": _SHAPES, "b": _SHAPES[1:]},
    "dbern": {"p": _PROBABILITIES},
    "dbin": {"p": _PROBABILITIES, "N": (5, 20, 1000, 10**6)},
    "dpois": {"lambda": (0.05, 1, 6, 300, 2e6)},
    "dnegbin": {"p": (0.002, 0.1, 0.5, 0.9), "size": _SHAPES},
    "dhyper": {"WHITE": (9, 40), "BLACK": (12, 60), "DRAWN": (8, 20), "odds": (0.05, 1, 2.5, 30)},
}
_COMMON = ["dnorm", "dnorm", "dt", "dgamma", "dweib", "dbin", "dbin", "dpois", "dpois", "dnegbin"]


def sample_of_one_family(draft):
    name = draft.pick(*PARAMETERS, *_COMMON)
    truths = {parameter: draft.pick(*values) for parameter, values in PARAMETERS[name].items()}
    free = [parameter for parameter in truths if parameter.islower()]
    free = draft.random.sample(free, min(len(free), draft.pick(1, 2, 2)))
    draft.size(*((1, 3, 8, 30, 150) if len(free) == 1 else (4, 8, 15, 25)))
    parameters = [
        _parameter(draft, name, parameter, scale, truth) if parameter in free else fixed(truth, scale)
        for (parameter, truth), scale in zip(truths.items(), FAMILIES[name].parameters, strict=True)
    ]
    y = observe(draft, name, parameters)
    if name == "dt" and np.isfinite(y).any():
        draft.expect_modes("mu", np.nanquantile(y, [0, 0.25, 0.5, 0.75, 1]))


def _parameter(draft, family, name, scale, truth):
    if name == "tau":
        return precision(draft, name, truth, power=1 if family in ("dlogis", "ddexp") else 2)
    if name in ("lambda", "odds"):
        return rate(draft, name, truth)
    return probability(draft, name, truth) if scale is UNIT else unknown(draft, name, scale, truth)


def uniform_with_unknown_end(draft):
    truth = draft.pick(0.02, 1, 700)
    draft.size(1, 5, 40)
    end = unknown(draft, "theta", POSITIVE, truth)
    natural = Quantity(end.text, lambda point: np.exp(end.at(point)))
    y = observe(draft, "dunif", [fixed(0, REAL), natural], plainly=True)
    draft.expect_modes("theta", [np.log(rounded(y.max() * 1.001))])
