"""NIMBLE's LKJ prior, on the upper Cholesky factor of a correlation matrix.

The auxiliary holds the partial correlations of a C-vine, moved to between 0 and 1. They are independent and beta
(Lewandowski, Kurowicka and Joe, 2009).
"""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.bounded import Beta
from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.memory import Variable
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.functions.joint_densities import check_factor_size, vine_shape
from mixwell.sampler.model.lowering.multivariate.constrained import through_auxiliary
from mixwell.sampler.model.lowering.multivariate.elements import Elements
from mixwell.sampler.symbolic.expression import Expr, as_float, fold, select, slot
from mixwell.sampler.symbolic.maths import sqrt


@through_auxiliary
def lkj_factor(elements: Elements, auxiliary: Variable) -> list[Statement]:
    check_factor_size(elements.lowering, slot(elements.length), elements.arguments[1])

    def partial_correlation(some: Elements) -> Statement:
        shape = vine_shape(some.lowering.scalar(some.arguments[0]), slot(some.length), slot(some.position(0)))
        return some.node(Beta(shape, shape), auxiliary)

    def entry(some: Elements) -> Statement:
        i, j = slot(rows), slot(columns)
        shares = some.view([np.minimum(rows + 1, columns) * (rows <= columns), some.length], some.shift(auxiliary))

        def unexplained(k: Expr) -> Expr:
            return 4 * shares.at(k, j) * (1 - shares.at(k, j))

        share = select(i < j, 2 * shares.at(i, j) - 1, as_float(i.equals(j)))
        return some.node(sqrt(fold("prod", slot(rows * (rows <= columns)), unexplained)) * share)

    rows, columns = elements.position(0), elements.position(1)
    return [*elements.where(rows < columns, partial_correlation), *elements.each(entry)]


def from_factor(values: NDArray[np.float64], name: str, field: str) -> NDArray[np.float64]:
    size = int(np.sqrt(len(values)))
    factor = values.reshape(size, size)
    if np.isnan(factor).any():
        return values * np.nan
    if (
        np.tril(factor, -1).any()
        or (np.diag(factor) <= 0).any()
        or not np.allclose((factor**2).sum(axis=0), 1, atol=0.01)
    ):
        raise SpecError(
            f"The start of the matrix from {name} must be the upper Cholesky factor of correlations.", field
        )
    unexplained = np.cumsum(factor[::-1] ** 2, axis=0)[::-1]
    above = ~np.tri(size, dtype=bool)
    return np.where(above, (1 + factor / np.sqrt(np.where(above, unexplained, 1))) / 2, np.nan).ravel()
