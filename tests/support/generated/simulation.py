"""Data. Each value is a quantile at a level from the draft's stream, which no release of NumPy changes."""

import numpy as np

from tests.support.generated.families import FAMILIES
from tests.support.generated.scales import POSITIVE, REAL, UNIT, rounded
from tests.support.oracle import SCIPY

_RECORDABLE = {REAL: (-1e12, 1e12), POSITIVE: (1e-100, 1e12), UNIT: (1e-100, 0.999999)}


def simulate(draft, name, *parameters):
    """One value for each observation, given natural parameters."""
    return recorded(name, SCIPY[name](*parameters).ppf(draft.levels(draft.constants["N"])))


def recorded(name, values):
    family = FAMILIES[name]
    values = np.clip(values, 0, 1e9) if family.discrete else np.clip(values, *_RECORDABLE[family.support])
    return np.round(values) if family.discrete else rounded(values)


def tail_quantile(name, log_tail, above, free_parameters):
    """Where the tail above, or below, has this log probability. It bisects, since SciPy's quantiles underflow."""
    family = FAMILIES[name]
    ends = (0, 1e9) if family.discrete else family.support.free(np.array(_RECORDABLE[family.support]))
    low, high = (np.full(np.shape(log_tail), np.arcsinh(end)) for end in ends)
    for _ in range(36):
        middle = (low + high) / 2
        x = np.floor(np.sinh(middle)) if family.discrete else np.sinh(middle)
        beyond = (family.log_tails(x, *free_parameters)[above] < log_tail) == above
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return recorded(name, family.support.natural(np.sinh(high)))
