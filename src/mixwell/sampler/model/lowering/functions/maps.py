"""Functions of an adjacency list, as GeoBUGS and NIMBLE name them. The data must fix their arguments."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from mixwell.sampler.language.syntax import Expression
from mixwell.sampler.model.lowering.multivariate.adjacency import Adjacency, alike_rows, in_first_row
from mixwell.sampler.model.lowering.multivariate.bands import Band, Floats
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, literal, load, slot

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering

_BISECTIONS, _FIRST = 45, literal(0, "int")


def _stored(
    lowering: "Lowering", work_out: Callable[[Adjacency], Floats], adj: Expression, num: Expression, *others: Expression
) -> Callable[[Expr], Expr]:
    """The result's element at a position."""
    if lowering.sizes_only:
        return lambda _: literal(math.nan)
    starts = np.zeros(lowering.frame.size, np.int64)
    for rows in alike_rows(lowering.frame, [adj, num, *others]):
        found = work_out(Adjacency.read(in_first_row(lowering, rows), adj, num))
        starts[rows] = lowering.scope.memory.store("a constant", found, adj.place).start
    first = slot(starts if np.ptp(starts) else np.asarray(starts[0]))
    return lambda k: load(first + k, Origin(known=True))


def _bound(sign: int, lowering: "Lowering", c: Expression, adj: Expression, num: Expression, m: Expression) -> Expr:
    """The value of gamma, of this sign, at which the precision of a proper CAR ceases to be positive definite."""

    def by_bisection(adjacency: Adjacency) -> Floats:
        diagonal, links = adjacency.proper(c, m)
        scaled = sign * diags_array(diagonal**-0.5) @ links @ diags_array(diagonal**-0.5)
        # The greatest eigenvalue is at least the largest entry in size, and at most the largest sum of a row's.
        band, low, high = Band.of(links), float(abs(scaled).max()), float(abs(scaled).sum(axis=1).max())
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_above = band.factor(csr_array(diags_array(np.full(adjacency.size, middle)) - scaled)) is not None
            low, high = (low, middle) if is_above else (middle, high)
        return np.array([sign / high if high else sign * math.inf])

    return _stored(lowering, by_bisection, adj, num, c, m)(_FIRST)


def _count_islands(lowering: "Lowering", adj: Expression, num: Expression) -> Expr:
    def count(adjacency: Adjacency) -> Floats:
        links = adjacency.symmetric(np.ones(len(adjacency.areas)), adj, "adj")
        return np.array([connected_components(links, directed=False)[0]], float)

    return _stored(lowering, count, adj, num)(_FIRST)


def _equal_shares(lowering: "Lowering", adj: Expression, num: Expression) -> Array:
    with lowering.only_sizes():
        shape = lowering.vector(adj, may_be_empty=True).shape
    return Array(shape, _stored(lowering, lambda each: 1 / np.bincount(each.areas)[each.areas], adj, num))


MAP_VECTORS: dict[str, Callable[..., Any]] = {"CAR_calcC": _equal_shares}
MAP_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **MAP_VECTORS,
    **dict.fromkeys(("min.bound", "carMinBound"), partial(_bound, -1)),
    **dict.fromkeys(("max.bound", "carMaxBound"), partial(_bound, 1)),
    "CAR_calcNumIslands": _count_islands,
}
