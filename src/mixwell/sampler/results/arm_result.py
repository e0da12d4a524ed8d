"""What the chains of one arm have given so far."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import BaseModel, Field

from mixwell.sampler.diagnostics.batches import thinning
from mixwell.sampler.diagnostics.mixing import worst_first
from mixwell.sampler.diagnostics.pareto import UNRELIABLE_K, smoothed
from mixwell.sampler.diagnostics.summary import RhatMethod, RhatTable, VariableSummary, rhat_table, summarise
from mixwell.sampler.diagnostics.weighted import NO_RHAT, Weighted
from mixwell.sampler.labels.uses import element_labels
from mixwell.sampler.records.arm import Arm, MoveInfo
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.records.evidence import Evidence, pooled
from mixwell.sampler.records.notes import Notes
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.sampler.results.running import Running

NOT_FROM_CHAINS = "Chains do not give it. Use the method bridge on the finished job, or nested or smc."


class MoveSummary(MoveInfo):
    attempts: int = Field(description="Over all chains, after warm-up. Each node of a single scan counts.")
    accepted: int
    acceptance_rate: float | None = Field(description="Null until the move has been attempted.")
    details: list[dict[str, Any]] = Field(
        default=[], description="For nuts and hmc, one entry a chain that has run it."
    )


class Weights(BaseModel):
    ess: float = Field(description="Kish's effective sample size. Each variable's own is in its summary.")
    pareto_k: float | None = Field(description="Above 0.7 the weights are too uneven. Null if it has no meaning here.")
    is_reliable: bool


class Summary(BaseModel):
    variables: dict[str, VariableSummary]
    moves: list[MoveSummary]
    log_evidence: Evidence | None = None
    weights: Weights | None = Field(default=None, description="Null unless the draws are weighted.")
    reasons: dict[str, str] = Field(default={}, description="Why `log_evidence` is null.")
    draws: list[int] = Field(description="Kept draws in each chain.")
    thinned_by: int = Field(description="Above 1 where R-hat, ESS and quantiles use only every so many draws.")
    worst_first: list[str] = Field(default=[], description="The variables: broken ones, by high R-hat, then by ESS.")


@dataclass(frozen=True)
class ArmResult:
    """Each list has one entry a chain: its `move_counts`, `error`, `notes` and sampling time."""

    arm: Arm
    draws: Draws
    move_counts: list[dict[str, tuple[int, int]]]
    errors: list[str | None]
    notes: list[Notes]
    seconds: list[float] = field(default_factory=list)
    checkpoints: Callable[[], Sequence[bytes | None]] = list
    _summaries: dict[str, VariableSummary] = field(default_factory=dict, init=False, repr=False, compare=False)
    _agreement: dict[str, float] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def variables(self) -> dict[str, VariableSummary]:
        # Not a cached_property: on Python 3.11 that holds one lock for all jobs while it computes.
        if not self._summaries:
            summaries, agreement = (summarise(self.draws), {}) if self.arm.has_rhat else self.weighted.summaries()
            self._agreement.update(agreement)
            exact = self.notes[0].exact if self.notes else {}
            summaries = {name: _with_exact(each, exact.get(name)) for name, each in summaries.items()}
            for name, label in element_labels(summaries, self.arm.levels).items():
                summaries[name] = summaries[name].model_copy(update={"label": label})
            self._summaries.update(summaries)
        return self._summaries

    @property
    def agreement(self) -> dict[str, float]:
        """For draws from populations, the p-value of each variable having one mean in all chains."""
        return self._agreement if self.variables else {}

    @cached_property
    def weighted(self) -> Weighted:
        population = sum(notes.population for notes in self.notes) or math.inf
        return Weighted(self.draws, self.arm.nature == "serial", population)

    @property
    def even(self) -> Draws:
        """The draws with equal weights, for whatever knows nothing of others."""
        return self.weighted.resampled() if self.is_weighted else self.draws

    @property
    def weights(self) -> Weights | None:
        if not self.is_weighted or not any(self.draws.lengths):
            return None
        k = -math.inf if self.arm.nature == "population" else smoothed(self.weighted.log_weights)[1]
        return Weights(ess=self.weighted.ess, pareto_k=k if math.isfinite(k) else None, is_reliable=k <= UNRELIABLE_K)

    @property
    def evidences(self) -> dict[int, Evidence]:
        """By chain, of those that have one and have not failed."""
        sound = ((k, notes) for k, (notes, error) in enumerate(zip(self.notes, self.errors, strict=True)) if not error)
        return {k: notes.evidence for k, notes in sound if notes.evidence}

    @property
    def log_evidence(self) -> Evidence | None:
        return pooled(list(runs.values()))[0] if (runs := self.evidences) else None

    @property
    def why_no_evidence(self) -> str:
        unknown = NOT_FROM_CHAINS if self.arm.is_mcmc else "No chain has got far enough to give it."
        return str(self.arm.details.get("no_evidence") or unknown)

    @property
    def moves(self) -> list[MoveSummary]:
        moves = []
        for move in self.arm.moves:
            attempts, accepted = (sum(counts.get(move.name, (0, 0))[k] for counts in self.move_counts) for k in (0, 1))
            rate = accepted / attempts if attempts else None
            details = [notes.moves[move.name] for notes in self.notes if move.name in notes.moves]
            figures = {"attempts": attempts, "accepted": accepted, "acceptance_rate": rate, "details": details}
            moves.append(MoveSummary.model_validate(move.model_dump() | figures))
        return moves

    @property
    def is_weighted(self) -> bool:
        return not self.arm.has_rhat and self.draws.variables[-1] == LOG_WEIGHT

    def running(self) -> Running:
        return Running(self.arm, self.checkpoints() if self.arm.running else [])

    def rhat(self, method: RhatMethod) -> RhatTable:
        if self.arm.has_rhat:
            return rhat_table(self.draws, method)
        names = self.weighted.variables
        reasons = dict.fromkeys([*names, "max"], NO_RHAT)
        return RhatTable(method=method, max=None, variables=dict.fromkeys(names), reasons=reasons, thinned_by=1)

    def summary(self) -> Summary:
        evidence = self.log_evidence
        return Summary(
            variables=self.variables,
            moves=self.moves,
            log_evidence=evidence,
            weights=self.weights,
            reasons={} if evidence else {"log_evidence": self.why_no_evidence},
            draws=list(self.draws.lengths),
            thinned_by=thinning(self.draws),
            worst_first=worst_first(self.variables),
        )


def _with_exact(summary: VariableSummary, figures: dict[str, Any] | None) -> VariableSummary:
    """Figures that a method has worked out, as `grid` does, take the place of those from its draws."""
    if figures is None or summary.mean is None:
        return summary
    reasons = {key: why for key, why in summary.reasons.items() if key not in figures}
    return summary.model_copy(update=figures | {"reasons": reasons | figures["reasons"]})
