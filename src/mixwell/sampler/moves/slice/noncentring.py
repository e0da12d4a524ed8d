"""Update a scale while the normal nodes that it governs keep their standardised values.

Given its random effects a scale can hardly move, and near zero it can stay for thousands of iterations. Alternating
with this update (Yu and Meng, 2011) frees it, whether the data say little of each effect or much.
"""

import numpy as np

from mixwell.sampler.distributions.intrinsic import Intrinsic
from mixwell.sampler.distributions.real import Normal
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, find_blankets
from mixwell.sampler.model.programs.transforms import Scaled, standardised
from mixwell.sampler.moves.base import Fields
from mixwell.sampler.moves.target import ratio_variants
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import as_int, loads_in, select
from mixwell.sampler.symbolic.maths import is_finite, log


def governed(graph: Graph, active: Mask, node: int) -> Vertices:
    """The unobserved normal nodes, and rows of intrinsic fields, whose precision depends on a node."""
    blankets = find_blankets(graph, active, np.array([node]))
    changes, children = blankets.changes(), blankets.members(CHILDREN)

    def is_governed(body: object) -> bool:
        return isinstance(body, Scaled) and any(changes(each.detail.reference) for each in loads_in(body.precision))

    statements = [k for k in blankets.statements_in(CHILDREN) if is_governed(graph.statements[k].body)]
    return children[graph.is_free[children] & np.isin(graph.statement_of[children], statements)]


def noncentred_fields(model: Model, active: Mask, node: int) -> Fields:
    """As `target_fields`, for one update whose blanket computes the governed nodes. `prelude` standardises them."""
    graph, program, effects = model.graph, model.compiler.program, governed(model.graph, active, node)
    blankets = find_blankets(graph, active, np.append(effects, node), len(effects) + 1)
    _, _, own, child = ratio_variants(blankets)
    # A governed node's density, times the Jacobian, is that of its standardised value, which stays as it is.
    parts = [
        program(graph, graph.in_order(np.append(effects, blankets.members(COMPUTED))), _follow),
        program(graph, np.array([node]), own),
        np.concatenate([program(graph, blankets.members(CHILDREN), child), program(graph, effects, _surplus)]),
    ]
    prelude = program(graph, effects, _standardise)
    return {
        "calls": np.concatenate(parts),
        "blankets": np.cumsum([0, 0, *map(len, parts)]),
        "cells": graph.cells[[node]],
        "discrete": np.array([graph.statement(node).is_discrete]),
        "updates": 1,
        "size": 1,
        "prelude": prelude,
        "prelude_count": len(prelude),
    }


def _follow(statement: Statement) -> Kernel | None:
    return kernels.compute(statement) or Kernel(stores=(("values", standardised(statement).value),))


def _surplus(statement: Statement) -> Kernel | None:
    """An intrinsic field has more rows than dimensions, so some of the Jacobian is left over."""
    body = statement.body
    return Kernel(sums=((1 - body.dimensions) * log(body.scale),)) if isinstance(body, Intrinsic) else None


def _standardise(statement: Statement) -> Kernel:
    """Where rounding has lost a node's distance from its mean, no child can tell it either, so it is drawn afresh."""
    if not isinstance(statement.body, Normal):
        return Kernel(stores=(("scratch", standardised(statement).inverse),))
    is_lost = statement.body.is_below_rounding()
    afresh = random.first_accepted(as_int(is_lost), random.normal(), is_finite)
    return Kernel(stores=(("scratch", select(is_lost, afresh, standardised(statement).inverse)),))
