"""A multivariate node is lowered to scalar nodes, so that every move, start and study works on it as it stands.

Normal, t and multinomial vectors become each element given those before it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.counts import Binomial
from mixwell.sampler.distributions.intrinsic import IntrinsicLaplace
from mixwell.sampler.distributions.real import Normal, StudentT
from mixwell.sampler.language.syntax import Expression, Name, Range, Relation, Sampling, parts, walk
from mixwell.sampler.model.graph.frame import PerRow
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.expressions import Lowering
from mixwell.sampler.model.lowering.functions import matrices
from mixwell.sampler.model.lowering.functions.joint_densities import squared_distance, whitened
from mixwell.sampler.model.lowering.multivariate import constrained, intrinsic, processes, scalars
from mixwell.sampler.model.lowering.multivariate.correlation import from_factor, lkj_factor
from mixwell.sampler.model.lowering.multivariate.elements import Auxiliaries, Elements
from mixwell.sampler.model.lowering.multivariate.proper_car import proper_car
from mixwell.sampler.model.lowering.multivariate.sparsity import sparse_normal
from mixwell.sampler.model.lowering.multivariate.starts import as_given, from_matrix, from_shares
from mixwell.sampler.model.lowering.targets import Targets
from mixwell.sampler.symbolic.expression import Expr, fold, select, slot
from mixwell.sampler.symbolic.maths import reduce_array, square


def _normal(elements: Elements, *, by_covariance: bool = False) -> list[Statement]:
    mean_text, matrix_text, *degrees_text = elements.arguments
    lowering, k = elements.lowering, slot(elements.position())
    root = (matrices.covariance_root if by_covariance else matrices.precision_root)(lowering, matrix_text)
    root, mean, earlier = (
        elements.fitting(root, matrix_text),
        elements.vector(mean_text),
        elements.view([elements.position()]),
    )
    centre, precision = mean.at(k) - whitened(root, earlier, mean, k, k) / root.at(k, k), square(root.at(k, k))
    if not degrees_text:
        is_plain = not by_covariance and _is_fixed_slice(elements, matrix_text)
        return [
            elements.node(
                Normal(centre, precision), None, **{"mean": mean.at(k), **elements.places()} if is_plain else {}
            )
        ]
    degrees = lowering.scalar(degrees_text[0])
    widening = (degrees + k) / (degrees + squared_distance(root, earlier, mean, k))
    return [elements.node(StudentT(centre, precision * widening, select(degrees > 0, degrees + k, math.nan)))]


def _is_fixed_slice(elements: Elements, matrix: Expression) -> bool:
    """Whether it is a variable's own matrix, picked out by the data alone."""
    if not isinstance(matrix, Name):
        return False
    spans = [index for index in matrix.indices or (None, None) if index is None or isinstance(index, Range)]
    names = (x for x in walk(*parts(matrix)) if isinstance(x, Name) and x.name not in elements.targets.frame.counters)
    return len(spans) == 2 and all(elements.scope.variable(name).is_plain_data for name in names)


def _multinomial(elements: Elements) -> list[Statement]:
    def left(some: Elements) -> Expr:
        remaining = some.lowering.scalar(some.arguments[1]) - reduce_array("sum", some.view([some.position()]))
        return some.lowering.precomputed(remaining, some.relation.target.place)

    def binomial(some: Elements) -> Statement:
        weights, k = some.vector(some.arguments[0]), slot(some.position())
        tail = fold("sum", weights.shape[0] - k, lambda j: weights.at(k + j))
        share = select(tail.equals(0) & weights.at(k).equals(0), 0.0, select(tail > 0, weights.at(k) / tail, math.nan))
        # The last count takes all that is left, which is impossible if its weight is zero.
        joint = {"weight": weights.at(k), "next_weight": weights.at(k + 1), "length": weights.shape[0]}
        return some.node(Binomial(share, left(some)), None, **{} if is_rest.any() else joint)

    is_rest = ~elements.observed() & (elements.position() == elements.length - 1)
    return elements.where(~is_rest, binomial) + elements.where(is_rest, lambda some: some.node(left(some)))


@dataclass(frozen=True)
class Multivariate:
    parameters: tuple[str, ...]
    rank: int
    lower: Callable[[Elements], list[Statement]]
    auxiliary_start: Callable[[NDArray[np.float64], str, str], NDArray[np.float64]] | None = None
    shaped_like: Callable[[Sequence[Expression]], Expression] = lambda arguments: arguments[0]
    is_structural: bool = False  # Whether it matters to its lowering if its parameters are fixed, or zero.
    advice: str = ""  # For a matrix that could not be factorised.


def _like_identity(arguments: Sequence[Expression]) -> Expression:
    return matrices.applied("diag", arguments[1])


def _like_covariance(arguments: Sequence[Expression]) -> Expression:
    """The mean may be a single number."""
    return matrices.applied("_first_column", arguments[1])


def _like_outer_product(arguments: Sequence[Expression]) -> Expression:
    row = matrices.applied("t", arguments[0])
    return matrices.applied("%*%", matrices.applied("t", row), row)


def _field(parameters: str, lower: Callable[[Elements], list[Statement]], sized_by: int) -> Multivariate:
    return Multivariate(tuple(parameters.split()), 1, lower, as_given, itemgetter(sized_by), is_structural=True)


_PROPER_CAR = _field("mu C adj num M tau gamma", proper_car, 4)
_DIRICHLET = Multivariate(("weights",), 1, constrained.dirichlet, from_shares, is_structural=True)
MULTIVARIATE = {
    "dmnorm": Multivariate(("mean", "precision"), 1, lambda each: sparse_normal(each) or _normal(each)),
    "dmnorm.vcov": Multivariate(
        ("mean", "covariance"),
        1,
        partial(_normal, by_covariance=True),
        advice=" (dgp takes a singular covariance too, by adding a jitter)",
    ),
    "dmt": Multivariate(("mean", "precision", "degrees"), 1, _normal),
    "dgp": Multivariate(("mean", "covariance"), 1, processes.gaussian_process, shaped_like=_like_covariance),
    "dgp.predict": Multivariate(
        ("mean", "covariance", "cross-covariance", "covariance of the residuals", "residuals"),
        1,
        processes.gaussian_process,
        shaped_like=_like_covariance,
    ),
    "dlkj_corr_cholesky": Multivariate(("eta", "p"), 2, lkj_factor, from_factor, _like_identity),
    "dmulti": Multivariate(("weights", "trials"), 1, _multinomial),
    "ddirch": _DIRICHLET,
    "ddirich": _DIRICHLET,
    "dsample": Multivariate(("weights", "size"), 1, constrained.without_replacement),
    "dscaled.wishart": Multivariate(
        ("scales", "degrees"), 2, constrained.scaled_wishart, from_matrix, _like_outer_product
    ),
    "car.normal": _field("adj w num tau", intrinsic.geobugs_car, 2),
    "car.l1": _field("adj w num tau", partial(intrinsic.geobugs_car, family=IntrinsicLaplace), 2),
    "dcar_normal": _field("adj w num tau c zero_mean", intrinsic.nimble_car, 2),
    "drw1": _field("tau times", intrinsic.random_walk, 1),
    "car.proper": _PROPER_CAR,
    "dcar_proper": _PROPER_CAR,
    "dpick": Multivariate(("probability", "first", "second"), 0, scalars.pick),
    "dmstate": Multivariate(("state", "time", "intensities"), 0, scalars.multistate),
    "dwish": Multivariate(("R", "degrees"), 2, constrained.wishart, from_matrix),
}


def family_of(relation: Relation) -> Multivariate | None:
    return MULTIVARIATE.get(relation.distribution.name) if isinstance(relation, Sampling) else None


def lower_multivariate(scope: Auxiliaries, relation: Sampling, targets: Targets, cells: PerRow) -> list[Statement]:
    name, place = relation.distribution.name, relation.target.place
    family, cells = MULTIVARIATE[name], np.broadcast_to(cells, targets.frame.size)
    if relation.lower or relation.upper:
        raise relation.distribution.place.error(f"{name} cannot be truncated.")
    if not family.rank:
        if any((length != 1).any() for _, length in targets.ranges):
            raise place.error(f"{name} defines a single number; use a loop over the elements.")
        return family.lower(Elements(scope, relation, targets, cells, [], Lowering(scope, targets.frame)))
    if len(targets.ranges) != family.rank or (
        family.rank == 2 and (targets.ranges[0][1] != targets.ranges[1][1]).any()
    ):
        example = "a vector, such as x[1:K]" if family.rank == 1 else "a square matrix, such as x[1:K, 1:K]"
        raise place.error(f"{name} defines {example}.")
    shape = scope.variable(relation.target).shape
    steps = [math.prod(shape[axis + 1 :]) for axis in targets.range_axes]
    corners = cells - sum(position * step for (position, _), step in zip(targets.ranges, steps, strict=True))
    if ((np.diff(corners) != 0) & ~targets.is_first[1:]).any():
        raise place.error(f"The elements of a {name} node must be consecutive, as in x[1:K].")
    return family.lower(Elements(scope, relation, targets, cells, steps, Lowering(scope, targets.frame)))
