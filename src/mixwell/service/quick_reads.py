"""Let the commonest reads in a few at a time, in the order they came.

They are nearly all Python, so more threads only contend for the interpreter and for connections: each then costs half
as much again, and some are passed over many times.
"""

import asyncio
import re

from starlette.types import ASGIApp, Receive, Scope, Send

AT_ONCE = 3
SLOT_SECONDS = 0.05

_QUICK = re.compile(r"/v1/jobs(?:/\w+(?:/rhat|/traces)?)?")


class QuickReads:
    """A read that turns out to be slow gives up its slot and carries on, so it holds up no other."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._slots = app, asyncio.Semaphore(AT_ONCE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "GET" or not _QUICK.fullmatch(scope["path"]) or b"wait=" in scope["query_string"]:
            return await self._app(scope, receive, send)
        await self._slots.acquire()
        has_slot = True

        def leave() -> None:
            nonlocal has_slot
            if has_slot:
                has_slot = False
                self._slots.release()

        timer = asyncio.get_running_loop().call_later(SLOT_SECONDS, leave)
        try:
            await self._app(scope, receive, send)
        finally:
            timer.cancel()
            leave()
