"""Sums over a state that can be monitored beside its nodes, such as the deviance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.lowering.multivariate import lattice
from mixwell.sampler.model.model import LOG_DENSITY
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.model.structure.monitors import DEVIANCE, monitored
from mixwell.sampler.model.structure.unknown_constants import refuse_unnormalised_data, why_constant_changes
from mixwell.sampler.target.base import Target


@dataclass(frozen=True)
class Total:
    """`program` gives one that adds it up, and a factor for that sum. `check` refuses a model that has no such sum."""

    program: Callable[[Target], tuple[Program, float]]
    applies: Callable[[Graph], bool] = lambda _: True
    check: Callable[[Graph], None] = lambda _: None


def _disagreements(target: Target) -> tuple[Program, float]:
    pairs = np.flatnonzero(target.graph.mask(lattice.is_pair))
    return target.model.compiler.program(target.graph, pairs, lattice.sum_disagreements), 1.0


TOTALS = {
    lattice.DISAGREEMENTS: Total(_disagreements, lambda graph: any(map(lattice.is_pixel, graph.statements))),
    DEVIANCE: Total(
        lambda target: (target.log_density(target.model.likelihood & target.joint), -2.0),
        check=lambda graph: refuse_unnormalised_data(graph, "The deviance", "monitor"),
    ),
}


def monitored_with_totals(target: Target, monitor: list[str], *, must_be_exact: bool) -> tuple[Cells, list[str]]:
    """The cells, and the totals that follow them in each draw. The log density is the last of those.

    Unless it `must_be_exact`, that is only compared between chains, for which any function of the state will do.
    """
    model, graph = target.model, target.graph
    known = [*(name for name, total in TOTALS.items() if total.applies(graph)), LOG_DENSITY]
    cells, totals = monitored(model, monitor, known)
    for name in TOTALS.keys() & totals:
        TOTALS[name].check(graph)
    if LOG_DENSITY in totals and must_be_exact and (reason := why_constant_changes(graph)):
        raise SpecError(f"{LOG_DENSITY} is unknown, because {reason}. Monitor other values.", "monitor")
    return cells, totals
