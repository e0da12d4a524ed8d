"""Names such as `x`, `x[2]` and `x[1:3,]` in a spec's `monitor` and `on`."""

import re

import numpy as np

from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.model.graph.memory import AUXILIARY, Cells, Variable
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model

_PATTERN = re.compile(r"\s*([^\[\]\s]+)\s*(?:\[(.*)\])?\s*")
_INDEX = re.compile(r"\s*(?:([0-9]{1,10})\s*(?::\s*([0-9]{1,10}))?)?\s*")


def model_variable(model: Model, name: str, field: str) -> Variable:
    if name in model.scope.defined_names:
        return model.scope.variables[name]
    if name in model.scope.data:
        raise SpecError(f"'{name}' is data that the model does not define.", field)
    raise SpecError(f"The model has no variable '{name}'.{suggestion(name, model.scope.defined_names)}", field)


def select_cells(model: Model, pattern: str, field: str) -> Cells:
    """The defined cells that a pattern names."""
    match = _PATTERN.fullmatch(pattern)
    indices = [_INDEX.fullmatch(text) for text in match[2].split(",")] if match and match[2] is not None else []
    if match is None or None in indices:
        raise SpecError(f"'{pattern}' is not a name such as x, x[2] or x[1:3,2].", field)
    variable = model_variable(model, match[1], field)
    shape = variable.shape or (1,)
    spans = [
        slice(int(index[1]) - 1, int(index[2] or index[1])) if index and index[1] else slice(0, size)
        for index, size in zip(indices, shape, strict=False)
    ]
    inside = all(0 <= span.start < span.stop <= size for span, size in zip(spans, shape, strict=False))
    if indices and (len(indices) != len(shape) or not inside):
        raise SpecError(f"'{pattern}' is out of range: {variable.name} is {variable.describe_shape()}.", field)
    offsets = np.ravel_multi_index(np.ogrid[tuple(spans)], shape) if indices else np.arange(variable.size)
    cells: Cells = variable.start + offsets.ravel()
    defined = cells[model.memory.defined[cells]]
    if len(cells) and not len(defined) and model.solutions.any():
        raise SpecError(f"'{pattern}' has no value, or has one only inside the differential equations.", field)
    if indices and not len(defined):
        raise SpecError(f"No statement defines '{pattern}'.", field)
    return defined


def without_repeats(parts: list[Cells]) -> Cells:
    joined = np.concatenate([np.zeros(0, np.int64), *parts])
    return joined[np.sort(np.unique(joined, return_index=True)[1])]


def auxiliary_cells(model: Model, cells: Cells) -> Cells:
    """For cells of one variable, those of its auxiliary if it has one."""
    variable = model.memory.variable_at(int(cells[0])) if len(cells) else None
    auxiliary = model.scope.variables.get(variable.name + AUXILIARY) if variable else None
    return cells - variable.start + auxiliary.start if variable and auxiliary else cells[:0]


def select_free_nodes(model: Model, pattern: str, field: str) -> Vertices:
    nodes = model.graph.owners(np.append(cells := select_cells(model, pattern, field), auxiliary_cells(model, cells)))
    nodes = nodes[nodes >= 0]
    if not model.graph.is_free[nodes].any():
        reason = "observed" if model.graph.is_random[nodes].any() else "not a random node"
        raise SpecError(f"'{pattern}' is {reason}, so no move can change it.", field)
    return nodes[model.graph.is_free[nodes]]


def element_names(model: Model, cells: Cells) -> list[str]:
    names: list[str] = []
    while len(names) < len(cells):
        rest = cells[len(names) :]
        variable = model.memory.variable_at(int(rest[0]))
        within = (rest >= variable.start) & (rest < variable.span.stop)
        names += variable.element_names(rest if within.all() else rest[: within.argmin()])
    return names


def patterns_for(model: Model, nodes: Vertices) -> list[str]:
    """Patterns that name just these nodes: whole variables, or else stretches along the last index."""
    graph, patterns = model.graph, []
    cells = np.sort(graph.cells[nodes])
    while len(cells):
        variable = model.memory.variable_at(int(cells[0]))
        mine, cells = np.split(cells, [np.searchsorted(cells, variable.span.stop)])
        if len(mine) == model.memory.defined[variable.span].sum():
            patterns.append(variable.name)
            continue
        columns = (mine - variable.start) % variable.shape[-1]
        firsts = np.flatnonzero((np.diff(mine, prepend=-1) != 1) | (columns == 0))
        lasts = np.append(firsts[1:], len(mine)) - 1
        for name, first, last in zip(variable.element_names(mine[firsts]), firsts, lasts, strict=True):
            patterns.append(name if first == last else f"{name[:-1]}:{columns[last] + 1}]")
    return patterns
