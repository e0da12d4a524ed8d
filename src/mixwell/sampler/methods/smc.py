"""Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006)."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import ChainContext, Steps, note_finding, note_table
from mixwell.sampler.methods.shared.annealing import KEPT_ESS, Annealing, anneal
from mixwell.sampler.methods.shared.evidence_run import EvidenceRun, EvidenceState, Integral
from mixwell.sampler.methods.shared.population import Particles, StepCount
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.methods.state import Stored
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec

_LARGEST_VARIANCE = 0.3


class Smc(Method):
    """Gives the evidence. Each chain is a run of its own."""

    kind: Literal["smc"]
    particles: Particles = 4000
    steps: StepCount | None = None
    """Moves of each particle at each stage. The default is 10, plus 6 for each unknown."""
    ess: Annotated[float, Field(ge=0.1, le=0.99)] = KEPT_ESS
    """The share of effective particles that a stage keeps. More makes more stages."""

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Smc":
        return _Smc(spec, self)


@dataclass
class _SmcState(EvidenceState):
    annealing: Annotated[Annealing | None, Stored("run")] = None


class _Smc(EvidenceRun[_SmcState]):
    state_type = _SmcState

    def __init__(self, spec: BaseSpec, options: Smc) -> None:
        super().__init__(spec, options.particles, options.steps)
        self._kept_ess = options.ess

    def integrate(self, chain: ChainContext, state: _SmcState) -> Steps[Integral]:
        annealing = state.annealing = state.annealing or Annealing(self._population.no_seeds())
        tempered = yield from anneal(self._population, chain, annealing, self._kept_ess)
        state.annealing = None
        rows = [
            {"chain": chain.index, "power": power, "ess": ess, "log_mass": mass, "families": int(families)}
            for power, ess, mass, families in tempered.stages
        ]
        note_table(chain, "stages", rows)
        chain.notes.population = rows[-1]["ess"].item()
        if tempered.variance > _LARGEST_VARIANCE:
            message = (
                "Nearly all the particles descend from a few, so the evidence's error is itself unreliable. "
                "Raise particles or steps."
            )
            note_finding(chain, Finding(code="few_ancestors", severity="inconclusive", message=message))
        log_weights = np.zeros(self._population.size)
        return Integral(tempered.points, log_weights, tempered.log_mass, tempered.variance, annealing.seeds)
