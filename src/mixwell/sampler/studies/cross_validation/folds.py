"""Which units each refit goes without, and the data that are then left."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.shared.units import Numbers, Units
from mixwell.sampler.model.graph.data import to_array, to_lists


@dataclass(frozen=True)
class Fold:
    """It predicts the `scored` units from all but the `absent` ones."""

    name: str
    scored: Numbers
    absent: Numbers


def random_folds(units: Units, count: int) -> list[Fold]:
    """They do not depend on the job's seed, so that rival models get the same ones."""
    parts = map(np.sort, np.array_split(np.random.default_rng(units.count).permutation(units.count), count))
    return [Fold(f"fold_{k}", part, part) for k, part in enumerate(parts, 1)]


def single_folds(units: Units, chosen: Numbers) -> list[Fold]:
    return [Fold(f"without_{units.names[k]}", np.array([k]), np.array([k])) for k in chosen]


def future_folds(units: Units, count: int) -> list[Fold]:
    if count >= units.count:
        raise SpecError(f"There are {units.count:,} times, and the first must be left to fit to.", "study.future")
    times = range(units.count - count, units.count)
    return [Fold(f"before_{units.names[k]}", np.array([k]), np.arange(k, units.count)) for k in times]


def remaining_data(units: Units, data: dict[str, Any], absent: Numbers) -> dict[str, Any]:
    """With the absent units' values missing."""
    graph, is_absent = units.model.graph, np.isin(units.numbers, absent)
    nodes, arrays = units.nodes[is_absent], {}
    if (reads_absent := graph.posterity(nodes)[units.nodes] & ~is_absent).any():
        name = graph.name(units.nodes[reads_absent.argmax()])
        raise SpecError(f"{name} depends on data of a later time. Check the order of the times.", "study.unit")
    # An element such as a multinomial's last follows from the others, and goes with them.
    follows = graph.posterity(nodes, graph.is_computed) & graph.is_determined
    for own in graph.by_statement(np.union1d(nodes, np.flatnonzero(follows))):
        variable = graph.memory.variable_at(int(graph.cells[own[0]]))
        if not (graph.is_observed | follows)[own].all() or variable.name not in data:
            if follows[own].all():
                continue
            raise SpecError(
                f"A refit leaves data out by making them missing, which it cannot do to {graph.name(own[0])}. Give "
                "each observation in the data, with a distribution, and censor with dinterval.",
                "study",
            )
        if variable.name not in arrays:
            arrays[variable.name] = to_array(data[variable.name], variable.name)
        arrays[variable.name].flat[graph.cells[own] - variable.start] = np.nan
    return data | {name: to_lists(array) for name, array in arrays.items()}
