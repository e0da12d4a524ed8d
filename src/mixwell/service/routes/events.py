"""A job's progress and R-hat as server-sent events. Each is a whole state, so reconnecting loses nothing."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import nullcontext, suppress
from functools import partial
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.sse import EventSourceResponse, ServerSentEvent

from mixwell.sampler.diagnostics.summary import RhatMethod
from mixwell.service.context import Context
from mixwell.service.delegation import as_get
from mixwell.service.documents import JobProgress
from mixwell.service.heavy import HeavyError
from mixwell.service.problems import as_problem, documented
from mixwell.service.routes.access import SignedIn
from mixwell.service.routes.inputs import JobId, Shared, check_again
from mixwell.service.routes.results import get_rhat
from mixwell.service.routes.views import ArmName, ArmRequest, RhatKind
from mixwell.service.routes.waiting import judged_state
from mixwell.service.selection import select_arm
from mixwell.store import queries
from mixwell.store.errors import StoreError, TooLargeError
from mixwell.workers.sandbox_child import LimitError
from mixwell.workers.shares import CancelledError

POLL_SECONDS = 0.5
RHAT_SECONDS = 2.0
REST_PER_RHAT = 9  # so that a stream spends at most a tenth of its time on R-hat

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["jobs"], responses=documented(404, 422))


def _counted(context: Shared, caller: SignedIn) -> Iterator[Callable[[], object]]:
    with context.policy.stream(caller.name) if context.policy and caller.name else nullcontext(lambda: None) as renew:
        yield renew


def _arm(context: Shared, job_id: JobId, arm: ArmName = None) -> str:
    names = queries.arm_names(context.database, job_id)
    return names[select_arm(names, arm)]


@router.get("/events", response_class=EventSourceResponse)
async def get_events(
    request: Request,
    context: Shared,
    renew: Annotated[Callable[[], object], Depends(_counted)],
    job_id: JobId,
    arm: Annotated[str, Depends(_arm)],
    method: RhatKind = "rank",
) -> AsyncIterator[ServerSentEvent]:
    """Server-sent `progress` and `rhat` events, then `end` when the job stops or is paused, or else a `problem`."""
    rhat = _PacedRhat(partial(_rhat, request, ArmRequest(context, job_id, arm, burn_in=0, thin=1), method))
    shown: dict[str, str] = {}

    def news(**events: str | None) -> list[ServerSentEvent]:
        fresh = {name: data for name, data in events.items() if data and data != shown.get(name)}
        shown.update(fresh)
        return [ServerSentEvent(event=name, raw_data=data) for name, data in fresh.items()]

    try:
        while not context.closing.is_set():
            progress = await run_in_threadpool(_progress, context, request, job_id, renew)
            for event in news(progress=progress.model_dump_json(), rhat=rhat.poll()):
                yield event
            if not progress.status.active:
                for event in news(rhat=await rhat.final(), end=progress.model_dump_json()):
                    yield event
                return
            await asyncio.sleep(POLL_SECONDS)
    except StoreError as error:
        yield ServerSentEvent(event="problem", raw_data=bytes(as_problem(error).body).decode())
    finally:
        rhat.stop()


class _PacedRhat:
    """Computed alongside the stream, since it can take far longer than a poll."""

    def __init__(self, compute: Callable[[], Awaitable[str]]) -> None:
        self._compute = compute
        self._task: asyncio.Task[str] | None = None
        self._due = 0.0

    def poll(self) -> str | None:
        if self._task is None and time.monotonic() >= self._due:
            self._task = asyncio.create_task(self._timed())
        elif self._task is not None and self._task.done():
            task, self._task = self._task, None
            return task.result()
        return None

    async def final(self) -> str:
        self.stop()
        return await self._timed()

    def stop(self) -> None:
        if self._task is not None and not self._task.cancel() and not self._task.cancelled():
            self._task.exception()  # or asyncio logs it as unseen

    async def _timed(self) -> str:
        began = time.monotonic()
        answer = await self._compute()
        self._due = (now := time.monotonic()) + max(RHAT_SECONDS, REST_PER_RHAT * (now - began))
        return answer


def _progress(context: Context, request: Request, job_id: str, renew: Callable[[], object]) -> JobProgress:
    renew()
    check_again(context, request)
    return JobProgress.of(judged_state(context, job_id))


async def _rhat(request: Request, asked: ArmRequest, method: RhatMethod) -> str:
    """Through the route, so that all who watch the job share the work. Empty if that is refused."""
    try:
        return bytes((await run_in_threadpool(get_rhat, asked, method)).body).decode()
    except (HeavyError, TooLargeError) as heavy:
        revision = heavy.revision if isinstance(heavy, HeavyError) else None
    assert asked.context.dispatcher is not None
    scope = as_get(request.scope, f"/v1/jobs/{asked.job_id}/rhat", urlencode({"arm": asked.arm, "method": method}))
    with suppress(LimitError, CancelledError), asked.context.dispatcher.answering(scope, revision=revision) as parts:
        return b"".join([part.content async for part in parts if part.status == 200]).decode()
    return ""
