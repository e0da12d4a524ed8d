"""A method's procedure for one model, and what each chain runs it with."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.records.arm import Nature
from mixwell.sampler.records.evidence import Evidence
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.records.notes import Notes
from mixwell.sampler.specs.base import BaseSpec

T = TypeVar("T")
StateT = TypeVar("StateT")
Steps = Generator[None, None, T]
Blocks = Iterator[Floats | None]


@dataclass
class ChainContext:
    """What one chain works with. `native` is the memory and random stream that compiled code runs on.

    `notes` go to the report, and `progress` covers the work before any draw.
    """

    index: int
    native: State
    notes: Notes = field(default_factory=Notes)
    progress: float = 0.0

    def __post_init__(self) -> None:
        self.random = np.random.Generator(self.native.stream)


class Procedure(ABC, Generic[StateT]):
    """A method compiled for one model. Building one checks the request."""

    # A record that `methods.state` can store. With no arguments, it is the state of a chain that has not begun.
    state_type: type[StateT]
    nature: Nature = "independent"
    is_extendable = True

    def __init__(self, spec: BaseSpec, model: Model, variables: list[str]) -> None:
        """`spec` has the monitor that was chosen. `variables` end in `LOG_WEIGHT` if the draws are weighted."""
        self.spec, self.model, self.variables = spec, model, variables
        self.warnings: list[Finding] = []
        self.details: dict[str, Any] = {}

    @abstractmethod
    def run(self, chain: ChainContext, state: StateT) -> Blocks:
        """Yield None after each short stretch of work, or a block of draws as (draw, variable).

        A chain may stop at any yield, and is resumed by calling this again. So by then all that matters must be in
        `state` or `chain`, and coming in from the top must lead to the same place without drawing a random number.
        Raises SpecError to fail the chain.
        """


def note_finding(chain: ChainContext, finding: Finding) -> None:
    chain.notes.findings[finding.code] = finding


def note_table(chain: ChainContext, name: str, rows: list[dict[str, Any]]) -> None:
    """Figures that are not finite become null."""

    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        return None if isinstance(value, float) and not np.isfinite(value) else value

    chain.notes.tables[name] = [{key: plain(value) for key, value in row.items()} for row in rows]


def note_evidence(chain: ChainContext, value: float, variance: float) -> None:
    if np.isfinite(value) and np.isfinite(variance):
        chain.notes.evidence = Evidence(value=float(value), se=float(np.sqrt(max(variance, 0))))
