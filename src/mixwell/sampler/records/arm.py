"""An arm: one target and one mix of moves, run as several chains."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from mixwell.sampler.options import Schedule
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.records.regime import Regime

# How the draws of one chain bear on each other. Serial ones are autocorrelated, but no Markov chain's; those of a
# population were picked from one set of points, whose error they share.
Nature = Literal["chains", "serial", "independent", "population"]


FORWARD = "forward"  # The name and kind under which simulated nodes are listed among the moves.


class PriorHint(BaseModel):
    """`bounds` are those that look chosen for convenience. A vague prior has a `scale`, or is `unbounded`."""

    variable: str
    bounds: list[float] = []
    scale: float | None = None
    unbounded: bool = False
    is_sd: bool = Field(default=False, description="Whether it is unbounded, and the SD or variance of random effects.")


class MoveInfo(BaseModel):
    name: str
    kind: str
    on: list[str] = Field(description="The nodes that it updates, cut short with '...' if they are many.")
    weight: float
    reason: str | None = Field(default=None, description="Why Mixwell chose it; null for the user's own moves.")

    @property
    def is_simulation(self) -> bool:
        return self.kind == FORWARD


class Arm(BaseModel):
    name: str
    index: int
    method: str = "mcmc"
    nature: Nature = "chains"
    is_extendable: bool = True
    chains: int
    variables: list[str]
    running: dict[str, list[int]] = Field(default={}, description="The shapes of the variables with running means.")
    levels: dict[str, list[list[str] | None]] = Field(default={}, description="The labels along arrays' dimensions.")
    moves: list[MoveInfo]
    schedule: Schedule
    warmup: int = 0
    thin: int = 1
    draws: int = Field(default=0, description="The first target for each chain.")
    open_ended: bool = Field(default=False, description="Whether `until` may raise that target.")
    regime: Regime = Regime.POSTERIOR
    changes: dict[str, Any] = Field(default={}, description="The fields in which its spec differs from the job's.")
    wide_starts: bool = False
    inspected: list[str] = Field(default=[], description="Moves that are tried at the chain's states, not made.")
    confined: list[str] = Field(default=[], description="Nodes whose moves span too few directions.")
    backed_up: list[str] = Field(default=[], description="Hamiltonian moves whose nodes have other moves too.")
    priors: list[PriorHint] = []
    warnings: list[Finding] = Field(
        default=[], description="About a model or data that are legal, but probably not what was meant."
    )
    details: dict[str, Any] = Field(default={}, description="Whatever the study needs to judge this arm.")

    @property
    def has_rhat(self) -> bool:
        return self.nature == "chains"

    @property
    def is_mcmc(self) -> bool:
        return self.method == "mcmc"
