"""The values that go into the store and come out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.records.findings import Verdict

JsonObject = dict[str, Any]
MoveCounts = dict[str, tuple[int, int]]

DELETED = "deleted"  # stored while a job's draws are purged, and never shown
ORIGIN_KEY = "imported"  # the only key in the outline of a job that has no spec


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    PAUSED = "paused"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def active(self) -> bool:
        """Whether the job has tasks. A paused job has none, yet is not finished."""
        return self in ACTIVE

    @property
    def stopped(self) -> bool:
        return not self.active and self is not Status.PAUSED


ACTIVE = (Status.QUEUED, Status.RUNNING)


class Role(StrEnum):
    MEMBER = "member"
    ADMIN = "admin"


class Visibility(StrEnum):
    PRIVATE = "private"
    GROUP = "group"


@dataclass(frozen=True)
class Amounts:
    """Of the three things that have quotas."""

    chains: int
    cpu_hours: float
    gigabytes: float


@dataclass(frozen=True)
class RequestKey:
    key: str
    digest: str


@dataclass(frozen=True)
class Filing:
    """Whose a new job is, and how it came to be."""

    owner: str | None = None
    visibility: Visibility = Visibility.GROUP
    tags: Sequence[str] = ()
    provenance: JsonObject | None = None
    request: RequestKey | None = None
    default_quotas: Amounts | None = None


UNOWNED = Filing()


@dataclass(frozen=True)
class NewArm:
    outline: JsonObject
    definition: JsonObject
    chains: int
    variable_count: int
    draws: int
    open_ended: bool = False
    starts: Sequence[bytes] = ()  # a checkpoint for each chain, made at the end of warm-up


@dataclass(frozen=True)
class NewJob:
    outline: JsonObject
    bulk: JsonObject
    arms: list[NewArm]
    max_seconds: float | None = None
    compile_seconds: float = 0.0
    filing: Filing = UNOWNED


@dataclass(frozen=True)
class ArmState:
    """An arm's outline, with totals over its chains."""

    outline: JsonObject
    chains: int
    target_draws: int
    longest_chain: int
    kept: int
    iterations: int
    sampling_seconds: float
    required_draws: int


class JobVersion(NamedTuple):
    """All that can change in a job's state. The revision stands for its arms and chains."""

    id: str
    revision: int
    status: str
    error: str | None
    finished_at: float | None
    compile_seconds: float
    running_seconds: float
    owner: str | None
    visibility: str
    pause_reason: str | None
    verdict: Verdict | None
    tags: str | None  # with spaces between


@dataclass(frozen=True)
class JobState:
    id: str
    version: JobVersion
    status: Status
    verdict: Verdict | None
    error: str | None
    created_at: float
    finished_at: float | None
    compile_seconds: float
    running_seconds: float
    outline: JsonObject
    arms: list[ArmState]
    owner: str | None
    visibility: Visibility
    tags: list[str]
    pause_reason: str | None


@dataclass(frozen=True)
class ArmSnapshot:
    """An arm's chains at one moment. The lists have one item a chain."""

    job_id: str
    arm: int
    chunk_draws: int
    lengths: list[int]
    move_counts: list[MoveCounts]
    errors: list[str | None]
    notes: list[JsonObject]
    seconds: list[float]


@dataclass(frozen=True)
class JobSnapshot:
    revision: int
    status: Status
    arms: list[ArmSnapshot]


@dataclass(frozen=True)
class Lease:
    """The right to do one task. With no chain, the task is the arm's review."""

    token: str
    job_id: str
    arm: int
    chain: int | None
    target_draws: int
    checkpoint: bytes | None
    seconds_left: float | None  # of `until.max_seconds`, when that may cut this segment short
    task_id: int = 0
    lost_attempts: int = 0  # before this one


@dataclass(frozen=True)
class Segment:
    """New draws as (variable, draw), and the chain's state after them."""

    first_draw: int
    draws: NDArray[np.float64]
    checkpoint: bytes
    iterations: int
    move_counts: MoveCounts
    notes: JsonObject
    error: str | None = None
    sampling_seconds: float = 0.0
    compile_seconds: float = 0.0
