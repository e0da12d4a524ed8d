"""The log evidence, pooled over independent runs."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel
from scipy.special import chdtrc, logsumexp


class Evidence(BaseModel):
    value: float
    se: float


def pooled(runs: Sequence[Evidence]) -> tuple[Evidence, float]:
    """And the p-value of the runs' agreement. The error grows to match if they scatter more than theirs allow."""
    values, count = np.array([run.value for run in runs]), len(runs)
    variance = float(np.mean([run.se**2 for run in runs]))
    # Each run's evidence is unbiased, not its logarithm.
    value = float(logsumexp(values)) - math.log(count)
    if count == 1:
        return Evidence(value=value, se=runs[0].se), 1.0
    scatter = float(values.var(ddof=1))
    p_value = float(chdtrc(count - 1, (count - 1) * scatter / (variance + 1e-18)))
    return Evidence(value=value, se=math.sqrt(max(variance, scatter) / count)), p_value
