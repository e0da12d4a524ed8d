"""Simulate a model, and measure how far its data fall from the observed ones."""

from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.analysis.expectation import ExpressionDraws
from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.shared.simulation import needed_for, observations, stated_observations
from mixwell.sampler.methods.shared.statistics import Statistics
from mixwell.sampler.methods.space import priors
from mixwell.sampler.methods.space.loading import plain_target
from mixwell.sampler.model.evaluation.batches import NO_CELLS, Batch, Floats
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.structure.monitors import default_monitor, monitored
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.target.base import Request, Target
from mixwell.sampler.target.inlining import inline

if TYPE_CHECKING:
    from mixwell.sampler.methods.abc.method import Abc

_DISTANCES = {
    "squared": lambda gaps: np.einsum("ij,ij->i", gaps, gaps),
    "euclidean": lambda gaps: np.sqrt(np.einsum("ij,ij->i", gaps, gaps)),
    "manhattan": lambda gaps: np.abs(gaps).sum(axis=1),
    "maximum": lambda gaps: np.abs(gaps).max(axis=1),
}


class AbcSimulator:
    """The `roots` are the continuous unknowns with no random ancestor. The sequential method proposes those."""

    def __init__(self, spec: BaseSpec, options: "Abc") -> None:
        target = plain_target(spec, draws_data=True)
        model = self.model = target.model
        graph = model.graph
        if not model.definition.simulates_terms and priors.terms_of(graph, "log_lik").any():
            raise SpecError("ABC simulates the data, which cannot honour the model's log_lik terms.", "method.kind")
        self.monitor = spec.monitor or default_monitor(model)
        self._monitored, totals = monitored(model, self.monitor)
        if totals:
            raise SpecError(f"ABC has no likelihood, so it gives no {totals[0]}.", "monitor")
        self.variables = element_names(model, self._monitored)
        self._statistics = Statistics(model, options.summaries, "method.summaries") if options.summaries else None
        self._compared, self._observed = self._targets(options)
        self._distance = _DISTANCES.get(options.distance) or _StatedDistance(options.distance, self._observed)
        self._is_stated = options.distance not in _DISTANCES
        self._terms = priors.terms_of(graph, "log_prior") & priors.has_prior_terms(model)
        self.is_weighted = bool(self._terms.any())
        reads = self._statistics.reads if self._statistics else graph.owners(self._compared)
        shown = np.concatenate([graph.owners(self._monitored), reads])
        shown = shown[shown >= 0]
        self._needed = needed_for(model, np.append(shown, np.flatnonzero(self._terms)), NO_CELLS)
        priors.require_drawn(graph, self._needed, "ABC")
        random = np.flatnonzero(self._needed & graph.is_random)
        children = graph.children.neighbours[np.repeat(self._needed & graph.is_random, np.diff(graph.children.starts))]
        is_root = graph.is_free & ~graph.posterity(children.astype(np.int64)) & ~graph.is_discrete
        self.roots = random[is_root[random]]
        # What is simulated is known only now that the summaries have been read, so inlining has had to wait.
        self.model = inline(Target(model, Request(read=shown), self._needed | graph.is_hub, target.dropped)).model
        self._from_prior = self._batch(NO_CELLS)
        self._from_roots = self._batch(self.roots) if options.sequential else self._from_prior
        self.rows = self._from_prior.rows

    def simulate(self, state: State, roots: Floats | int) -> tuple[Floats, Floats, Floats]:
        """From the prior for a count, or else at given roots. The distances, log weights, and monitored then roots.

        The weights hold the given roots' prior density. An impossible simulation is infinitely far.
        """
        sums, found = (self._from_prior if isinstance(roots, int) else self._from_roots)(state, roots)
        simulated, log_weights = found[:, : len(self._observed)], sums.sum(axis=1)
        distances = self._distance(simulated if self._is_stated else simulated - self._observed)
        is_valid = (log_weights > -np.inf) & ~np.isnan(distances)
        return np.where(is_valid, distances, np.inf), log_weights, found[:, len(self._observed) :]

    def _targets(self, options: "Abc") -> tuple[Vertices, Floats]:
        model, statistics = self.model, self._statistics
        stated = options.observed
        cells, values = stated_observations(model, stated, "method.observed") if stated else observations(model)
        if not len(cells):
            hint = model.definition.how_to_observe
            raise SpecError(f"There is nothing to compare simulations with. {hint}.", "method.observed")
        if statistics is None:
            return cells, values
        if name := statistics.unknown_given(model.graph.owners(cells)):
            raise SpecError(f"The summaries read {name}, which is not observed.", "method.summaries")
        observed = statistics.from_cells(cells)(model.new_state(), values[None])[1][0]
        if not np.isfinite(observed).all():
            raise SpecError("A summary of the observed data is not a finite number.", "method.summaries")
        return statistics.cells, observed

    def _batch(self, given: Vertices) -> Batch:
        graph, program, statistics = self.model.graph, self.model.compiler.program, self._statistics
        drawn = self._needed & ~self._terms & ~graph.is_inlined
        drawn[given] = False
        steps = [
            program(graph, given, kernels.density),
            self.model.compiler.interleaved(graph, graph.order[drawn[graph.order]], kernels.simulate),
            program(graph, np.flatnonzero(self._terms), kernels.density),
            *([statistics.program] if statistics else []),
        ]
        outputs = np.concatenate([self._compared, self._monitored, graph.cells[self.roots]])
        return Batch(self.model, steps, graph.cells[given], outputs, beside=statistics.graph if statistics else None)


class _StatedDistance:
    """An expression of the vectors `simulated` and `observed`."""

    def __init__(self, text: str, observed: Floats) -> None:
        names = [f"{name}[{k + 1}]" for name in ("simulated", "observed") for k in range(len(observed))]
        self._observed, self._block = observed, [np.zeros((len(names), 0))]
        try:
            self._expression = ExpressionDraws(MemoryDraws(names, self._block), text)
        except SpecError as error:
            advice = f"A distance is {', '.join(_DISTANCES)}, or an expression of the vectors simulated and observed."
            raise SpecError(f"{error.message} {advice}", "method.distance", error.line, error.column) from None

    def __call__(self, simulated: Floats) -> Floats:
        self._block[0] = np.hstack([simulated, np.broadcast_to(self._observed, simulated.shape)]).T
        return np.hstack(list(self._expression.blocks(0, range(1)))).ravel()
