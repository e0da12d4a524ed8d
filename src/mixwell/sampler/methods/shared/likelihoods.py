"""Each unit's log likelihood given the parameters and the other data, with latent states summed out.

Units that share states form a *group*, and groups are independent given the parameters. A unit's likelihood is its
group's with the unit, over its group's without it. One target, a *pass*, does that for one unit of every group.
"""

from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.shared.units import Numbers, Units, components, joined, refuse_hidden_data
from mixwell.sampler.methods.space.priors import why_no_evidence
from mixwell.sampler.model.evaluation.batches import Batch, Floats
from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.structure.monitors import unknowns
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.model.structure.unknown_constants import refuse_unnormalised_data
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.symbolic.expression import Expr, loads_in
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import NO_NODES, Request, Target

# The work grows as the square of a group's size. States that link more units than this count as parameters.
_MOST_IN_GROUP = 100
_VALUES_AT_ONCE, _CACHED_NODES, _SHIFTED_DRAWS = 2_000_000, 2_000_000, 200


class Likelihoods:
    """`values` are rows of draws of the `held` nodes. The `absent` units are no part of the data that are given."""

    def __init__(self, model: Model, unit: str | None, field: str, *, in_sequence: bool = False) -> None:
        graph, where = model.graph, f"{field}.kind"
        model.definition.require_likelihood()
        refuse_unnormalised_data(graph, "This", where)
        if reason := why_no_evidence(graph, graph.is_observed):
            raise SpecError(reason, where)
        self.model, self.units = model, Units.of(model, unit, field, in_sequence=in_sequence)
        if not self.units.count:
            raise SpecError("The model has no observed nodes and no log_lik terms.", where)
        self.target = self._build(self._shared_too_widely(), NO_NODES)
        is_summed = self._own(self.target.is_summed)
        refuse_hidden_data(model, self._own(self.target.active), where)
        self.units.check(graph.is_free & ~is_summed & (not in_sequence), where)
        self._groups = self._groups_by(is_summed)
        self._kept = np.flatnonzero(self._own(self.target.unknowns))
        is_held = (unknowns(model) | graph.is_free) & ~is_summed & ~(graph.is_determined & (self._groups >= 0))
        scored = np.flatnonzero((self._groups >= 0) & ~graph.is_computed)
        self.held: Vertices = np.flatnonzero(graph.ancestry(scored, graph.is_computed & ~is_held) & is_held)
        self.held_names = element_names(model, graph.cells[self.held])
        self._group_of = self._groups[self.units.nodes[self.units.firsts]]
        self.passes = int(np.bincount(self._group_of).max())
        self._without = lru_cache(max(2, _CACHED_NODES // self.target.graph.size))(self._build_without)

    @property
    def details(self) -> dict[str, Any]:
        """For an arm, so that its scores can be described and compared."""
        return self.units.fingerprints | {"unit": self.units.description, "summed": self.target.summed_names}

    @property
    def note(self) -> Finding:
        message = f"There are {self.units.count:,} units, each of which is {self.units.description}."
        if names := self.target.summed_names:
            message += f" The latent {' and '.join(names)} {'are' if names[1:] else 'is'} integrated out."
        if self.passes > 1:
            message += (
                " A unit is predicted from the others that share its states. To predict a new site or individual"
                " instead, set unit to the counter of its loop."
            )
        return Finding(code="unit", severity="note", message=message)

    def next_units(self, waiting: Numbers, draws: int) -> Numbers:
        """As many as can be scored at once."""
        return waiting[: max(1, _VALUES_AT_ONCE * self.units.count // (draws * len(self.units.nodes)))]

    def of(self, values: Floats, chosen: Numbers, absent: Numbers = NO_NODES) -> Floats:
        """As (unit, draw). Either all the chosen units are absent, or none is."""
        is_absent = np.isin(np.arange(self.units.count), absent)
        in_turn = is_absent if len(absent) else ~is_absent
        turns, found = _turns(self._group_of, in_turn), np.zeros((len(chosen), len(values)))
        # With nothing else given, a group's likelihood is 1.
        others = np.bincount(self._group_of, ~is_absent)[self._group_of] - ~is_absent
        for turn in np.unique(turns[chosen]):
            is_own, is_changed = turns[chosen] == turn, turns == turn
            has_others = is_own & (others[chosen] > 0)
            found[is_own] = self._of_groups(values, chosen[is_own], is_absent & ~is_changed)
            if has_others.any():
                found[has_others] -= self._of_groups(values, chosen[has_others], is_absent | is_changed)
        return found

    def possible(self, values: Floats, chosen: Numbers) -> Floats:
        """For the draws of a fit to all the data."""
        return check_possible(self.of(values, chosen))

    def rule_out_values(self, values: Floats, chosen: Numbers) -> Mask:
        """Whether each unit makes some values of the held nodes impossible. No reweighting can bring those back."""
        found, rows = self._has_moving_bound[chosen], values[evenly_spaced(len(values), _SHIFTED_DRAWS)]
        graph = self.model.graph
        for nodes in graph.by_statement(self.held[(graph.is_discrete & graph.is_free)[self.held]]):
            columns, (lower, upper) = np.searchsorted(self.held, nodes), self.model.known_bounds(nodes)
            for step in (-1, 1):
                shifted = rows.copy()
                shifted[:, columns] = np.clip(rows[:, columns] + step, lower, upper)
                with suppress(SpecError):  # An index out of range: the model itself rules that value out.
                    found |= ~np.isfinite(self.of(shifted, chosen)).all(axis=1)
        return found

    @cached_property
    def _has_moving_bound(self) -> Mask:
        graph = self.model.graph
        moves = graph.mask(lambda each: _has_moving_bound(graph, each)) & self._own(self.target.active)
        return np.asarray(np.bincount(self.units.numbers, moves[self.units.nodes]) > 0)

    def _own(self, mask: Mask) -> Mask:
        """A target's mask, for the nodes of the model as it was written."""
        graph = self.model.graph
        return np.append(mask[: graph.node_count], np.zeros(graph.size - graph.node_count, bool))

    def _groups_by(self, is_state: Mask) -> Numbers:
        """For each vertex that is in a unit or reads a state, its group. Otherwise -1."""
        graph, units = self.model.graph, self.units
        is_linked = graph.posterity(np.flatnonzero(is_state), graph.is_computed) & self.model.active()
        labels = components(graph, is_linked)
        groups = np.full(2 * graph.size, -1)
        groups[labels[units.nodes]] = joined(units.numbers, labels[units.nodes])
        return groups[labels]

    def _shared_too_widely(self) -> Vertices:
        """Of the variables in a group that is too large, the one with fewest nodes goes first."""
        graph, firsts = self.model.graph, self.units.nodes[self.units.firsts]
        is_discrete = graph.is_free & graph.is_discrete & self.model.active()
        is_state = is_discrete.copy()
        while is_state.any():
            groups = self._groups_by(is_state)
            is_wide = is_state & np.isin(groups, np.flatnonzero(np.bincount(groups[firsts]) > _MOST_IN_GROUP))
            if not is_wide.any():
                break
            names = {each.name for each in graph.statements_of(np.flatnonzero(is_wide))}
            is_state &= ~min((is_state & _named(graph, name) for name in sorted(names)), key=np.count_nonzero)
        return np.flatnonzero(is_discrete & ~is_state)

    def _build(self, kept: Vertices, left_out: Vertices) -> Target:
        request = Request(kept=kept, is_whole=True, sum_out=None, left_out=left_out, is_pointwise=True)
        return build_target(self.model, request)

    def _build_without(self, units: bytes) -> Target:
        left_out = self.units.nodes[np.frombuffer(units, bool)[self.units.numbers]]
        target = self._build(self._kept, left_out)
        if len(left := np.setdiff1d(np.flatnonzero(target.unknowns), self._kept)):
            raise SpecError(f"{target.graph.name(left[0])} cannot be summed out once some of the data are left out.")
        return target

    def _of_groups(self, values: Floats, chosen: Numbers, is_left_out: Mask) -> Floats:
        """The log likelihood of each chosen unit's group, without some units."""
        is_whole = self.passes == 1 or not is_left_out.any()
        target = self.target if is_whole else self._without(is_left_out.tobytes())
        graph, count = target.graph, self.model.graph.node_count
        origins = np.arange(graph.node_count)
        for summed in target.summed:
            origins[summed.added] = origins[summed.origins]
        places = np.full(self._group_of.max() + 2, -1)
        places[self._group_of[chosen]] = np.arange(len(chosen))
        densities = np.flatnonzero((target.active & ~graph.is_computed)[: graph.node_count])
        rows = places[self._groups[:count][origins[densities]]]
        order = np.flatnonzero(rows >= 0)[np.argsort(rows[rows >= 0], kind="stable")]
        return log_densities(target.model, self.held, values, densities[order], rows[order], target.model.new_state())


def log_densities(model: Model, held: Vertices, values: Floats, nodes: Vertices, sets: Numbers, state: State) -> Floats:
    """As (set, draw): the sum over each stretch of `nodes` that share a number in `sets`."""
    graph, program = model.graph, model.compiler.program
    is_open, order = ~np.isin(np.arange(graph.size), held), graph.computing_order
    needed = graph.ancestry(nodes, graph.is_computed & is_open) & is_open & ~graph.is_inlined
    order = order[needed[order] & np.isnan(graph.memory.values[graph.cells[order]])]
    steps = np.concatenate([program(graph, order, kernels.compute), program(graph, nodes, kernels.pointwise_density)])
    each = Batch(model, [steps], graph.cells[held], graph.cells[nodes], out_of="scratch", strict=True)
    starts, size = np.flatnonzero(np.diff(sets, prepend=-1)), max(1, _VALUES_AT_ONCE // len(nodes))
    blocks = (each(state, values[first : first + size])[1] for first in range(0, len(values), size))
    return np.vstack([np.add.reduceat(block, starts, axis=1) for block in blocks]).T


def check_possible(log_likelihoods: Floats) -> Floats:
    if not np.isfinite(log_likelihoods).all():
        raise SpecError("An observation is impossible at one of that job's draws.")
    return log_likelihoods


def _turns(groups: Numbers, is_counted: Mask) -> Numbers:
    """Each counted item's place among those of its group, and -1 for the rest."""
    items, turns = np.flatnonzero(is_counted), np.full(len(groups), -1)
    items = items[np.argsort(groups[items], kind="stable")]
    turns[items] = np.arange(len(items)) - np.searchsorted(groups[items], groups[items])
    return turns


def _named(graph: Graph, name: str) -> Mask:
    return graph.mask(lambda each: each.name == name)


def _has_moving_bound(graph: Graph, statement: Statement) -> bool:
    if not statement.is_random or statement.is_discrete:
        return False
    return any(map(graph.can_vary, loads_in(*(x for x in statement.distribution.bounds() if isinstance(x, Expr)))))
