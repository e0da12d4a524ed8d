"""A target as a function of one vector: the unobserved nodes that the data bear on."""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mixwell.sampler.distributions.edges import NEAR_ONE, NEAR_ZERO
from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import ChainContext
from mixwell.sampler.methods.space import priors
from mixwell.sampler.methods.space.coordinates import Coordinates
from mixwell.sampler.methods.space.particles import Mover
from mixwell.sampler.model.checks.watches import watches
from mixwell.sampler.model.evaluation.batches import Batch, Floats
from mixwell.sampler.model.evaluation.density_sums import DensitySums
from mixwell.sampler.model.graph.memory import SPREAD_CELL, Cells
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import LOG_DENSITY, Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.model.programs.kernels import Variant
from mixwell.sampler.model.structure.monitors import default_monitor, monitored
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.model.structure.unknown_constants import why_constant_changes
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import Request

MAX_DIMENSION = 5_000
_NEGLIGIBLE_AT_EDGE = 1e-3
_NEGLIGIBLE = 15.0  # A draw whose log weight is this far below another's cannot spoil a figure.


class Space:
    """A point is either the nodes' `values` or their `free` coordinates.

    The batches at points give three sums: the nodes' own log densities, the `log_prior` terms and the log likelihood.
    """

    def __init__(self, spec: BaseSpec, *, noncentred: bool = True, also: Sequence[str] = ()) -> None:
        """The free nodes named in `also` count as dimensions, even if no data bear on them."""
        target = self.target = build_target(model := spec.build_model(), _request(model, also))
        model, graph = self.model, self.graph = target.model, target.graph
        model.definition.require_likelihood()
        if reason := why_constant_changes(graph):
            raise SpecError(f"The density is unknown, because {reason}. Use mcmc.", "method.kind")
        self.spec = spec.model_copy(update={"monitor": spec.monitor or default_monitor(model)})
        self._monitored, self._totals = monitored(model, self.spec.monitor or [])
        self.variables = element_names(model, self._monitored) + self._totals
        self.nodes = np.flatnonzero(target.unknowns)
        if not 0 < len(self.nodes) <= MAX_DIMENSION:
            message = f"The model has {len(self.nodes):,} unknowns; this method takes from 1 to {MAX_DIMENSION:,}."
            raise SpecError(f"{message} Use mcmc for more.", "method.kind")
        self._simulated = target.simulated_for(self._monitored)
        if reason := priors.why_not_drawn(graph, self._simulated):
            raise SpecError(f"No data bear on a monitored node, so it is simulated; but {reason}", "monitor")
        self._watches = watches(model)
        self.cells: Cells = graph.cells[self.nodes]
        self.size, self.names = len(self.nodes), element_names(model, self.cells)
        self.is_discrete = graph.is_discrete[self.nodes]
        self.has_terms = priors.has_prior_terms(model)
        self.why_not_drawn = priors.why_not_drawn(graph, target.unknowns)
        self.why_no_evidence = priors.why_no_evidence(graph, self.target.active)
        self.why_unnormalised = priors.why_no_evidence(graph, graph.is_observed)
        self._coordinates, self._summer = Coordinates(graph, noncentred=noncentred), DensitySums(model)
        self._changing = (
            self.target.active & ~graph.is_inlined & (graph.is_free | graph.is_computed) & ~graph.is_constant
        )

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Of the values, as far as the data fix them."""
        lower, upper = zip(*map(self.model.known_bounds, self.graph.by_statement(self.nodes)), strict=True)
        return np.concatenate(lower), np.concatenate(upper)

    @cached_property
    def informed(self) -> Mask:
        """The dimensions, and all that is computed from them."""
        graph = self.graph
        return graph.posterity(self.nodes, graph.is_computed) & (graph.is_computed | self.target.active)

    def edge_findings(self, values: Floats) -> list[Finding]:
        """For a chain's draws. One in the bin at a node's edge stands for any value there, and so has no density."""
        lower, upper = self.bounds
        is_near = ((lower == 0) & (values < NEAR_ZERO)) | ((upper == 1) & (1 - values < NEAR_ONE))
        shares = (is_near & ~self.is_discrete).reshape(-1, self.size).mean(axis=0)
        if shares.max() < _NEGLIGIBLE_AT_EDGE:
            return []
        name = self.names[shares.argmax()]
        message = (
            f"In {shares.max():.1%} of that job's draws, {name} is closer to its bound than floating point can show, "
            "so its density there is unknown. Sum it out, or give it a prior with a larger shape."
        )
        return [Finding(code="beyond_precision", severity="inconclusive", message=message, variable=name)]

    def fingerprint(self) -> str:
        """Of the observed values, in any order: only evidences for the same data can be compared."""
        return fingerprint(np.sort(self.model.memory.values[self.graph.cells[np.flatnonzero(self.graph.is_observed)]]))

    @cached_property
    def at_values(self) -> Batch:
        return Batch(self.model, [self._prior_at_values, *self._scores], self.cells)

    @cached_property
    def at_free(self) -> Batch:
        """The density is that of the coordinates. Outputs the values."""
        return Batch(self.model, [self._place, *self._scores], self.cells, self.cells, into="scratch")

    @cached_property
    def at_free_without_jacobian(self) -> Batch:
        place = np.concatenate([self._in_turn(self._coordinates.value), self._densities(self.graph.is_free)])
        return Batch(self.model, [place, *self._scores], self.cells, self.cells, into="scratch")

    @cached_property
    def starting(self) -> Batch:
        """Takes a spread, and the values with NaN where they are to be dispersed starts. Outputs the values."""
        first = np.concatenate([self.program(self._changing, kernels.start), self._densities(self.graph.is_free)])
        return Batch(self.model, [first, *self._scores], np.append(SPREAD_CELL, self.cells), self.cells)

    def mask(self, dimensions: Mask | bool) -> Mask:
        """Some of the dimensions, as nodes of the graph."""
        chosen = np.zeros(self.graph.size, bool)
        chosen[self.nodes] = dimensions
        return chosen

    def drawing(self, given: Mask | bool = False) -> Batch:
        """Takes the `given` dimensions and draws the rest from their priors, which the first sum then leaves out."""
        held = self.mask(given)
        draws = self.program(self._changing & ~held, kernels.simulate)
        first = np.concatenate([draws, self._densities(held)])
        return Batch(self.model, [first, *self._scores], self.cells[held[self.nodes]], self.cells)

    def density_of(self, given: Mask) -> Batch:
        """Like `at_values`, with the densities of the `given` dimensions as a fourth sum."""
        return Batch(self.model, [self._prior_at_values, *self._scores, self._densities(self.mask(given))], self.cells)

    def to_free(self, chain: ChainContext, values: Floats) -> Floats:
        """A discrete node's coordinate is spread evenly over the numbers that round to it."""
        free = self._inverse(chain.native, values)[1]
        free[:, self.is_discrete] += chain.random.random((len(free), int(self.is_discrete.sum()))) - 0.5
        return free

    def mover(self, *, with_likelihood: bool) -> Mover:
        return Mover(
            self.model, self.cells, self.is_discrete, self._place, np.concatenate(self._scores[: 1 + with_likelihood])
        )

    def record(self, chain: ChainContext, values: Floats, *log_weights: Floats | float) -> Floats:
        """The draws to keep for possible points: what is monitored, then the log weights if there are any."""
        watched, *columns = self._recording(chain.native, values)
        weights = np.broadcast_to(log_weights[0] if log_weights else 0.0, len(values))
        counts = (watched[weights >= weights.max(initial=-np.inf) - _NEGLIGIBLE, 1:] > 0).sum(axis=0)
        for watch, count in zip(self._watches, counts.tolist(), strict=True):
            chain.notes.count(watch.code, watch.name, count)
        if self._totals:
            sums = self.at_values(chain.native, values)[0]
            columns += [sums.sum(axis=1) if name == LOG_DENSITY else -2 * sums[:, 2] for name in self._totals]
        return np.column_stack([*columns, *(np.broadcast_to(each, len(values)) for each in log_weights)])

    @property
    def recorded_rows(self) -> int:
        return min(self._recording.rows, 1024)

    def program(self, chosen: Mask, variant: Variant) -> Program:
        return self.model.compiler.program(self.graph, self.graph.order[chosen[self.graph.order]], variant)

    @cached_property
    def _recording(self) -> Batch:
        graph = self.graph
        owners = graph.owners(self._monitored)
        needed = graph.ancestry(owners[owners >= 0], self._simulated | graph.is_computed)
        finish = self.program(needed & (self._simulated | graph.is_computed) & ~graph.is_constant, kernels.simulate)
        programs = [np.concatenate([self._compute, finish]), *(watch.program for watch in self._watches)]
        return Batch(self.model, programs, self.cells, self._monitored, strict=True)

    @cached_property
    def _inverse(self) -> Batch:
        inverse = self.model.compiler.program(self.graph, self.nodes, self._coordinates.inverse)
        return Batch(self.model, [np.concatenate([self._compute, inverse])], self.cells, self.cells, out_of="scratch")

    @cached_property
    def _compute(self) -> Program:
        order = self.graph.computing_order
        return self.model.compiler.program(self.graph, order[self._changing[order]], kernels.compute)

    @cached_property
    def _prior_at_values(self) -> Program:
        return np.concatenate([self._compute, self._densities(self.graph.is_free)])

    @cached_property
    def _place(self) -> Program:
        densities = self._densities(self.graph.mask(self._coordinates.lacks_density) & self.graph.is_free)
        return np.concatenate([self._in_turn(self._coordinates.value_and_jacobian), densities])

    @cached_property
    def _scores(self) -> list[Program]:
        return [self._densities(priors.terms_of(self.graph, "log_prior")), self._densities(self.model.likelihood)]

    def _in_turn(self, variant: Variant) -> Program:
        """The nodes from their coordinates, and all that is computed from them."""
        statements = (self.graph.statement(nodes[0]) for nodes in self.graph.by_statement(self.nodes))
        if any(map(self._coordinates.has_parents, statements)):
            return self.program(self._changing, variant)
        return np.concatenate([self.model.compiler.program(self.graph, self.nodes, variant), self._compute])

    def _densities(self, chosen: Mask) -> Program:
        return self._summer.program(np.flatnonzero(chosen & self.target.active))


def _request(model: Model, also: Sequence[str]) -> Request:
    """Where no data bear on any unknown, the target is the prior of them all."""
    free = np.flatnonzero(model.graph.is_free)
    named = free[np.isin(element_names(model, model.graph.cells[free]), also)] if also else free[:0]
    return Request(kept=named if model.active(named)[free].any() else free, is_whole=True)


def fingerprint(values: Floats) -> str:
    return hashlib.sha256((values + 0.0).astype("<f8").tobytes()).hexdigest()[:32]
