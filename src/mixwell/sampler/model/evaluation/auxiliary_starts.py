"""Starting values for the auxiliary array of a multivariate node, from those given for the node itself."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.syntax import Sampling
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Variable
from mixwell.sampler.model.lowering.multivariate.families import MULTIVARIATE


def auxiliary_start(graph: Graph, variable: Variable, given: NDArray[np.float64], field: str) -> NDArray[np.float64]:
    """NaN where the auxiliary takes no start."""
    start = np.full(variable.size, np.nan)
    for statement in graph.statements:
        relation = statement.relation
        if statement.name != variable.name or not isinstance(relation, Sampling) or not statement.is_computed:
            continue
        positions = [values for name, values in statement.frame.counters.items() if name.endswith(".at")]
        for elements in np.split(
            statement.cells - variable.start, np.flatnonzero(sum(positions, 0 * statement.cells) == 0)[1:]
        ):
            values, name = given.ravel()[elements], graph.memory.name(variable.start + int(elements[0]))
            if convert := MULTIVARIATE[relation.distribution.name].auxiliary_start:
                start[elements] = convert(values, name, field)
            elif not np.isnan(values).all():
                raise SpecError(
                    f"The {relation.distribution.name} node from {name} takes no start; leave it out.", field
                )
    return start
