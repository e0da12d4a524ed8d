"""The parts of a model whose data are simulated too: what was observed, what is held, and what must be drawn."""

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.shared.source import FIELD, Source
from mixwell.sampler.model.evaluation.batches import NO_CELLS, Floats
from mixwell.sampler.model.graph.data import to_array
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.structure.monitors import unknowns
from mixwell.sampler.model.structure.selection import element_names, model_variable


def observations(model: Model) -> tuple[Cells, Floats]:
    """The cells into which data are simulated, and the values that were observed."""
    variables, names = model.scope.variables, model.definition.replicates(model.scope.defined_names)
    known = [name for name in names if name in model.scope.data]
    cells = np.concatenate([NO_CELLS, *(variables[names[name]].cells.ravel() for name in known)])
    values = np.concatenate([[], *(model.scope.data[name].ravel() for name in known)])
    is_observed = ~np.isnan(values) & (model.graph.owners(cells) >= 0)
    return cells[is_observed], values[is_observed].astype(float)


def stated_observations(model: Model, stated: dict[str, object], field: str) -> tuple[Cells, Floats]:
    """Likewise for values given by name, which may be of computed nodes."""
    cells, values = [], []
    for name, value in stated.items():
        array = to_array(value, f"{field}.{name}")
        variable = model_variable(model, name, field)
        if array.size != variable.size or (array.size > 1 and array.shape != variable.shape):
            raise SpecError(f"{name} is {variable.describe_shape()}, and these values are not.", f"{field}.{name}")
        known = ~np.isnan(array.ravel())
        cells.append(variable.cells.ravel()[known])
        values.append(array.ravel()[known])
    return np.concatenate(cells), np.concatenate(values)


def held_nodes(model: Model, source: Source) -> tuple[Vertices, list[str]]:
    """The nodes that take their values from a job, and their names: those that its data bore on."""
    old = source.space
    informed = set(element_names(old.model, old.graph.cells[np.flatnonzero(unknowns(old.model) & old.informed)]))
    nodes = np.flatnonzero(unknowns(model))
    names = element_names(model, model.graph.cells[nodes])
    if not (chosen := [k for k, name in enumerate(names) if name in informed]):
        raise SpecError("This model has none of the unknowns that that job's data bore on.", FIELD)
    return nodes[chosen], [names[k] for k in chosen]


def needed_for(model: Model, nodes: Vertices, held: Vertices) -> Mask:
    """What must be drawn or computed to get some nodes, given others."""
    is_open = np.ones(model.graph.size, bool)
    is_open[held] = False
    return (
        model.graph.ancestry(nodes[is_open[nodes]], is_open) & is_open & ~model.graph.is_hub & ~model.graph.is_constant
    )
