"""What a spec's `monitor` stands for."""

from collections.abc import Sequence

import numpy as np

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.memory import Cells, is_hidden
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import LOG_DENSITY, Model
from mixwell.sampler.model.structure.selection import patterns_for, select_cells, without_repeats

DEVIANCE = "deviance"


def unknowns(model: Model) -> Mask:
    """The unobserved random nodes, as the user wrote them."""
    graph = model.graph
    return (graph.is_free | graph.is_determined) & ~graph.is_auxiliary


def default_monitor(model: Model, left_out: Cells | None = None) -> list[str]:
    nodes = np.flatnonzero(unknowns(model))
    if not (graph := model.graph).is_random.any():  # It only solves equations.
        nodes = np.flatnonzero(graph.posterity(np.flatnonzero(model.solutions)) & graph.mask(_is_shown))
    if not len(nodes):
        raise SpecError("Every random node is observed, so there is nothing to sample.", "data")
    if left_out is not None:
        nodes = nodes[~np.isin(model.graph.cells[nodes], left_out)]
    if len(nodes) > limits.MAX_MONITORED:
        raise SpecError(f"The model has {len(nodes):,} unknowns; name at most {limits.MAX_MONITORED:,}.", "monitor")
    return patterns_for(model, nodes) or [LOG_DENSITY]


def _is_shown(statement: Statement) -> bool:
    return statement.is_computed and not is_hidden(statement.name)


def monitored(
    model: Model, monitor: list[str], known: Sequence[str] = (DEVIANCE, LOG_DENSITY)
) -> tuple[Cells, list[str]]:
    """The cells, and those of the `known` totals that follow them in each draw."""
    totals = [name for name in known if name in monitor and not model.scope.knows(name)]
    cells = without_repeats([select_cells(model, each, "monitor") for each in monitor if each not in totals])
    if not 0 < len(cells) + len(totals) <= limits.MAX_MONITORED:
        count = f"{len(cells):,} of the model's values would be monitored"
        raise SpecError(f"{count}; name from 1 to {limits.MAX_MONITORED:,}.", "monitor")
    return cells, totals
