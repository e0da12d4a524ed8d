"""Follow the density along the line through two of a chain's states, for what floating point does to it far out.

A step of one node leaves a narrow ridge at once, so the balance check seldom meets its end, but such a chord runs along
it. And a chord crosses the plateau of a vague prior, where rounding may wear the density away with no sharp wall.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.mcmc.checks.balance import may_step
from mixwell.sampler.mcmc.checks.scales import bounds_of, unconstrained, values_at
from mixwell.sampler.mcmc.checks.terms import has_fixed_prior
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.symbolic.expression import subexpressions
from mixwell.sampler.target.base import Target

Floats = NDArray[np.float64]

RIDGE_END, ROUGH = "ridge_end", "rough"
_MOST_NODES = 20  # Of the statements with the fewest. Among more, a chord soon leaves the posterior.
_BISECTIONS, _NEGLIGIBLE, _EXTREME = 16, 4.0, 1e280
# A parameter may be on a plateau if it moves this far. Rounding shows there as zigzags of some depth, at coordinates
# around 36 / k for a kth power. That scan is dear, so it is made in one state of so many.
_LONG, _TOOTH, _FEWEST_TURNS, _SCAN_EVERY = 2.0, 0.01, 4, 4
_VAST, _STRETCHES, _AROUND_BEND = np.arange(8.0, 80), 9, np.arange(-4, 3, 0.11)


class Chords:
    """Only the parameters at the top of the model change along one. `cells` are theirs."""

    def __init__(self, target: Target) -> None:
        graph, model = target.graph, target.model
        groups = sorted(graph.by_statement(np.flatnonzero(has_fixed_prior(target))), key=len)
        counts = np.cumsum([len(group) for group in groups])
        groups = [x for x, count in zip(groups, counts, strict=True) if count <= _MOST_NODES]
        self.applies = bool(groups) and model.definition.counts_work
        self._target, self._nodes = target, np.concatenate([np.zeros(0, np.int64), *groups * self.applies])
        self.cells, self._bounds = graph.cells[self._nodes], bounds_of(model, self._nodes)
        is_read = graph.posterity(self._nodes, graph.is_computed) & graph.is_computed & target.active
        self._computed: Vertices = graph.computing_order[is_read[graph.computing_order]]
        statements = graph.statements_of(self._computed)
        used = {part.op for part in subexpressions(*(each.expression for each in statements)) if not part.known}
        self._may_explode = bool(used & {"exp", "pow"})
        is_smooth = not (
            model.solutions.any() or used & {"sin", "cos", "tan"} or any(may_step(each.relation) for each in statements)
        )
        self._may_be_vast = is_smooth & (np.isfinite(self._bounds).any(axis=0) | self._may_explode)

    def suspects(
        self, count: int, earlier: Floats, now: Floats, copy: Callable[[], State]
    ) -> Iterator[tuple[str, str]]:
        """Each symptom, with the variable that shows it. `copy` gives the state whose parameters are `now`."""
        [behind, here], _ = unconstrained(np.array([earlier, now]), *self._bounds)
        chord, name = here - behind, self._target.graph.name
        if not np.isfinite(chord).all():
            return
        if self._may_explode and len(chord) > 1:
            yield from ((RIDGE_END, name(node)) for node in self._running_out(copy(), here, here + chord)[:1])
        lengths = np.abs(chord) * self._may_be_vast
        if count % _SCAN_EVERY == 0 and lengths.max() > _LONG and self._is_rough(copy(), here, k := lengths.argmax()):
            yield ROUGH, name(self._nodes[k])

    def _is_rough(self, state: State, here: Floats, k: np.intp) -> bool:
        """Look outwards while the density stays high, and all the way inwards, since rounding may have raised it."""

        def heights_at(distances: Floats) -> Floats:
            return self._heights(
                state, np.where(np.arange(len(here)) == k, np.sign(here[k]) * distances[:, None], here)
            )

        least, coarse = self._heights(state, here)[0] - _NEGLIGIBLE, np.zeros(0)
        for stretch in np.array_split(_VAST, _STRETCHES):
            coarse = np.append(coarse, heights_at(stretch))
            if len(fallen := np.flatnonzero((coarse < least) & (_VAST[: len(coarse)] > abs(here[k])))):
                coarse = coarse[: fallen[0] + 1]
                break
        bends = np.flatnonzero(np.abs(np.diff(coarse, 3)) > _TOOTH)
        rises = np.diff(heights_at(_VAST[bends[-1]] + _AROUND_BEND)) if len(bends) else np.zeros(0)
        return bool(np.diff(rises[np.abs(rises) > _TOOTH] > 0).sum() >= _FEWEST_TURNS)

    def _running_out(self, state: State, inside: Floats, outside: Floats) -> Vertices:
        """The computed nodes that overflow or underflow at a wall between these, unless the density falls first."""
        if self._heights(state, outside)[0] > -math.inf:
            return self._computed[:0]
        least = self._heights(state, inside)[0] - _NEGLIGIBLE
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            if -math.inf < (height := self._heights(state, middle)[0]) < least:
                return self._computed[:0]
            inside, outside = (middle, outside) if height > -math.inf else (inside, middle)
        before, after = (self._sizes(state, place) for place in (inside, outside))
        return self._computed[np.isfinite(before) & (before > math.log(_EXTREME)) & ~np.isfinite(after)]

    def _heights(self, state: State, places: Floats) -> Floats:
        rows, heights = values_at(np.atleast_2d(places), *self._bounds)
        for k, row in enumerate(rows):
            state.values[self.cells] = row
            height = state.run(self._density)
            heights[k] += -math.inf if state.take_fault() else height
        return np.where(np.isfinite(heights), heights, -math.inf)

    def _sizes(self, state: State, place: Floats) -> Floats:
        """Of the computed nodes, as distances from 1 in logs."""
        state.values[self.cells] = values_at(place[None], *self._bounds)[0][0]
        state.run(self._compute_all)
        state.take_fault()
        return np.asarray(np.abs(np.log(np.abs(state.values[self._target.graph.cells[self._computed]]))))

    @cached_property
    def _density(self) -> Program:
        graph, program = self._target.graph, self._target.model.compiler.program
        is_reached = graph.posterity(self._nodes, graph.is_computed) & self._target.active
        is_reached[self._nodes] = True
        densities = np.flatnonzero(is_reached & ~graph.is_computed & ~graph.is_hub)
        computed = program(graph, self._computed[~graph.is_inlined[self._computed]], kernels.compute)
        return np.concatenate([computed, program(graph, densities, kernels.pointwise_density)])

    @cached_property
    def _compute_all(self) -> Program:
        return self._target.model.compiler.program(self._target.graph, self._computed, kernels.compute)
