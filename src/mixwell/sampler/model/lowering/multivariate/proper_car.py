"""Lower `car.proper` and `dcar_proper`: a normal vector whose precision is tau M⁻¹ (I - gamma C)."""

import numpy as np

from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.multivariate.adjacency import Adjacency, alike_rows, in_first_row, repeated
from mixwell.sampler.model.lowering.multivariate.band_normal import Entries, band_for, band_normal
from mixwell.sampler.model.lowering.multivariate.elements import Elements


def proper_car(elements: Elements) -> list[Statement]:
    mean, weights, adj, num, variances, tau, gamma = elements.arguments
    if _is_in_multibugs_order(elements):
        adj, num, mean = mean, adj, num
    statements = []
    for rows in alike_rows(elements.targets.frame, [weights, adj, num, variances, gamma]):
        some = elements.only(rows)
        one = in_first_row(some.lowering)
        diagonal, links = Adjacency.read(one, adj, num, some.size).proper(weights, variances)
        pairs, areas = links.tocoo(), np.arange(some.size)
        within = repeated(one, some.size + pairs.nnz)
        own, shared = (
            within.stored(np.concatenate(each), weights.place)
            for each in ([diagonal, 0 * pairs.data], [0 * diagonal, pairs.data])
        )
        value = own - within.scalar(gamma) * shared
        entries = Entries(within, np.append(areas, pairs.row), np.append(areas, pairs.col), value)
        statements += band_normal(some, some.vector(mean), some.lowering.scalar(tau), entries, band_for(some, links))
    return statements


def _is_in_multibugs_order(elements: Elements) -> bool:
    """It begins with adj, C, num and mu, where the other programs have mu, C, adj and num."""
    one = in_first_row(elements.lowering)
    with one.only_sizes():
        first, second, third = (one.numbers(one.vector(x, may_be_empty=True).shape[0]) for x in elements.arguments[:3])
    is_geobugs = elements.relation.distribution.name == "car.proper"
    return is_geobugs and bool(first != elements.length[0]) and bool(third == elements.length[0] or first == second)
