"""Hold a request until its job stops, and a moment longer for its verdict."""

import asyncio
import time
from typing import Annotated

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool

from mixwell.service.context import Context
from mixwell.service.routes.inputs import JobId, Shared, check_again
from mixwell.store import queries
from mixwell.store.records import JobState

MAX_WAIT_SECONDS = 300
SHORTEST_POLL_SECONDS = 0.01
LONGEST_POLL_SECONDS = 0.1
POLLS_PER_SECOND = 100  # for each user, however many of their requests are waiting

Wait = Annotated[
    float,
    Query(
        ge=0,
        allow_inf_nan=False,
        description=f"Answer when the job stops or is paused, or after this many seconds ({MAX_WAIT_SECONDS} at most).",
    ),
]


async def wait_for_job(request: Request, context: Shared, job_id: JobId, wait: Wait = 0) -> None:
    """Poll, which needs nothing from workers or other servers. It usually adds a tenth to the wait at most."""
    began, user = time.monotonic(), request.state.caller.name
    deadline = began + min(wait, MAX_WAIT_SECONDS)
    context.waits[user] += 1
    try:
        while time.monotonic() < deadline and not context.closing.is_set():
            status = await run_in_threadpool(queries.job_status, context.database, job_id)
            if not status.active or await request.is_disconnected():
                break
            now = time.monotonic()
            pause = min(max((now - began) / 10, SHORTEST_POLL_SECONDS), LONGEST_POLL_SECONDS)
            await asyncio.sleep(min(max(pause, context.waits[user] / POLLS_PER_SECOND), deadline - now))
    finally:
        context.waits[user] -= 1
    if wait and context.policy is not None:
        await run_in_threadpool(check_again, context, request)


def judged_state(context: Context, job_id: str) -> JobState:
    """A job that has just stopped comes with its verdict, unless judging it is slow."""
    state = queries.job_state(context.database, job_id)
    if state.verdict or not state.status.stopped:
        return state
    context.judge.wait_briefly(job_id)
    return queries.job_state(context.database, job_id)
