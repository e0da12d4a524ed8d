"""Sum over the ways in which a total splits into two counts, such as survivors and recruits, and draw the split afresh.

Only the total is read, so the counts' parameters can then move without being held back by them. Each count is
binomial, Poisson or negative binomial, for which P(k + 1) / P(k) is (a + b k) / (k + 1) (Panjer, 1981).
"""

import math

import numpy as np

from mixwell.sampler.distributions.counts import Binomial, NegativeBinomial, Poisson
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Fields, Step
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, floats, integers, layout, record
from mixwell.sampler.symbolic.expression import literal, loads_in, terms
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.summing.rows import nodes_loaded

_SPLITS = layout("cells pairs ratios ratio_count")
_NEGLIGIBLE, _HUGE, _MOST_STEPS, _WORK_PER_STEP = 1e-13, 1e250, 100_000, 4.0


def split_pairs(target: Target, nodes: Vertices) -> Vertices:
    """As (pair, 2): those of these nodes that are terms of one sum, which is all that reads them."""
    graph, found = target.graph, [np.zeros((0, 2), np.int64)]
    is_fit = np.zeros(graph.size + 1, bool)
    is_fit[nodes] = graph.mask(lambda each: type(each.body) in (Binomial, NegativeBinomial, Poisson))[nodes]
    if not is_fit.any():
        return found[0]
    read = np.append(0, np.cumsum(target.active[graph.children.neighbours]))
    is_fit[:-1] &= np.diff(read[graph.children.starts]) == 1
    for first, statement in zip(graph.first_nodes, graph.statements, strict=True):
        parts = terms(statement.expression) if statement.is_computed else []
        loaded = [nodes_loaded(graph, statement, part) for part in parts if not part.known]
        columns = [each for each in loaded if is_fit[each].any()]
        is_plain = all(part.op == "load" or not any(map(graph.can_vary, loads_in(part))) for part in parts)
        if len(columns) >= 2 and is_plain and all((each >= 0).all() for each in loaded):
            pairs = np.column_stack(columns[:2])
            is_once = sum(each[:, None] == pairs for each in loaded) == 1
            found.append(pairs[(is_fit[pairs] & is_once).all(axis=1) & target.active[first : first + statement.size]])
    return np.concatenate(found)


def split_step(target: Target, pairs: Vertices) -> Step:
    ratios = target.model.compiler.program(target.graph, np.sort(pairs.ravel()), _ratio_terms)
    fixed: Fields = {
        "cells": target.graph.cells[pairs],
        "pairs": len(pairs),
        "ratios": ratios,
        "ratio_count": len(ratios),
    }
    return Step(_draw_splits, _SPLITS, fixed, claims_change=True, least_work=10 * _WORK_PER_STEP * len(pairs))


def _ratio_terms(statement: Statement) -> Kernel:
    """Stores a in `scratch`, and b in `adjoints`."""
    match statement.body:
        case Binomial(probability=p, trials=trials):
            a, b = trials * (p / (1 - p)), -(p / (1 - p))
        case NegativeBinomial(probability=p, size=size):
            a, b = size * (1 - p), 1 - p
        case Poisson(mean=a):
            b = literal(0)
    return Kernel(stores=(("scratch", a), ("adjoints", b)))


@routine
def _walk(context: Record, taker: int, giver: int, level: float) -> tuple[float, float, float]:
    """Hand over one at a time, until the weights add up to `level` times the present one, or die away.

    Gives their sum, how many were handed over, and the last weight. The sum is NaN where it cannot be found.
    """
    a, b, values = floats(context.scratch), floats(context.adjoints), floats(context.values)
    up, down, weight, total = values[taker], values[giver], 1.0, 0.0
    for steps in range(_MOST_STEPS):
        room = a[taker] + b[taker] * up
        ratio = room * down / ((up + 1) * (a[giver] + b[giver] * (down - 1)))
        is_full = room < -b[taker] / 2  # A binomial's room may round to a little more than nothing.
        if is_full or not ratio > 0 or total >= level or (ratio < 1 and weight < _NEGLIGIBLE * (1 + total)):
            context.work += _WORK_PER_STEP * (steps + 3)
            return total, steps, weight
        weight, up, down = weight * ratio, up + 1, down - 1
        total += weight
        if not total < _HUGE:
            break
    return math.nan, 0.0, 1.0


@helper
def _pair(splits: Record, number: int) -> tuple[int, int]:
    return integers(splits.cells)[2 * number], integers(splits.cells)[2 * number + 1]


@Native
def log_splits(context_address: int, table: int, first: int, end: int) -> float:
    """A kernel, for the step in `context.inner`: the log of the sum over all splits, relative to the present."""
    context = record(context_address, 0, CONTEXT)
    splits, total = record(context.inner, 0, _SPLITS), 0.0
    run(context, splits.ratios, 0, splits.ratio_count)
    for number in range(splits.pairs):
        one, other = _pair(splits, number)
        total += math.log(1 + _walk(context, one, other, math.inf)[0] + _walk(context, other, one, math.inf)[0])
    return total


@Native
def _draw_splits(context_address: int, splits_address: int) -> None:
    context, splits = record(context_address, 0, CONTEXT), record(splits_address, 0, _SPLITS)
    values = floats(context.values)
    run(context, splits.ratios, 0, splits.ratio_count)
    for number in range(splits.pairs):
        taker, giver = _pair(splits, number)
        above, below = _walk(context, taker, giver, math.inf)[0], _walk(context, giver, taker, math.inf)[0]
        level = stream.uniform(context.stream) * (1 + above + below)
        if level >= above:
            taker, giver, level = giver, taker, level - above
            if not level < below:
                continue
        if level > 0:
            _, moved, weight = _walk(context, taker, giver, level)
            values[taker], values[giver] = values[taker] + moved, values[giver] - moved
            context.claimed += math.log(weight)
