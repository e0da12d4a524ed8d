"""Sum out discrete states: independent ones, trees and chains, and counts.

The densities that read them become entries (`tabulation`), a circuit adds those up (`elimination`), and both join the
graph as hidden computed nodes. So blankets, gradients and every move work on them as on any other nodes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.distributions.observable import Observable
from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.statement import Statement, untruncated
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.symbolic.expression import Expr
from mixwell.sampler.symbolic.numbering import first_of_each
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.summing.choice import may_be_summed, named, value_counts, without_blocked
from mixwell.sampler.target.summing.counts import Patterns, observed_patterns
from mixwell.sampler.target.summing.elimination import Circuit, Factors, eliminate
from mixwell.sampler.target.summing.extension import Extension
from mixwell.sampler.target.summing.gates import Gates
from mixwell.sampler.target.summing.rows import Rows, load_cells
from mixwell.sampler.target.summing.scopes import NONE, Scopes, UnsummableError, find_scopes
from mixwell.sampler.target.summing.tabulation import Domains, Entries, Tabulation

# Unless the spec asks for the sum, it is made only if its entries and terms are at most so many for each density that
# it replaces. Exact draws of independent states, as in a mixture, mix fairly well, but those of linked states do not.
_DEAREST, _DEAREST_LINKED = 5.0, 20.0
# Likewise before anything has been merged, which bounds the time that is spent in finding that out.
_DEAREST_UNMERGED, _ALWAYS_TRIED = 40, 100_000


@dataclass(frozen=True)
class _Distinct:
    """Those rows of some entries that differ from each other, and their numbers as operands."""

    entries: Entries
    rows: Rows
    operands: Rows


def sum_states(target: Target) -> Target:
    """Where it cannot sum all the variables, it leaves out the one with most values, and tries again."""
    graph = target.graph
    if not (graph.is_discrete & target.unknowns).any():
        return target
    lowest, sizes = value_counts(target)
    is_state = may_be_summed(target, np.isfinite(sizes))
    while (is_state := without_blocked(target, is_state)).any():
        groups = {name: is_state & named(target, name) for name in _names(target, np.flatnonzero(is_state))}
        try:
            return _summed(target, is_state, lowest, sizes)
        except UnsummableError as error:
            if target.request.sum_out:
                raise SpecError(
                    f"The nodes of {', '.join(groups)} cannot be summed out, because {error}.", "sum_out"
                ) from None
        is_state &= ~max(groups.values(), key=lambda own: (sizes[own].max(), -own.sum()))
    return target


def _names(target: Target, nodes: Vertices) -> list[str]:
    return list(dict.fromkeys(each.name for each in target.graph.statements_of(nodes)))


def _summed(target: Target, is_state: Mask, lowest: NDArray[np.float64], sizes: NDArray[np.float64]) -> Target:
    graph, is_pointwise = target.graph, target.request.is_pointwise
    is_chosen = target.request.sum_out is None and not is_pointwise
    scopes = find_scopes(graph, target.active, np.flatnonzero(is_state), sizes == 0)
    is_count = sizes[scopes.states] == 0
    patterns = observed_patterns(graph, target.active, scopes.states[is_count])
    domains = Domains(lowest[scopes.states], np.where(is_count, 3, sizes[scopes.states]).astype(np.int64), is_count)
    domains.lowest[is_count] = patterns.greatest
    densities = _densities(target, scopes)
    most = min(_DEAREST_UNMERGED * len(densities) + _ALWAYS_TRIED if is_chosen else math.inf, limits.MAX_SUMMED_TERMS)
    if (tabulation := Tabulation(graph, scopes, domains, densities)).size > most:
        raise UnsummableError(f"the sum would have more than {most:,.0f} terms")
    extension = Extension(target)
    factors, distinct = _merged(extension, tabulation)
    circuit = eliminate(factors, domains.sizes, _by_state(patterns, is_count), most)
    if not circuit.constant > -math.inf:
        raise UnsummableError("no values of them make the data possible")
    circuit = circuit.in_parts() if is_pointwise else circuit
    gates = Gates(circuit, factors.entries)
    cost = circuit.is_needed[: factors.entries].sum() + gates.term_count
    is_linked = (circuit.given[:, 0] != NONE).any() or is_count.any()
    if is_chosen and cost > (_DEAREST_LINKED if is_linked else _DEAREST) * len(densities):
        raise UnsummableError("that would cost more than it gains")
    cells = _add_entries(extension, circuit, distinct)
    has_walls = any(_has_walls(each.entries.source) for each in distinct)
    like = graph.statement(scopes.states[0])
    summed = gates.add(extension, like, cells, scopes.states, densities, domains, patterns, has_walls)
    if is_pointwise:
        _add_parts(extension, like, circuit, cells, np.append(densities, scopes.states)[circuit.parts])
    return extension.finished(summed)


def _add_parts(
    extension: Extension, like: Statement, circuit: Circuit, cells: NDArray[np.int64], nodes: Vertices
) -> None:
    extension.add_term_for(nodes, like, extension.constants(circuit.part_constants), has_walls=True)
    if (varies := circuit.part_operands >= 0).any():
        loaded = load_cells(cells[circuit.part_operands[varies]], extension.memory.values)
        extension.add_term_for(nodes[varies], like, loaded, has_walls=True)


def _densities(target: Target, scopes: Scopes) -> Vertices:
    """Those that read states, and the observed rows of the same statements, which can merge with them."""
    graph, count = target.graph, target.graph.node_count
    has_density = (target.active & ~graph.is_computed)[:count]
    is_reader = np.isin(graph.statement_of, np.unique(graph.statement_of[has_density & scopes.is_touched[:count]]))
    return np.flatnonzero(has_density & is_reader & (scopes.is_touched | ~graph.is_free)[:count])


def _merged(extension: Extension, tabulation: Tabulation) -> tuple[Factors, list[_Distinct]]:
    constants, operands = np.zeros(tabulation.size), np.full(tabulation.size, -1, np.int32)
    distinct, count = [], 0
    for entries in tabulation.entries():
        numbers = extension.number(entries.expression, len(entries.positions))
        varying = np.flatnonzero(is_varying := np.isnan(numbers.constants))
        firsts, kinds = first_of_each(numbers.hashes[varying])
        constants[entries.positions] = np.where(is_varying, 0, numbers.constants)
        operands[entries.positions[varying]] = count + kinds
        distinct.append(_Distinct(entries, varying[firsts], count + np.arange(len(firsts))))
        count += len(firsts)
    return Factors(tabulation.scopes, constants, operands, count), distinct


def _by_state(patterns: Patterns, is_count: Mask) -> NDArray[np.int64]:
    found = np.full(len(is_count), -1)
    found[is_count] = patterns.of
    return found


def _add_entries(extension: Extension, circuit: Circuit, distinct: list[_Distinct]) -> NDArray[np.int64]:
    """Gives the cell of each operand, with room for those of the gates."""
    cells = np.zeros(len(circuit.weights), np.int64)
    for each in distinct:
        source, is_needed = each.entries.source, circuit.is_needed[each.operands]
        if is_needed.any():
            operands = each.operands[is_needed]
            cells[operands] = extension.cells(source, len(operands))
            expression = extension.compact(each.entries.expression, each.rows[is_needed])
            extension.add_computed(source, cells[operands], expression)
            if len(weighted := operands[circuit.weights[operands] > 0]):
                loaded = load_cells(cells[weighted], extension.memory.values)
                extension.add_term(source, loaded, circuit.weights[weighted], has_walls=_has_walls(source))
    return cells


def _has_walls(statement: Statement) -> bool:
    if not statement.is_random:
        return True
    distribution = statement.distribution
    is_constraint = untruncated(distribution).validity_is_constraint or isinstance(distribution, Observable)
    return is_constraint or "weight" in statement.joint or (not statement.is_discrete and _moves(statement))


def _moves(statement: Statement) -> bool:
    return any(isinstance(bound, Expr) and not bound.known for bound in statement.distribution.bounds())
