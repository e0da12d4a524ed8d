"""A study that fits the model to other data than the job's: to parts of them, or to simulated ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Protocol

from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.methods.shared.source import Sources
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.model.model import Model
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.notes import Notes
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Study

# Checks a spec that has no study, and compiles it as a job of its own.
Compile = Callable[[BaseSpec, Regime], Sampler]


class AnyChain(Protocol):
    """What a worker needs of a chain. `mcmc.chain.Chain` says what each means."""

    @property
    def kept(self) -> int: ...
    @property
    def iterations(self) -> int: ...
    @property
    def error(self) -> str | None: ...
    @property
    def notes(self) -> Notes: ...
    @property
    def move_counts(self) -> dict[str, tuple[int, int]]: ...
    def advance(self, target_draws: int, seconds: float = ...) -> Floats: ...
    def checkpoint(self) -> bytes: ...


class AnySampler(Protocol):
    """The compiled code of one arm, which its chains share."""

    arm: Arm
    model: Model

    def chain(self, index: int, checkpoint: bytes | None = None) -> AnyChain: ...


class Refitting(Study, ABC):
    allows_trials: ClassVar[bool] = True

    @abstractmethod
    def arms(self, spec: BaseSpec, compile: Compile, sources: Sources) -> tuple[BaseSpec, list[Arm]]:
        """And the resolved spec, which leaves the moves to be chosen for each fit."""

    @abstractmethod
    def sampler(self, spec: BaseSpec, arm: Arm, compile: Compile) -> AnySampler: ...


def without_study(spec: BaseSpec) -> BaseSpec:
    return spec.model_copy(update={"study": None})
