"""The density, log density, CDF and quantile of each distribution, as functions of the language."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from mixwell.sampler.distributions import DISTRIBUTIONS
from mixwell.sampler.distributions.base import Distribution, Truncatable
from mixwell.sampler.distributions.observable import Observable
from mixwell.sampler.symbolic.expression import Expr, all_of, select
from mixwell.sampler.symbolic.maths import exp


def _log_density(distribution: Distribution, x: Expr) -> Expr:
    return select(all_of(*distribution.supports(x)), distribution.log_density(x), -math.inf)


_OF_A_VALUE: dict[str, Callable[[Any, Expr], Expr]] = {
    "logdensity.": _log_density,
    "d": lambda distribution, x: exp(_log_density(distribution, x)),
    "p": lambda distribution, x: exp(distribution.tails(x)[0]),
    "cdf.": lambda distribution, x: exp(distribution.tails(x)[0]),
    "q": lambda distribution, p: select((p >= 0) & (p <= 1), distribution.quantile(p), math.nan),
}


def _at(family: type[Distribution], function: Callable[[Any, Expr], Expr], x: Expr, *parameters: Any) -> Expr:
    distribution = family(*parameters)
    return select(all_of(*distribution.valid(), x.equals(x)), function(distribution, x), math.nan)


def _observable(family: type[Observable], *parameters: Any) -> Expr:
    distribution = family(*parameters)
    return select(all_of(*distribution.valid()), distribution.draw(), math.nan)


def distribution_functions() -> dict[str, tuple[str, Callable[..., Expr]]]:
    """By name, the letters of its arguments and the function. Invalid parameters give NaN."""
    functions: dict[str, tuple[str, Callable[..., Expr]]] = {}
    for name, family in DISTRIBUTIONS.items():
        letters = "".join("n" if is_vector else "s" for is_vector in family.parameters().values())
        if issubclass(family, Observable):
            functions[name] = letters, partial(_observable, family)
        elif issubclass(family, Truncatable):
            functions |= {
                prefix + name[1:]: (f"s{letters}", partial(_at, family, each)) for prefix, each in _OF_A_VALUE.items()
            }
    return functions
