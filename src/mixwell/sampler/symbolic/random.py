"""Random draws as expressions. They call NumPy's own C samplers on the chain's stream.

Those samplers may never return from a bad argument, so each is handed a safe one; a distribution's
`valid` decides whether the draw is used.
"""

import math
from collections.abc import Callable

from mixwell.sampler.symbolic.expression import (
    ROW,
    Counter,
    Expr,
    Operand,
    as_float,
    as_int,
    node,
    rebuilt,
    select,
)
from mixwell.sampler.symbolic.maths import clip, floor, is_positive, maximum, sqrt

TINY = 2.2250738585072014e-308
BELOW_ONE = 1 - 2.0**-53
_LARGEST_COUNT = 1e15


def _draw(sampler: str, *arguments: Expr) -> Expr:
    # The fresh object keeps two draws apart.
    return node("random", "float", *arguments, detail=(sampler, object()), varies_with=ROW, known=False)


def first_accepted(tries: Expr, proposal: Expr, accepts: Callable[[Expr], Expr]) -> Expr:
    """Rejection sampling. NaN if none of so many draws of the proposal is accepted."""
    counter, found = Counter(), dict[Expr, Expr]()

    def afresh(part: Expr) -> Expr:
        if part not in found:
            arguments = list(map(afresh, part.arguments))
            found[part] = (
                node("random", "float", *arguments, detail=(part.detail[0], object()), varies_with=counter, known=False)
                if part.op == "random"
                else rebuilt(part, arguments)
            )
        return found[part]

    drawn = afresh(proposal)
    attempt = select(accepts(drawn), drawn, math.nan)
    return node("retry", "float", tries, attempt, detail=(counter, None), varies_with=ROW, binds=counter, known=False)


def _positive(value: Operand) -> Expr:
    return select(is_positive(as_float(value)), value, 1.0)


def uniform() -> Expr:
    """On (0, 1)."""
    return maximum(_draw("standard_uniform"), 2.0**-54)


def normal() -> Expr:
    return _draw("standard_normal")


def exponential() -> Expr:
    return _draw("standard_exponential")


def gamma(shape: Operand) -> Expr:
    return _draw("standard_gamma", _positive(shape))


def beta(a: Expr, b: Expr) -> Expr:
    """Kept off 0 and 1, where the density may be infinite."""
    return clip(_draw("beta", _positive(a), _positive(b)), TINY, BELOW_ONE)


def poisson(mean: Expr) -> Expr:
    exact = _draw("poisson", select((mean >= 0) & (mean < _LARGEST_COUNT), mean, 0.0))
    return select(mean < _LARGEST_COUNT, exact, floor(mean + sqrt(mean) * normal()))


def binomial(probability: Expr, trials: Expr) -> Expr:
    safe_probability = select((probability >= 0) & (probability <= 1), probability, 0.0)
    safe_trials = as_int(select((trials >= 0) & (trials < _LARGEST_COUNT), trials, 0.0))
    mean = trials * probability
    approximate = clip(floor(mean + sqrt(mean * (1 - probability)) * normal()), 0.0, trials)
    return select(trials < _LARGEST_COUNT, _draw("binomial", safe_probability, safe_trials), approximate)
