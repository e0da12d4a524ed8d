"""Write a computed statement into the one statement that reads it, row for row.

Then no update has to store, save or restore it, and a link meets the logarithm that undoes it. Its own cells go out
of date while a chain runs, so whatever shows them computes them first.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement, with_operands
from mixwell.sampler.symbolic.expression import Expr, subexpressions, substitute
from mixwell.sampler.target.base import Target

_CHEAP = {"literal", "slot", "load", "add", "sub", "mul", "times", "neg", "to_float"}
_LARGEST_INLINED = 150  # Operations; repeated inlining must not outgrow the limit on nesting.


def inline(target: Target) -> Target:
    graph = target.graph
    statements, inlined = dict(enumerate(graph.statements)), graph.is_inlined.copy()
    readers: dict[int, set[int]] = defaultdict(set)
    for k in np.unique(graph.statement_of[target.active[: graph.node_count]]).tolist():
        for read in graph.statements_read_by(statements[k]):
            readers[read].add(k)
    kept = set(np.unique(graph.statement_of[target.request.read]).tolist())
    for k in graph.statements_by_need(graph.is_computed):
        source = statements[k]
        if k in kept or len(readers[k]) != 1 or not source.is_computed or graph.is_determined[graph.first_nodes[k]]:
            continue
        [reader] = readers[k]
        if loads := _replaceable(graph, k, source, statements[reader]):
            written_in = partial(substitute, found=dict.fromkeys(loads, source.expression))
            body = with_operands(statements[reader].body, written_in)
            statements[reader] = replace(statements[reader], body=body)
            inlined[graph.first_nodes[k] : graph.first_nodes[k] + source.size] = True
            for each in readers.values():
                if k in each:
                    each.remove(k)
                    each.add(reader)
    return target.rewritten(statements, inlined)


def _replaceable(graph: Graph, index: int, source: Statement, reader: Statement) -> list[Expr]:
    """The reader's loads of a computed statement, if it may and should take its expression in their place."""
    parts = list(subexpressions(source.expression))
    if source.size != reader.size or index in graph.statements_read_by(source) or reader.joint or reader.refined:
        return []
    if len(parts) + len(list(subexpressions(*reader.operands))) > _LARGEST_INLINED or any(
        x.op in ("plugin", "routine") for x in parts
    ):
        return []
    mine = [load for load in reader.loads if index in graph.sources.get(load.detail.reference, ())]
    addresses = [load.arguments[0] for load in mine]
    if not all(each.op == "slot" and (each.detail.values == source.cells).all() for each in addresses):
        return []
    # An update of the reader's other parents would have to work the expression out again.
    has_others = any(graph.can_vary(load) for load in reader.loads if load not in mine)
    return [] if has_others and not all(part.op in _CHEAP for part in parts) else mine
