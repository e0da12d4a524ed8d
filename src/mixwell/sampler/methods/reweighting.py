"""Reweight a finished job's draws to another model or other data."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from mixwell.sampler.diagnostics.ess import mean_ess
from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure
from mixwell.sampler.methods.shared.population import Cursor, in_blocks
from mixwell.sampler.methods.shared.reach import Reach, ReachState
from mixwell.sampler.methods.shared.source import FIELD, Source
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Table
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec


@dataclass
class _ReweightingState:
    reach: Inline[ReachState] = field(default_factory=ReachState)
    cursor: Inline[Cursor] = field(default_factory=Cursor)


class Reweighting(Procedure[_ReweightingState]):
    state_type = _ReweightingState
    nature = "serial"
    is_extendable = False

    def __init__(self, spec: BaseSpec, source: Source) -> None:
        old = self._old = source.space
        new = self._new = Space(spec, also=old.names)
        super().__init__(new.spec, new.model, [*new.variables, LOG_WEIGHT])
        if differing := sorted(set(old.names) ^ set(new.names)):
            raise SpecError(
                f"Reweighting needs the same unknowns in both models, and only one has {differing[0]}.", FIELD
            )
        self._order = np.array([old.names.index(name) for name in new.names])
        lower, upper = (bound[self._order] for bound in old.bounds)
        is_wider = (new.bounds[0] < lower) | (new.bounds[1] > upper) | (new.is_discrete != old.is_discrete[self._order])
        if is_wider.any():
            name = new.names[is_wider.argmax()]
            raise SpecError(
                f"{name} can take values here that it could not in that job, so run this model afresh.", FIELD
            )
        self._values = source.values(spec, old.names)[..., self._order]
        self.warnings += new.edge_findings(self._values)
        self._reach = Reach(new, self._old_density, "That job's model or data rule it out, so run this model afresh.")
        self.details["no_evidence"] = "Reweighting gives a ratio of evidences: see the report's normalising_ratio."

    def run(self, chain: ChainContext, state: _ReweightingState) -> Blocks:
        def block(rows: slice) -> Floats:
            values = self._values[chain.index, rows]
            log_weights = self._new.at_values(chain.native, values)[0].sum(axis=1) - self._old_density(values)
            possible = np.isfinite(log_weights)
            self._reach.check(chain, state.reach, values[possible], log_weights[possible])
            draws = np.full((len(values), len(self.variables)), np.nan)
            draws[possible] = self._new.record(chain, values[possible], log_weights[possible])
            draws[~possible, -1] = -np.inf
            return draws

        size = min(self._new.recorded_rows, self._new.at_values.rows)
        yield from in_blocks(state.cursor, self.spec.draws, size, block)

    def _old_density(self, values: Floats) -> Floats:
        sums = self._old.at_values(self._old.model.new_state(), values[:, np.argsort(self._order)])[0]
        return np.asarray(sums.sum(axis=1))


def ratio_table(result: ArmResult) -> Table:
    """The mean weight is the new normalising constant over the old."""
    weighted = result.weighted
    if not weighted.shares.any():
        return []
    shares, count = weighted.shares, len(weighted.shares)
    chains = shares[: count - count % result.arm.chains].reshape(result.arm.chains, -1)
    size = min(count, float(np.nan_to_num(mean_ess(chains), nan=count)))
    value = float(logsumexp(weighted.log_weights)) - math.log(count)
    return [{"log_ratio": value, "se": float(count * shares.std()) / math.sqrt(size)}]
