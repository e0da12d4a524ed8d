"""The API's own documents. Specs, summaries and reports are the sampler's."""

from datetime import UTC, datetime
from typing import Annotated, Any, Self, TypeVar

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from mixwell.sampler.diagnostics.traces import Trace
from mixwell.sampler.formats.imports import Origin
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.limits import MAX_ITERATIONS
from mixwell.sampler.methods import draws_from
from mixwell.sampler.options import Schedule
from mixwell.sampler.records.arm import MoveInfo
from mixwell.sampler.records.findings import Verdict
from mixwell.sampler.records.regime import NOT_THE_POSTERIOR, DrawsFrom, Regime
from mixwell.store.records import ORIGIN_KEY, ArmState, JobState, JsonObject, Status, Visibility
from mixwell.store.titles import title

PROGRESS = "The share of iterations done, from 0 to 1. It falls back when `until` or `extend` adds more."
MAX_TAGS = 20
ONLY_INSPECTED = "These draws were made by Mixwell's own moves. Yours were only tried at these states."

Body = TypeVar("Body", bound=BaseModel)
Tag = Annotated[str, StringConstraints(to_lower=True, max_length=50, pattern=r"^[^\x00-\x20\x7f]+$")]


def parse_body(kind: type[Body], body: Any) -> Body:
    try:
        return kind.model_validate(body)
    except ValidationError as error:
        raise RequestValidationError([{**fault, "loc": ("body", *fault["loc"])} for fault in error.errors()]) from None


class Labels(BaseModel):
    model_config = ConfigDict(extra="forbid")

    tags: Annotated[list[Tag], Field(max_length=MAX_TAGS)] | None = Field(
        default=None, description="Words with no spaces, kept in lower case."
    )
    visibility: Visibility | None = Field(default=None, description="With sign-in, a new job is private by default.")


class Timings(BaseModel):
    compile_seconds: float = Field(description="Summed over the server and the workers.")
    sampling_seconds: float = Field(description="Summed over chains, warm-up included.")
    running_seconds: float = Field(description="Wall time with a worker on the job: what `until` limits.")


class ArmProgress(BaseModel):
    name: str
    method: str = "mcmc"
    target: DrawsFrom = Field(description="What its draws are from. With `replicates`, each chain has data of its own.")
    caution: str | None = Field(description="To show beside the draws, unless the spec's moves sampled the posterior.")
    has_chains: bool = Field(description="Whether its draws are Markov chains, and so have R-hat and traces.")
    is_extendable: bool = Field(description="A job can be extended only if all its arms can.")
    chains: int
    schedule: Schedule
    moves: list[MoveInfo]
    warmup: int = Field(
        description="Draw j, from 0, is iteration warmup + (j + 1) * thin. Imports may make it negative."
    )
    thin: int
    progress: float = Field(description=PROGRESS)
    target_draws: int = Field(description="Draws that each chain is to reach.")
    extended_to: int | None = Field(description="The draws a chain that `extend` last asked for, if it ever did.")
    stored_draws: int = Field(description="Draws so far, summed over chains.")


class _Progress(BaseModel):
    id: str
    status: Status = Field(description="Whether the work ran.")
    verdict: Verdict | None = Field(description="What it showed, as in the report. Null until it stops and is judged.")
    progress: float = Field(description=PROGRESS)
    error: str | None
    pause_reason: str | None = Field(description="Why the server paused the job; null if a user did.")
    created_at: datetime
    finished_at: datetime | None
    timings: Timings
    arms: list[ArmProgress]


class JobProgress(_Progress):
    @classmethod
    def of(cls, state: JobState) -> Self:
        return cls(**_job_fields(state))


class _JobFields(_Progress):
    title: str = Field(description="Its name, the files that it was imported from, or `Job` and the end of its id.")
    owner: str | None = Field(description="Null for a job made without sign-in.")
    visibility: Visibility
    tags: list[str]
    imported: Origin | None = Field(description="Where the draws came from; null for a job with a spec.")


class Job(_JobFields):
    spec: Spec | None = Field(description="As submitted, with defaults, the seed and the chosen moves filled in.")

    @classmethod
    def of(cls, state: JobState, spec: Spec | None) -> Self:
        return cls(**_job_fields(state), spec=spec)


class ListedJob(_JobFields):
    spec: dict[str, Any] | None = Field(description="The resolved spec without `data`, `levels` and `inits`.")

    @classmethod
    def of(cls, state: JobState) -> Self:
        return cls(**_job_fields(state), spec=None if ORIGIN_KEY in state.outline else state.outline)


class JobList(BaseModel):
    jobs: list[ListedJob] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="Pass as `cursor` for the next page; null on the last.")


class Extension(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    draws: int = Field(ge=1, le=MAX_ITERATIONS, description="How many more draws each chain keeps.")


class Continuation(BaseModel):
    """What is left out stays as it was in the earlier job."""

    model_config = ConfigDict(extra="forbid", strict=True)

    monitor: list[str] | None = Field(default=None, description="As in a spec.")
    draws: int | None = Field(default=None, ge=1, description="How many draws each chain keeps.")
    thin: int | None = Field(default=None, ge=1, description="Iterations for each kept draw.")


class Traces(BaseModel):
    variables: dict[str, list[Trace]] = Field(description="For each element, one trace a chain.")


def _job_fields(state: JobState) -> dict[str, Any]:
    # A time limit can stop chains at different lengths, short of their target or past it.
    targets = [max(arm.target_draws, arm.longest_chain) for arm in state.arms]
    planned = [
        arm.chains * (arm.outline["warmup"] + target * arm.outline["thin"])
        for arm, target in zip(state.arms, targets, strict=True)
    ]

    def progress(done: int, total: int) -> float:
        return 1.0 if state.status == Status.SUCCEEDED else min(1.0, done / total)

    return {
        "id": state.id,
        "title": title(state.id, state.outline),
        "status": state.status,
        "verdict": state.verdict,
        "progress": progress(sum(arm.iterations for arm in state.arms), sum(planned)),
        "error": state.error,
        "pause_reason": state.pause_reason,
        "owner": state.owner,
        "visibility": state.visibility,
        "tags": state.tags,
        "created_at": datetime.fromtimestamp(state.created_at, UTC),
        "finished_at": state.finished_at and datetime.fromtimestamp(state.finished_at, UTC),
        "imported": state.outline.get(ORIGIN_KEY),
        "timings": {
            "compile_seconds": state.compile_seconds,
            "sampling_seconds": sum(arm.sampling_seconds for arm in state.arms),
            "running_seconds": state.running_seconds,
        },
        "arms": [
            {
                **arm.outline,
                **_kind_of_draws(state.outline, arm.outline),
                "chains": arm.chains,
                "progress": progress(arm.iterations, total),
                "target_draws": target,
                "extended_to": _extended_to(state.outline, arm),
                "stored_draws": arm.kept,
            }
            for arm, target, total in zip(state.arms, targets, planned, strict=True)
        ],
    }


def _extended_to(job: JsonObject, arm: ArmState) -> int | None:
    # Schema 0006 kept no `draws` in an arm's outline. Without a study, MCMC has those of the spec.
    is_plain = arm.outline["method"] == "mcmc" and not job.get("study")
    submitted = arm.outline.get("draws", job.get("draws") if is_plain else None)
    return None if submitted in (None, arm.required_draws) else arm.required_draws


def _kind_of_draws(job: JsonObject, arm: JsonObject) -> dict[str, Any]:
    target = draws_from(Regime(arm["regime"]), arm["method"], job)
    return {
        "target": target,
        "caution": ONLY_INSPECTED if arm["inspected"] else NOT_THE_POSTERIOR.get(target),
        "has_chains": arm["nature"] == "chains",
        "is_extendable": arm["is_extendable"] and ORIGIN_KEY not in job,
    }
