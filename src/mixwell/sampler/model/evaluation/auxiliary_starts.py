"""Starting values for the hidden auxiliary of a Dirichlet or Wishart node, from those given for the node itself."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.syntax import Sampling
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Variable


def auxiliary_start(graph: Graph, variable: Variable, given: NDArray[np.float64], field: str) -> NDArray[np.float64]:
    """NaN where the auxiliary takes no start."""
    start = np.full(variable.size, np.nan)
    for statement in graph.statements:
        relation = statement.relation
        if statement.name != variable.name or not isinstance(relation, Sampling) or not statement.is_computed:
            continue
        positions = [values for name, values in statement.frame.counters.items() if name.endswith(".at")]
        for elements in np.split(statement.cells - variable.start, np.flatnonzero(sum(positions) == 0)[1:]):
            values, name = given.ravel()[elements], graph.memory.name(variable.start + int(elements[0]))
            if relation.distribution.name in ("dsample", "dgp", "dgp.predict"):
                if not np.isnan(values).all():
                    raise SpecError(
                        f"The {relation.distribution.name} node from {name} takes no start; leave it out.", field
                    )
            elif relation.distribution.name == "dwish":
                start[elements] = _bartlett(values, name, field)
            elif (values < 0).any() or abs(values.sum() - 1) > 1e-3:
                raise SpecError(f"The start of the vector from {name} must be shares that add up to 1.", field)
            else:
                start[elements] = np.where(values > 0, values * len(values), np.nan)
    return start


def _bartlett(values: NDArray[np.float64], name: str, field: str) -> NDArray[np.float64]:
    size = int(np.sqrt(len(values)))
    matrix = values.reshape(size, size)
    if np.isnan(matrix).any():
        return values * np.nan
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix).min() <= 0:
        raise SpecError(f"The start of the matrix from {name} must be symmetric and positive definite.", field)
    factor = np.linalg.cholesky(matrix)
    factor[np.diag_indices(size)] **= 2
    return np.where(np.tri(size, dtype=bool), factor, np.nan).ravel()
