"""Functions that need whole arrays, and so take their arguments before they are lowered."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from mixwell.sampler.language.syntax import Expression
from mixwell.sampler.model.lowering.functions import (
    covariances,
    equations,
    exponential,
    joint_densities,
    maps,
    matrices,
    vectors,
)
from mixwell.sampler.model.lowering.multivariate import lattice
from mixwell.sampler.native.context import Fault
from mixwell.sampler.symbolic.expression import ROW, Expr, as_int, literal, node, require

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering


def _call_plugin(lowering: "Lowering", address: Expression, log_prior: Expression, *parameters: Expression) -> Expr:
    """The function reads the cells itself; the parameters are mentioned for their links."""
    links = [array.at(*[literal(0, "int")] * len(array.shape)) for array in map(lowering.array, parameters)]
    skip = as_int(~(lowering.scalar(log_prior) > -math.inf))
    value = node("plugin", "float", as_int(lowering.scalar(address)), skip, *links, varies_with=ROW, known=False)
    return require(~value.equals(math.inf), Fault.PLUGIN, value)


ARRAY_VALUED: dict[str, Callable[..., Any]] = {
    "c": vectors.combine,
    "rep": vectors.repeat,
    "rank": vectors.rank,
    "order": vectors.order,
    "sort": vectors.sort,
    "dim": vectors.dimensions,
    "[": vectors.indexed,
    "t": matrices.transpose,
    "asRow": matrices.transpose,
    "asCol": lambda lowering, x: matrices.transpose(lowering, matrices.applied("t", x)),
    "%*%": matrices.product,
    "inverse": matrices.inverse,
    "chol": matrices.upper_cholesky,
    "diag": matrices.diagonal,
    "uppertri_mult_diag": matrices.scaled_columns,
    "mexp": exponential.exponential,
    **covariances.COVARIANCES,
    **equations.SOLVERS,
    **maps.MAP_VECTORS,
    "_exponential_step": exponential.exponential_step,
    "_square": matrices.square_matrix,
    "_reversed": matrices.reversed_matrix,
    "_cholesky": matrices.cholesky,
}
ARRAY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ARRAY_VALUED,
    **equations.OF_SOLVERS,
    "_plugin": _call_plugin,
    **maps.MAP_FUNCTIONS,
    "ranked": vectors.ranked,
    "disagreements": lattice.count_disagreements,
    "logdet": matrices.log_determinant,
    "logdensity.mnorm": joint_densities.normal,
    "logdensity.mnorm.vcov": joint_densities.normal_by_covariance,
    "logdensity.mt": joint_densities.student,
    "logdensity.dirch": joint_densities.dirichlet,
    "logdensity.dirich": joint_densities.dirichlet,
    "logdensity.lkj_corr_cholesky": joint_densities.lkj_factor,
    "logdensity.multi": joint_densities.multinomial,
    "logdensity.multinom": joint_densities.multinomial,
    "logdensity.mstate": exponential.multistate_log_density,
    "logdensity.scaled.wishart": joint_densities.scaled_wishart,
    "logdensity.sample": joint_densities.without_replacement,
    "logdensity.wish": joint_densities.wishart,
}
