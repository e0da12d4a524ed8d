"""Let rows whose parameters are always equal read those of the first such row, so that only its are computed.

An ordinal or multinomial model of a few groups is written with a vector of probabilities for every observation. The
vectors that are left unread go out of date while a chain runs, so whatever shows them computes them first.
"""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement, operands_of, with_operands
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.lowering.narrowing import references_of
from mixwell.sampler.symbolic.expression import (
    Array,
    Expr,
    as_float,
    fold,
    subexpressions,
)
from mixwell.sampler.symbolic.numbering import Numbers, first_of_each, number_rows
from mixwell.sampler.symbolic.primitives import MATH
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.equal_nodes import is_cheap_to_number, number_cells
from mixwell.sampler.target.summing.rows import AtRows, load_cells

# With one function a row, as under a link, inlining does better.
_FEWEST_FUNCTIONS, _FEWEST_REPEATS = 2, 4
_FUNCTIONS = {"ilogit", *MATH} - {"abs", "floor", "trunc", "sqrt", "pow"}


def share_parameters(target: Target) -> Target:
    graph = target.graph
    if not (costly := dict(_costly_statements(target))) or target.model.definition.runs_python:
        return target
    cells = number_cells(graph, np.logical_or.reduce(list(costly.values())), graph.memory.values)
    changed = {k: found for k in costly if (found := _shared(graph, graph.statements[k], cells))}
    if not changed:
        return target
    statements = [changed.get(k, each) for k, each in enumerate(graph.statements)]
    new, count = Graph(statements, graph.memory, [graph.cells[np.flatnonzero(graph.is_observed)]]), graph.node_count
    is_anchor = np.append(target.active[:count] & ~graph.is_computed[:count], np.zeros(new.size - count, bool))
    is_anchor[target.request.kept] = True
    is_read = new.ancestry(np.flatnonzero(is_anchor), new.is_computed) & (new.is_computed | new.is_hub)
    dropped = np.append(target.dropped[:count], np.zeros(new.size - count, bool))
    return replace(target, model=target.model.with_graph(new), active=is_anchor | is_read, dropped=dropped)


def _costly_statements(target: Target) -> Iterator[tuple[int, Mask]]:
    """Random statements whose rows each have several functions worked out for them, and the nodes that do it."""
    graph = target.graph
    counts = [
        sum(x.op in _FUNCTIONS and not x.known for x in subexpressions(each.expression)) if each.is_computed else 0
        for each in graph.statements
    ]
    functions = np.array(counts)[graph.statement_of] * ~graph.is_determined[: graph.node_count]
    for nodes in graph.by_statement(np.flatnonzero(target.active & graph.is_random)):
        statement, least = graph.statement(nodes[0]), _FEWEST_FUNCTIONS * len(nodes)
        if len(nodes) >= _FEWEST_REPEATS and not statement.joint and functions.sum() >= least:
            parents = graph.ancestry(nodes, graph.is_computed)
            if functions[parents[: graph.node_count]].sum() >= least and is_cheap_to_number(statement):
                yield int(graph.statement_of[nodes[0]]), parents


def _shared(graph: Graph, statement: Statement, cells: Numbers) -> Statement | None:
    values, distribution = graph.memory.values, statement.distribution
    if not np.isnan(values).any():
        return None
    unknown, kinds = load_cells(np.asarray(np.isnan(values).argmax()), values), np.zeros(statement.size, np.int64)
    for parameter in _parameters(distribution):
        hashes = number_rows(_as_number(parameter, unknown), statement.size, values, cells).hashes
        firsts, kinds = first_of_each((kinds * statement.size + first_of_each(hashes)[1]).astype(np.uint64))
        if len(firsts) * _FEWEST_REPEATS > statement.size:
            return None
    body = with_operands(distribution, AtRows(values, firsts[kinds]).of)
    return replace(statement, body=body, references=references_of(*operands_of(body)))


def _parameters(part: object) -> list[Expr | Array]:
    if isinstance(part, Distribution):
        return [parameter for each in fields(part) for parameter in _parameters(getattr(part, each.name))]
    return [part] if isinstance(part, Expr | Array) else []


def _as_number(parameter: Expr | Array, unknown: Expr) -> Expr:
    """An array becomes a sum whose terms cannot be folded together, and which tells their positions apart."""
    if isinstance(parameter, Expr):
        return parameter

    def from_position(k: Expr) -> Expr:
        inner = Array(parameter.shape[1:], lambda *rest: parameter.at(k, *rest))
        return (as_float(k) + unknown) - (_as_number(inner, unknown) if inner.shape else inner.at()) / unknown

    return fold("sum", parameter.shape[0], from_position)
