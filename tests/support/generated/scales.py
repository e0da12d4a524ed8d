"""The reference holds positive values as logs and probabilities as log odds, so that none rounds to an edge."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Scale:
    function: str
    """The BUGS name of `free`."""
    free: Callable
    natural: Callable
    log_jacobian: Callable
    representable: float
    """How far from zero a free value can be before its natural value is lost in double precision."""


def _same(x):
    return np.asarray(x, float)


REAL = Scale("", _same, _same, np.zeros_like, np.inf)
POSITIVE = Scale("log", np.log, np.exp, _same, 600)
UNIT = Scale("logit", special.logit, special.expit, lambda w: special.log_expit(w) + special.log_expit(-w), 30)


def convert(free, source, target):
    return free if source is target else target.free(source.natural(free))


def rounded(x, digits=6):
    return np.vectorize(lambda each: float(f"{each:.{digits}g}"))(x)[()]


def number(x):
    """Text that reads back as the same double."""
    return repr(float(x)).removesuffix(".0")
