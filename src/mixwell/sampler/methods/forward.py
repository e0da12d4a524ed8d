"""Simulate the model: from its prior, or from a finished job's draws."""

import math
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.predictive_checks import Checks, judge_checks
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure, note_finding
from mixwell.sampler.methods.shared.budget import is_hopeless
from mixwell.sampler.methods.shared.population import Cursor, in_blocks
from mixwell.sampler.methods.shared.simulation import held_nodes, needed_for, observations
from mixwell.sampler.methods.shared.source import JobId, Source
from mixwell.sampler.methods.space import priors
from mixwell.sampler.methods.space.loading import plain_target
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import NO_CELLS, Batch, Floats
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.structure.monitors import monitored, unknowns
from mixwell.sampler.model.structure.selection import element_names, patterns_for
from mixwell.sampler.records.findings import Finding, Judgement
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec

_TRIES_PER_DRAW, _BLOCK = 10_000, 1024


class Forward(Method):
    """Prior and prior predictive draws or, with `job`, posterior predictive ones. Observed nodes are drawn afresh."""

    gives: ClassVar[Literal["simulation"]] = "simulation"
    kind: Literal["forward"]
    job: JobId | None = None
    checks: Annotated[list[Annotated[str, Field(max_length=2000)]], Field(max_length=100)] | None = None
    """Expressions such as `max(y)`, compared between simulated and observed data. With a job, the default is the
    mean, sd, min and max of each observed array."""

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Forward":
        return _Forward(spec, self, source)

    def judge(self, result: ArmResult) -> Judgement:
        return judge_checks(result, is_test=bool(self.job and self.checks))


@dataclass
class _Simulations:
    tried: int = 0
    kept: Annotated[int, Stored("found")] = 0
    invalid: int = 0


@dataclass
class _ForwardState:
    """A run from the prior counts its `simulations`, and one from a job has a `cursor` in that job's draws."""

    simulations: Inline[_Simulations | None] = None
    cursor: Inline[Cursor] = field(default_factory=Cursor)


class _Forward(Procedure[_ForwardState]):
    state_type = _ForwardState

    def __init__(self, spec: BaseSpec, options: Forward, source: Source | None) -> None:
        model = plain_target(spec, draws_data=True).model
        graph, program = model.graph, model.compiler.program
        data = graph.owners(observations(model)[0])
        held, names = held_nodes(model, source) if source else (NO_CELLS, [])
        monitor = spec.monitor or patterns_for(model, np.union1d(np.flatnonzero(unknowns(model)), data))
        cells, totals = monitored(model, monitor)
        if totals:
            raise SpecError(f"Simulation gives no {totals[0]}.", "monitor")
        self._checks = Checks(model, options.checks, held, by_default=bool(source))
        terms = priors.terms_of(graph, "log_prior") & priors.has_prior_terms(model)
        # A posterior has already felt the terms, but not on what is drawn afresh.
        redrawn = graph.posterity(data)
        kept = held[~redrawn[held]]
        if source:
            fresh = needed_for(model, np.flatnonzero(terms), kept) & graph.is_random
            terms &= graph.posterity(np.flatnonzero(fresh), ~graph.is_random)
        wanted = np.concatenate([graph.owners(cells), self._checks.reads, np.flatnonzero(terms)])
        drawn = needed_for(model, wanted[wanted >= 0], kept) & ~terms
        priors.require_drawn(graph, drawn, "This method")
        weight = [LOG_WEIGHT] * bool(terms.any())
        variables = [*element_names(model, cells), *self._checks.names, *weight]
        super().__init__(spec.model_copy(update={"monitor": monitor}), model, variables)
        self.warnings += self._checks.warnings
        self._refuse_terms(bool(source and weight), simulates_data=bool(drawn[data].any()))
        draws = np.concatenate(
            [model.compiler.interleaved(graph, graph.order[drawn[graph.order]], kernels.simulate), self._checks.program]
        )
        steps = [draws, program(graph, np.flatnonzero(terms), kernels.density)]
        outputs = np.append(cells, self._checks.cells)
        self._simulate = Batch(model, steps, graph.cells[kept], outputs, strict=bool(source), beside=self._checks.graph)
        self._is_kept, self._values = np.isin(held, kept), source.values(spec, names) if source else None
        self.details |= {"checks": self._checks.texts, "no_evidence": "Simulation gives no evidence."}
        if source:
            self.nature, self.is_extendable = source.nature, False

    def run(self, chain: ChainContext, state: _ForwardState) -> Blocks:
        rows = min(self._simulate.rows, _BLOCK)
        if (values := self._values) is not None:
            own = values[chain.index]
            yield from in_blocks(state.cursor, self.spec.draws, rows, lambda chosen: self._block(chain, own[chosen])[0])
            return
        counts = state.simulations = state.simulations or _Simulations()
        while True:
            block, invalid = self._block(chain, np.zeros((rows, 0)))
            found, tried = counts.kept + len(block), counts.tried + rows
            counts.kept, counts.tried, counts.invalid = found, tried, counts.invalid + invalid
            if is_hopeless(found, tried, self.spec.draws, _TRIES_PER_DRAW * self.spec.draws):
                raise SpecError(f"Only {found:,} of {tried:,} simulations are valid. Check the priors' ranges.")
            if counts.invalid:
                message = (
                    f"{counts.invalid / tried:.2%} of the simulations gave a distribution invalid parameters, and "
                    "were left out."
                )
                note_finding(chain, Finding(code="invalid_simulations", severity="note", message=message))
            yield block

    def _block(self, chain: ChainContext, held: Floats) -> tuple[Floats, int]:
        """The draws that are possible, and how many were invalid."""
        sums, found = self._simulate(chain.native, held[:, self._is_kept])
        shown, for_checks = np.split(found, [found.shape[1] - len(self._checks.cells)], axis=1)
        draws = np.hstack([shown, self._checks.columns(held, for_checks), sums[:, 1:2]])
        return draws[sums[:, 1] > -math.inf, : len(self.variables)], int(np.isinf(sums[:, 0]).sum())

    def _refuse_terms(self, shapes_predictions: bool, *, simulates_data: bool) -> None:
        if shapes_predictions:
            raise SpecError(
                "A log_prior term bears on nodes that are to be simulated, which cannot honour it.", "model"
            )
        if self.model.definition.simulates_terms or not priors.terms_of(self.model.graph, "log_lik").any():
            return
        if simulates_data:
            message = "Simulated data cannot honour the model's log_lik terms. Monitor only unknowns, with no checks."
            raise SpecError(message, "method.kind")
        message = "The log_lik terms are part of the likelihood, so they play no part in this simulation."
        self.warnings.append(Finding(code="log_lik_unused", severity="note", message=message))
