"""The log density of a block of continuous nodes, and its gradient, by walking the block's blanket forward and back.

The caller writes each node's coordinate into both `values` and `scratch`, and clears its adjoint. The programs then
leave the nodes in `values`, and the gradient in `adjoints`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from mixwell.sampler.model.graph.statement import OWN_VALUE, Statement
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, Blankets
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.model.programs.kernels import Variant
from mixwell.sampler.model.programs.transforms import FREE, Scaled, Transform, rescaled, transform_of
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.symbolic.adjoint import adjoints
from mixwell.sampler.symbolic.derivative import tangent
from mixwell.sampler.symbolic.expression import Expr, Origin, literal, load, loads_in, select, substitute, terms
from mixwell.sampler.symbolic.maths import times

_ONE = literal(1)


@dataclass(frozen=True)
class Gradient:
    """`forward`, `densities` and `backward` run in that order, and between them return the log density."""

    inverse: Program  # From the nodes' values to their coordinates, in `scratch`.
    forward: Program
    densities: Program
    backward: Program
    recompute: Program  # After the nodes' values have been put back.

    @property
    def evaluation(self) -> Program:
        return np.concatenate([self.forward, self.densities, self.backward])


def compile_gradient(
    model: Model, blankets: Blankets, *, transformed: bool = True, noncentred: bool = False
) -> Gradient:
    """For a blanket of one update. Without `transformed`, the coordinates are the nodes' own values."""
    graph, block, program = model.graph, np.sort(blankets.nodes), model.compiler.program
    variants = _Variants(model, blankets.changes(), transformed, noncentred)
    computed = blankets.members(COMPUTED)
    transforms = variants.transforms(block)
    mapped = block[graph.mask(lambda each: each in transforms)[block]]
    order = np.concatenate([mapped, computed])
    order = graph.in_order(order) if any(map(variants.has_parents, transforms)) else order
    densities = [
        program(graph, block, variants.density(True)),
        program(graph, blankets.members(CHILDREN), variants.density(False)),
    ]
    backward = np.concatenate([model.definition.gradient_calls(), program(graph, order, variants.backward)[::-1]])
    return Gradient(
        program(graph, mapped, variants.inverse),
        program(graph, order, variants.forward),
        np.concatenate(densities),
        backward,
        program(graph, computed, kernels.compute),
    )


class _Variants:
    def __init__(self, model: Model, changes: Callable[[object], bool], transformed: bool, noncentred: bool) -> None:
        self._graph, self._changes, self._transformed, self._noncentred = model.graph, changes, transformed, noncentred
        self._transform = cache(self._find_transform)

    def transforms(self, block: Vertices) -> list[Statement]:
        return [statement for statement in self._graph.statements_of(block) if self._transform(statement)]

    def has_parents(self, statement: Statement) -> bool:
        transform = self._transform(statement)
        return transform is not None and self._varies(transform.value)

    def inverse(self, statement: Statement) -> Kernel | None:
        transform = self._transform(statement)
        return Kernel(stores=(("scratch", transform.inverse),)) if transform else None

    def forward(self, statement: Statement) -> Kernel | None:
        if statement.is_computed:
            return Kernel(stores=(("values", statement.expression), ("adjoints", literal(0))))
        transform = self._transform(statement)
        return Kernel(stores=(("values", transform.value),)) if transform else None

    def density(self, own: bool) -> Variant:
        def changes(origin: Origin) -> bool:
            return own if origin is OWN_VALUE else self._changes(origin.reference)

        def variant(statement: Statement) -> Kernel | None:
            if own and (transform := self._transform(statement)) and transform.has_density:
                return None
            possible, density = kernels.density_parts(statement, changes)
            effects = adjoints([(density, _ONE)], lambda loaded: changes(loaded.detail))
            return Kernel(sums=(select(possible, density, -math.inf),), effects=effects)

        return variant

    def backward(self, statement: Statement) -> Kernel | None:
        adjoint = load(statement.target, Origin("adjoints"))
        transform = None if statement.is_computed else self._transform(statement)
        value = transform.value if transform else statement.expression
        kept = [] if transform is None else [x for x in terms(transform.log_weight) if self._varies(x, FREE)]
        weight = sum(kept, literal(0))
        effects = adjoints([(value, adjoint), (weight, _ONE)], lambda loaded: self._changes(loaded.detail.reference))
        # The value has just been stored, so the slopes that contain it need not work it out again.
        stored = {} if value.op in ("load", "literal", "fold") else {value: statement.own_value}
        effects = tuple(effect.substituted(stored) for effect in effects)
        if transform is None:
            return Kernel(effects=effects, backward=True) if effects else None
        slopes = [tangent(each, lambda loaded: _ONE if loaded.detail is FREE else None) for each in (value, weight)]
        own = substitute(times(adjoint, slopes[0]) + slopes[1], stored)
        return Kernel(stores=(("adjoints", own),), sums=(weight,), effects=effects, backward=True)

    def _find_transform(self, statement: Statement) -> Transform | None:
        if not self._transformed:
            return None
        body = statement.body
        if self._noncentred and statement.is_field and isinstance(body, Scaled) and not self._varies(body.precision):
            return rescaled(statement)  # So that one step suits it wherever other moves take its precision.
        return transform_of(self._graph, statement, lambda precision: self._noncentred and self._varies(precision))

    def _varies(self, expression: Expr, also: Origin | None = None) -> bool:
        return any(each.detail is also or self._changes(each.detail.reference) for each in loads_in(expression))
