"""The elements that a monitor records, named and ordered as in JAGS."""

import numpy as np

from mixwell.sampler.model.model import Model
from mixwell.sampler.model.structure.monitors import DEVIANCE
from mixwell.sampler.model.structure.selection import element_names, select_cells


def monitored_elements(model: Model, pattern: str) -> dict[str, str]:
    """From each element's name in CODA to its name in the draws. The first index moves fastest."""
    if pattern == DEVIANCE and not model.scope.knows(pattern):
        return {DEVIANCE: DEVIANCE}
    cells = select_cells(model, pattern, "monitor")
    if not len(cells):
        return {}
    variable = model.memory.variable_at(int(cells[0]))
    if variable.size == 1:
        # JAGS does not tell a number from a vector of one, and repeats the name as it was given.
        return {pattern.replace("1:1", "1"): element_names(model, cells)[0]}
    by_column = np.lexsort(np.unravel_index(cells - variable.start, variable.shape))
    return {name: name for name in element_names(model, cells[by_column])}
