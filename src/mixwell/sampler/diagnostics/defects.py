"""Why a figure is undefined: a code for programs and a sentence for people."""

import math
from typing import Literal, NamedTuple

from mixwell.sampler.diagnostics.ess import MIN_ESS_DRAWS
from mixwell.sampler.diagnostics.rhat import MIN_RHAT_DRAWS

Defect = Literal["no_draws", "too_few_draws", "non_finite", "constant", "stuck"]


_ROUNDING = 1e-12  # A constant that is computed from moving nodes, as their observed sum is, drifts by less.


class Reason(NamedTuple):
    defect: Defect | None
    sentence: str


NO_DRAWS = Reason("no_draws", "There are no draws.")
NON_FINITE = Reason("non_finite", "Some draws are infinite or not a number.")
ONE_DRAW = Reason("too_few_draws", "A standard deviation needs at least 2 draws.")
TOO_FEW_FOR_RHAT = Reason("too_few_draws", f"R-hat needs at least {MIN_RHAT_DRAWS} draws in each chain.")
TOO_FEW_FOR_ESS = Reason("too_few_draws", f"ESS and MCSE need at least {MIN_ESS_DRAWS} draws in each chain.")
TOO_FEW_DIFFER = Reason("too_few_draws", "Too few draws differ from the rest to estimate this.")
CONSTANT = Reason("constant", "Every draw has the same value.")
STUCK = Reason(
    "stuck",
    "The chains, or their halves, are stuck at different values or different distances from the median.",
)
ONE_CHAIN = Reason(None, "Classic R-hat needs at least 2 chains with draws.")
TOO_LARGE = Reason(None, "The figure is too large for a floating-point number.")


def rhat_reason(rhat: float, low: float, high: float, common_length: int) -> Reason | None:
    """Explain an unguarded R-hat, given the extremes of all draws. None if it is defined."""
    if common_length == 0:
        return NO_DRAWS
    if not (math.isfinite(low) and math.isfinite(high)):
        return NON_FINITE
    if common_length < MIN_RHAT_DRAWS:
        return TOO_FEW_FOR_RHAT
    if high - low <= _ROUNDING * max(abs(low), abs(high)):
        return CONSTANT
    if math.isinf(rhat):
        return STUCK
    # The only draws that differ were left out: by splitting, thinning or the cut to a common length.
    return TOO_FEW_DIFFER if math.isnan(rhat) else None
