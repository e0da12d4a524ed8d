"""The covariance and correlation of variables, over every draw of every chain."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.analysis.reading import finite_or_none, read_together
from mixwell.sampler.diagnostics import defects
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.moments import Moments, binary_scale
from mixwell.sampler.records.draws import Draws


class Covariance(BaseModel):
    variables: list[str] = Field(description="The order of rows and columns.")
    covariance: list[list[float | None]] = Field(description="With divisor n - 1.")
    correlation: list[list[float | None]]
    reasons: dict[str, str] = Field(description="Why a variable's row has nulls of its own making.")


@np.errstate(all="ignore")
def covariance(draws: Draws, columns: Sequence[int]) -> Covariance:
    names, count = [draws.variables[column] for column in columns], sum(draws.lengths)
    if count < 2 or not columns:
        nulls: list[list[float | None]] = [[None] * len(names)] * len(names)
        reason = (defects.ONE_DRAW if count else defects.NO_DRAWS).sentence
        return Covariance(variables=names, covariance=nulls, correlation=nulls, reasons=dict.fromkeys(names, reason))

    moments = _moments(draws, columns)
    scale = binary_scale(np.maximum(-moments.low, moments.high))[:, None]
    scaled = np.zeros((len(names), len(names)))
    for chain in range(len(draws.lengths)):
        for piece in read_together(draws, chain, columns):
            deviations = piece / scale - moments.mean[:, None] / scale
            scaled += deviations @ deviations.T / (count - 1)
    sd = np.sqrt(np.diag(scaled))
    covariances, correlations = scaled * scale * scale.T, np.clip(scaled / np.outer(sd, sd), -1, 1)
    np.fill_diagonal(correlations, sd / sd)

    reasons = {}
    for name, low, high, row in zip(names, moments.low, moments.high, covariances, strict=True):
        if not np.isfinite([low, high]).all():
            reasons[name] = defects.NON_FINITE.sentence
        elif low == high:
            reasons[name] = defects.CONSTANT.sentence
        elif np.isinf(row).any():
            reasons[name] = defects.TOO_LARGE.sentence
    return Covariance(variables=names, covariance=_rows(covariances), correlation=_rows(correlations), reasons=reasons)


def _moments(draws: Draws, columns: Sequence[int]) -> Moments:
    so_far: list[Moments] = []
    for chain in range(len(draws.lengths)):
        for piece in read_together(draws, chain, columns):
            so_far = [Moments.pooled([*so_far, Moments.of(piece)])]
    return so_far[0]


def _rows(matrix: Floats) -> list[list[float | None]]:
    return [finite_or_none(row) for row in matrix]
