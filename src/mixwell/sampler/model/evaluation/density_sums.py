"""Programs that add up whole log densities, with the terms that never change worked out once."""

import math
from functools import cache

import numpy as np

from mixwell.sampler.model.graph.statement import OWN_VALUE, Statement
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import Program, single_call
from mixwell.sampler.model.programs.kernels import Variant
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import address, floats
from mixwell.sampler.symbolic.expression import Expr, literal, loads_in, select, terms


class DensitySums:
    """The model's memory must already hold the computed nodes that no unknown reaches."""

    def __init__(self, model: Model) -> None:
        self._model, self._constants = model, list[np.ndarray]()
        self._variant = cache(self._make_variant)

    def program(self, nodes: Vertices) -> Program:
        graph, program, is_free = self._model.graph, self._model.compiler.program, self._model.graph.is_free[nodes]
        changing, fixed = (
            np.concatenate([program(graph, nodes[is_free == own], self._variant(own, varies)) for own in (True, False)])
            for varies in (True, False)
        )
        if not len(fixed):
            return changing
        # Where the data are invalid this may be NaN, and the rest is then -inf.
        self._constants.append(constant := np.nan_to_num([self._model.new_state().run(fixed)], neginf=-math.inf))
        return np.concatenate([changing, single_call(_constant.address, address(constant), 2)])

    def _make_variant(self, is_free: bool, varies: bool) -> Variant:
        def changes(term: Expr) -> bool:
            return any(is_free if x.detail is OWN_VALUE else self._model.graph.can_vary(x) for x in loads_in(term))

        def variant(statement: Statement) -> Kernel | None:
            if not statement.is_random:
                return kernels.density(statement) if varies else None
            possible, density = kernels.density_parts(statement)
            chosen = [term for term in terms(density) if changes(term) == varies]
            total = sum(chosen, literal(0))
            if varies:
                return Kernel(sums=(select(possible, total, -math.inf),))
            return Kernel(sums=(total,)) if chosen else None

        return variant


@Native
def _constant(context: int, table: int, first: int, end: int) -> float:
    return float(floats(table)[0])
