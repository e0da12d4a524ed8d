"""Starting values: the given ones, and for the rest a search for dispersed values that the model allows."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.evaluation.auxiliary_starts import auxiliary_start
from mixwell.sampler.model.evaluation.repair import Repair
from mixwell.sampler.model.explain.nodes import Explanation
from mixwell.sampler.model.graph.data import to_array
from mixwell.sampler.model.graph.memory import AUXILIARY, SPREAD_CELL, describe_shape
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.structure.aliases import originals
from mixwell.sampler.model.structure.selection import model_variable
from mixwell.sampler.native.context import Fault
from mixwell.sampler.symbolic.evaluate import evaluate

USUAL_SPREAD = 2.0
WIDE_SPREAD = 20.0
# Rounds of drawing impossible starts again; a large model gets fewer. Every so many, a repair is tried instead.
_MAX_ROUNDS, _MIN_ROUNDS, _NODE_VISITS, _REPAIR_EVERY, _MOST_REPAIRS = 1000, 40, 50_000_000, 20, 8
# A start whose log density is below this for each node may be in an explosive region. It gives way to a narrower one
# whose log density is so many times smaller in size.
_EXPLOSIVE, _FAR_BETTER, _NARROWER_TRIES = -1e3, 1e2, 8


class Starter:
    """Draws from the priors, with vague ones reined in; then redraws or repairs what leads to an impossible node."""

    def __init__(self, model: Model, chosen: Mask | None = None, unsummed: Mask | None = None) -> None:
        """Where states are summed out of the `chosen` nodes, the `unsummed` ones say best why there is no start."""
        self._model, self._unsummed = model, unsummed
        graph = self._graph = model.graph
        self._chosen = np.ones(graph.size, bool) if chosen is None else chosen
        order = graph.order[self._chosen[graph.order]]
        self._densities = order[~graph.is_computed[order]]
        self._draw = model.compiler.program(graph, order, kernels.start)
        self._score = model.compiler.program(graph, np.sort(self._densities), kernels.pointwise_density)

    def start(self, state: State, inits: Mapping[str, Any], field: str, spread: float) -> None:
        """Raises SpecError if it finds none. A spread beyond the usual is taken as asked for, however poor."""
        blank = state.values.copy()
        try:
            self._search(state, inits, field, spread, _MAX_ROUNDS)
        except SpecError:
            if self._unsummed is None:
                raise
            state.values[:] = blank
            joint = self._unsummed | self._graph.ancestry(np.flatnonzero(self._unsummed))
            Starter(self._model, joint).start(state, inits, field, spread)
            self._search(state, {}, field, spread, _MIN_ROUNDS)
        found = [(self.log_density(state), state.values.copy())]
        for attempt in range(_NARROWER_TRIES if spread <= USUAL_SPREAD else 0):
            if found[-1][0] > _EXPLOSIVE * len(self._densities):
                break
            state.values[:] = blank
            with suppress(SpecError):
                self._search(state, inits, field, spread / 2**attempt, _MIN_ROUNDS)
                found.append((self.log_density(state), state.values.copy()))
        floor = _FAR_BETTER * min(max(density for density, _ in found), -len(self._densities))
        state.values[:] = next(values for density, values in found if density >= floor)

    def try_start(self, state: State, spread: float) -> bool:
        """A short search from nothing, for a start that it can do without."""
        state.values[:] = self._model.memory.values
        try:
            self._search(state, {}, "inits", spread, _MIN_ROUNDS)
        except SpecError:
            return False
        return True

    def vary(self, state: State, valid: NDArray[np.float64]) -> bool:
        """Another valid state than this one: a new start, which falls back on it wherever the search fails."""
        graph = self._graph
        for _ in range(0 if self.try_start(state, USUAL_SPREAD) else _MAX_ROUNDS):
            if not len(impossible := self._attempt(state)[0]):
                break
            cells = graph.cells[np.flatnonzero(graph.ancestry(impossible, graph.is_computed) & graph.is_free)]
            state.values[cells] = valid[cells]
        return not len(self._attempt(state)[0])

    def log_density(self, state: State) -> float:
        """Of the state that was last searched for."""
        return float(state.scratch[self._graph.cells[self._densities]].sum())

    @cached_property
    def _repair(self) -> Repair:
        return Repair(self._model, self._chosen)

    def _search(self, state: State, inits: Mapping[str, Any], field: str, spread: float, most_rounds: int) -> None:
        graph, random = self._graph, np.random.Generator(state.stream)
        for name, value in inits.items():
            self._give(state, name, value, f"{field}.{name}")
        adjustable = graph.is_free & self._chosen
        adjustable[: graph.node_count] &= np.isnan(state.values[graph.cells])
        given = graph.is_free & self._chosen & ~adjustable
        rounds = int(np.clip(_NODE_VISITS // graph.node_count, _MIN_ROUNDS, most_rounds)) // 2 * 2
        failures, changeable = np.zeros(graph.node_count, int), None
        for attempt in range(rounds):
            # Overflow calls for narrower draws and censoring for wider, so later rounds try both.
            state.values[SPREAD_CELL] = spread * 10 ** (min(attempt / 10, 4) * random.uniform(-1, 1))
            impossible, fault = self._attempt(state)
            if not len(impossible):
                return
            if attempt % 2 == 0 and self._balance_sums(state, impossible, adjustable, random):
                continue
            if changeable is None:
                changeable = graph.posterity(np.flatnonzero(adjustable), graph.is_computed)
            if not changeable[impossible].all():
                raise self._error(state, int(impossible[changeable[impossible].argmin()]), fault, given, field)
            failures[impossible] += 1
            if attempt % _REPAIR_EVERY == _REPAIR_EVERY // 2 + 1 and attempt < _REPAIR_EVERY * _MOST_REPAIRS:
                self._mend(state, impossible, adjustable)
            elif attempt < rounds - 1:
                # Mostly the nearest random parents; now and then all ancestors, in case the fault lies higher.
                culprits = graph.ancestry(impossible, None if attempt % 4 == 3 else graph.is_computed)
                state.values[graph.cells[np.flatnonzero(culprits & adjustable)]] = np.nan
        advice = f" No valid start was found in {rounds} tries: check the data, or give inits."
        raise self._error(state, int(impossible[failures[impossible].argmax()]), fault, given, field, advice)

    def _mend(self, state: State, impossible: Vertices, adjustable: Mask) -> None:
        """Children go first, since moving a node within its own prior disturbs least."""
        if not self._model.definition.runs_python:
            graph = self._graph
            order = graph.order[::-1]
            if len(nodes := order[(graph.ancestry(impossible) & adjustable)[order]]):
                self._repair.apply(state, nodes)

    def _balance_sums(self, state: State, impossible: Vertices, adjustable: Mask, random: np.random.Generator) -> bool:
        """Chance alone would never meet an observed sum, so one of its terms takes up the difference."""
        graph, balanced = self._graph, False
        for node in filter(self._model.sums.__contains__, impossible.tolist()):
            terms = self._model.sums[node][adjustable[self._model.sums[node]]]
            total = evaluate(graph.statement(node).operands[0], state.values, np.array([graph.row(node)])).item()
            if len(terms) and np.isfinite(total):
                state.values[graph.cells[random.choice(terms)]] += state.values[graph.cells[node]] - total
                balanced = True
        return balanced

    def _attempt(self, state: State) -> tuple[Vertices, Fault]:
        """The impossible nodes, parents first. A fault goes with the first."""
        graph = self._graph
        state.run(self._draw)
        state.run(self._score)
        impossible = self._densities[~np.isfinite(state.scratch[graph.cells[self._densities]])]
        if (fault := state.take_fault()) is None:
            return impossible, Fault.NONE
        if fault[0] is Fault.PLUGIN:
            raise SpecError(self._model.explain(*fault, state.values), "model")
        node = graph.owners(np.array([fault[1]]))
        if graph.ancestry(node)[impossible[impossible != node]].any():
            return impossible, Fault.NONE
        return np.concatenate([node, impossible]), fault[0]

    def _give(self, state: State, name: str, value: Any, field: str) -> None:
        variable, array = model_variable(self._model, name, field), to_array(value, field)
        if array.shape != variable.shape and not array.size == variable.size == 1:
            raise SpecError(
                f"{name} is {variable.describe_shape()}, but its start is {describe_shape(array.shape)}.",
                field,
            )
        if auxiliary := self._model.scope.variables.get(name + AUXILIARY):
            takes_start = self._graph.is_free[self._graph.owners(auxiliary.cells.ravel())]
            state.values[auxiliary.span] = np.where(
                takes_start, auxiliary_start(self._graph, variable, array, field), np.nan
            )
        # An element such as a multinomial's last follows from the others, so its start is not needed.
        owners = self._graph.owners(variable.cells.ravel())
        present = ~np.isnan(array.ravel()) & ~((owners >= 0) & self._graph.is_determined[owners])
        cells, starts = originals(self._graph, variable.cells.ravel()[present]), array.ravel()[present]
        nodes = self._graph.owners(cells)
        if (wrong := ((nodes < 0) | ~self._graph.is_free[nodes]) & (state.values[cells] != starts)).any():
            cell = int(cells[wrong.argmax()])
            reason = "not a random node" if np.isnan(self._model.memory.values[cell]) else "fixed by the data"
            raise SpecError(f"{self._model.memory.name(cell)} is {reason}, so it takes no start; use null.", field)
        state.values[cells] = starts

    def _error(self, state: State, node: int, fault: Fault, given: Mask, field: str, advice: str = "") -> SpecError:
        """Inits are mentioned only where other values could help."""
        graph, statement = self._graph, self._graph.statement(node)
        explanation = Explanation(graph, node, state.values, self._model.constant_statements)
        at_fault = fault and graph.cells[node] == state.context["fault_cell"]
        message = explanation.fault(fault) if at_fault else explanation.impossible()
        is_observed = graph.is_observed[node] and not at_fault
        if is_observed and (given & graph.ancestry(np.array([node]), graph.is_computed)).any():
            advice = f" Check the data, and the inits of its parents.{advice}"
        if explanation.is_fixed:
            advice = ""
        if given[node]:
            return SpecError(message + advice, f"{field}.{statement.name.removesuffix(AUXILIARY)}")
        if is_observed:
            return SpecError(message + advice, f"data.{statement.name}")
        return statement.place.error(message + advice)
