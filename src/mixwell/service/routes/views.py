"""What the result routes see of a job."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

from fastapi import Depends, Query, Response
from pydantic import BaseModel

from mixwell.sampler.analysis.limits import MAX_STEP
from mixwell.sampler.analysis.window import Window
from mixwell.sampler.diagnostics.rhat import RhatMethod
from mixwell.sampler.job.report import Report
from mixwell.sampler.limits import MAX_STORED_VALUES
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.service.context import Context
from mixwell.service.routes.inputs import JobId, Shared
from mixwell.service.selection import select_arm
from mixwell.store import queries
from mixwell.store.database import Database
from mixwell.store.digests import ArmDigest
from mixwell.store.verdicts import stored_report, stored_summary

ArmName = Annotated[str | None, Query(description="A name, or an index from 0. Default: the first.")]
BurnIn = Annotated[int, Query(ge=0, le=MAX_STORED_VALUES, description="Draws to leave out of each chain.")]
RhatKind = Annotated[
    RhatMethod, Query(description="`rank` sees the most faults; the others are for comparing with older tools.")
]
Thin = Annotated[int, Query(ge=1, le=MAX_STEP, description="Then keep one draw in so many.")]


def judged(context: Context, job_id: str, read: Callable[[Database, str], bytes | None]) -> bytes | None:
    """What `read` finds once a stopped job has been judged. Waiting for that saves working it out twice."""
    if stored := read(context.database, job_id):
        return stored
    context.judge.wait(job_id)
    return read(context.database, job_id)


class JobView:
    """A job as it stood when the request came, and the arm asked for.

    Making one moves the request to the sandbox. Under a job's path, all who ask then share one answer, so it may
    depend on nothing but the URL and that job's results.
    """

    def __init__(self, context: Shared, job_id: JobId, arm: ArmName = None) -> None:
        context.require_sandbox(results_of=job_id)
        self._context = context
        self.job_id = job_id
        self.snapshot = queries.job_snapshot(context.database, job_id)
        self.definition = context.definition(job_id)
        self.arm = select_arm([arm.name for arm in self.definition.arms], arm)

    def result(self, arm: int) -> ArmResult:
        snapshot = self.snapshot.arms[arm]
        key = (self.job_id, self.snapshot.revision, arm)
        return self._context.results.arm(key, lambda: self.definition.result(self._context.database, snapshot))

    def report(self) -> Report:
        """For a stopped job, the stored one, from which its verdict comes."""
        stored = judged(self._context, self.job_id, stored_report) if self.snapshot.status.stopped else None
        return Report.model_validate_json(stored) if stored else self.fresh_report()

    def fresh_report(self) -> Report:
        results = [self.result(arm) for arm in range(len(self.definition.arms))]
        return self.definition.report(results, self.snapshot.status)

    def answer(self, question: Hashable, compute: Callable[[], BaseModel]) -> Response:
        key = (self.job_id, self.snapshot.revision, question)
        return Response(self._context.results.json(key, compute), media_type="application/json")


WholeJob = Annotated[JobView, Depends()]


class ArmView:
    """One arm's draws, under the burn-in and thinning asked for."""

    def __init__(self, job: WholeJob, burn_in: BurnIn = 0, thin: Thin = 1) -> None:
        self.job = job
        whole = job.result(job.arm)
        self.draws = Window(whole.draws, burn_in, thin, whole.arm.warmup, whole.arm.thin)
        # The whole arm's result is shared with the report, which saves summarising it twice.
        self.result = whole if (burn_in, thin) == (0, 1) else replace(whole, draws=self.draws)

    @property
    def even(self) -> Window:
        """Weighted draws resampled to equal weights, and others as they are."""
        even = self.result.even
        return self.draws if even is self.draws or even is self.draws.source else Window(even)

    def answer(self, question: Hashable, compute: Callable[[], BaseModel]) -> Response:
        return self.job.answer((question, self.job.arm, self.draws.burn_in, self.draws.step), compute)


View = Annotated[ArmView, Depends()]


@dataclass(frozen=True)
class ArmRequest:
    """What a request names, with nothing read yet, for routes that a finished job's digest may answer."""

    context: Context
    job_id: str
    arm: str | None
    burn_in: int
    thin: int

    def digest(self) -> ArmDigest | None:
        return None if self._is_windowed else ArmDigest(self.context.database, self.job_id, self._index())

    def summary(self) -> bytes:
        """As JSON."""
        if not self._is_windowed and (
            stored := judged(self.context, self.job_id, partial(stored_summary, arm=self._index()))
        ):
            return stored
        view = self.view()
        return bytes(view.answer("summary", view.result.summary).body)

    def view(self) -> ArmView:
        return ArmView(JobView(self.context, self.job_id, self.arm), self.burn_in, self.thin)

    @property
    def _is_windowed(self) -> bool:
        return (self.burn_in, self.thin) != (0, 1)

    def _index(self) -> int:
        return 0 if self.arm is None else select_arm(queries.arm_names(self.context.database, self.job_id), self.arm)


async def _asked(
    context: Shared, job_id: JobId, arm: ArmName = None, burn_in: BurnIn = 0, thin: Thin = 1
) -> ArmRequest:
    return ArmRequest(context, job_id, arm, burn_in, thin)  # async, to save a trip to a thread


Asked = Annotated[ArmRequest, Depends(_asked)]
