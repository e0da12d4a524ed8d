"""Bridge sampling (Meng and Wong, 1996), with the error of Frühwirth-Schnatter (2004).

The first halves of the chains shape a proposal. Each chain bridges its own second half to as many draws from that.
"""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from mixwell.sampler.diagnostics.ess import mean_ess
from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure, note_evidence, note_finding, note_table
from mixwell.sampler.methods.shared import student
from mixwell.sampler.methods.shared.annealing import PriorMass, PriorMassState
from mixwell.sampler.methods.shared.population import Cursor, in_blocks
from mixwell.sampler.methods.shared.source import JobId, Source
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec

_DEGREES, _LEAST_DRAWS, _LEAST_OVERLAP = 30.0, 100, 20.0


class Bridge(Method):
    """The evidence, from a finished job's draws."""

    kind: Literal["bridge"]
    job: JobId

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Bridge":
        assert source
        return _Bridge(spec, source)


@dataclass
class _Ratios:
    """Of target to proposal, at draws from the one and then the other. The target's part is in the first `done`."""

    points: Floats
    logs: Annotated[Floats, Stored("ratios")]
    done: int = 0


@dataclass
class _BridgeState:
    prior: Inline[PriorMassState] = field(default_factory=PriorMassState)
    ratios: Inline[_Ratios | None] = None
    cursor: Inline[Cursor] = field(default_factory=Cursor)


class _Bridge(Procedure[_BridgeState]):
    state_type = _BridgeState
    is_extendable = False

    def __init__(self, spec: BaseSpec, source: Source) -> None:
        source.require_same(spec, "Bridge sampling")
        space = self._space = Space(spec)
        super().__init__(space.spec, space.model, space.variables)
        self.nature, self._prior = source.nature, PriorMass(space)
        if self._prior.why_unknown:
            raise SpecError(self._prior.why_unknown, "method.kind")
        if spec.draws < (needed := max(_LEAST_DRAWS, 4 * space.size // spec.chains)):
            raise SpecError(f"Bridge sampling needs {needed:,} draws a chain here. Extend that job.", "method.job")
        self._values = source.values(spec, space.names)
        self.warnings += space.edge_findings(self._values)
        self.details["observed"] = space.fingerprint()

    def run(self, chain: ChainContext, state: _BridgeState) -> Blocks:
        space, own, half = self._space, self._values[chain.index], self.spec.draws // 2
        prior, prior_variance = yield from self._prior.find(chain, state.prior)
        if state.ratios is None:
            shaping = space.to_free(chain, self._values[:, :half].reshape(-1, space.size))
            proposal = student.fitted(shaping, _DEGREES)
            points = np.concatenate([space.to_free(chain, own[-half:]), student.draw(proposal, chain.random, half)])
            state.ratios = _Ratios(points, -student.log_density(proposal, points))
        ratios = state.ratios
        while ratios.done < 2 * half:
            rows = slice(ratios.done, ratios.done + space.at_free.rows)
            ratios.logs[rows] += space.at_free(chain.native, ratios.points[rows])[0].sum(axis=1)
            ratios.done, chain.progress = rows.stop, min(1, rows.stop / (2 * half))
            yield None
        value, variance, overlap = bridge(ratios.logs[:half], ratios.logs[half:])
        note_evidence(chain, value - prior, variance + prior_variance)
        note_table(chain, "bridge", [{"chain": chain.index, "overlap": overlap / half}])
        if overlap < _LEAST_OVERLAP:
            message = (
                "The posterior barely overlaps the proposal that was fitted to it, so the evidence and its error are "
                "unreliable. Extend that job, or use nested or smc."
            )
            note_finding(chain, Finding(code="bridge_overlap", severity="inconclusive", message=message))
        yield from in_blocks(
            state.cursor, self.spec.draws, space.recorded_rows, lambda rows: space.record(chain, own[rows])
        )


def bridge(at_posterior: Floats, at_proposal: Floats) -> tuple[float, float, float]:
    """From log ratios of target to proposal: the log constant, its variance, and how many draws the two share."""
    ratios = np.concatenate([at_posterior, at_proposal])
    if not (np.isfinite(at_posterior).all() and np.isfinite(at_proposal).any()):
        raise SpecError("The draws are at the edge of what the model allows, or no proposal is. Use nested or smc.")
    known = ratios[np.isfinite(ratios)]

    def imbalance(log_constant: float) -> float:
        return float(expit(at_proposal - log_constant).sum() - expit(log_constant - at_posterior).sum())

    value = brentq(imbalance, known.min() - 30, known.max() + 30)
    crossing, returning = expit(at_proposal - value), expit(value - at_posterior)
    size = min(len(returning), float(np.nan_to_num(mean_ess(returning[None]), nan=len(returning))))
    variance = crossing.var() / crossing.mean() ** 2 / len(crossing) + returning.var() / returning.mean() ** 2 / size
    return value, float(variance) if math.isfinite(variance) else 1e6, 2 * float(crossing.sum())
