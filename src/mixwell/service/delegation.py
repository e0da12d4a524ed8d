"""Keep the API's process to checking, looking up and streaming.

Every request starts there. One that turns out to need draws, a large document or a model raises one of the errors in
`heavy`, before it has done that work. The same route then runs again in the sandbox, for the caller who has just been
checked. So a new route needs nothing more than to take a `View`, or a `SandboxSlot` for heavy work of another kind.
"""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Awaitable
from contextlib import nullcontext
from typing import Any

from fastapi import HTTPException, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mixwell.service.bodies import body_pieces
from mixwell.service.context import Context
from mixwell.service.heavy import HeavyAnswerError, HeavyError, UnjudgedError
from mixwell.service.policy import TooManyRequestsError
from mixwell.service.problems import as_problem
from mixwell.service.spooled_answer import PIECE_BYTES, Part
from mixwell.store.errors import StoreError, TooLargeError
from mixwell.workers.sandbox_child import LimitError
from mixwell.workers.shares import CancelledError

_GONE = 499  # for the metrics: nobody hears it


class Delegation:
    def __init__(self, app: ASGIApp, context: Context) -> None:
        self._app, self._context = app, context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        exchange = _Exchange(scope, receive, send)
        if (heavy := await self._try_here(exchange)) is None:
            return
        policy = self._context.policy
        try:
            with policy.heavy_request(scope["state"]["caller"].name) if policy else nullcontext():
                await self._pass_on(exchange, heavy)
        except (LimitError, CancelledError, TooManyRequestsError, HTTPException, StoreError) as error:
            if exchange.has_begun:
                raise  # which breaks the connection, so that half a file is not taken for the whole
            await as_problem(error)(scope, receive, send)
        if scope["method"] == "POST":
            await asyncio.to_thread(self._context.offer_work)

    async def _try_here(self, exchange: "_Exchange") -> HeavyError | HeavyAnswerError | None:
        while True:
            try:
                await self._app(exchange.scope, exchange.from_the_start(), exchange.send)
                return None
            except (HeavyError, HeavyAnswerError) as heavy:
                return heavy.with_traceback(None)
            except TooLargeError:
                return HeavyError()
            except UnjudgedError as unjudged:
                judged = asyncio.wrap_future(unjudged.judged)
            judged.add_done_callback(asyncio.Future.exception)  # or asyncio logs it as unseen
            if not await exchange.while_wanted(asyncio.wait([judged])):
                return None
            if judged.exception():
                return HeavyError()

    async def _pass_on(self, exchange: "_Exchange", heavy: HeavyError | HeavyAnswerError) -> None:
        dispatcher = self._context.dispatcher
        assert dispatcher is not None
        scope, status, revision = exchange.scope, 200, None
        if isinstance(heavy, HeavyAnswerError):
            scope, status = as_get(scope, heavy.path), heavy.status
        else:
            revision = heavy.revision
        with tempfile.SpooledTemporaryFile(PIECE_BYTES) as file:
            body = None if scope["method"] == "GET" else file
            if body:
                request = Request(scope, exchange.from_the_start(is_last=True))
                async for piece in body_pieces(request, self._context.max_body_bytes):
                    body.write(piece)
                body.seek(0)
            with dispatcher.answering(scope, body, revision) as parts:
                await exchange.while_wanted(exchange.relay(parts, status))


def as_get(scope: Scope, path: str, query: str = "") -> Scope:
    """Another request of the same caller's, about the same job."""
    asked = {"method": "GET", "path": path, "raw_path": path.encode(), "query_string": query.encode(), "headers": []}
    return {**scope, **asked}


class _Exchange:
    """One request and its answer. It remembers the little of the body that was read before it proved heavy."""

    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self.scope, self._receive, self.send = scope, receive, send
        self._read: list[Message] = []
        self.has_begun = False

    def from_the_start(self, *, is_last: bool = False) -> Receive:
        again = self._read.copy()

        async def receive() -> Message:
            if again:
                return again.pop(0)
            message = await self._receive()
            if message["type"] == "http.request" and not is_last:
                self._read.append(message)
            return message

        return receive

    async def relay(self, parts: AsyncIterator[Part], instead_of_200: int = 200) -> None:
        async for part in parts:
            if not self.has_begun:
                await self._begin(instead_of_200 if part.status == 200 else part.status, part.headers)
            await self.send({"type": "http.response.body", "body": part.content, "more_body": True})
        await self.send({"type": "http.response.body"})

    async def while_wanted(self, work: Awaitable[Any]) -> bool:
        """False if the client left first."""
        working, leaving = asyncio.ensure_future(work), asyncio.ensure_future(self._until_gone())
        try:
            done, _ = await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        finally:
            working.cancel()
            leaving.cancel()
        if working in done:
            working.result()
        elif not self.has_begun:
            await self._begin(_GONE, [])
        return working in done

    async def _begin(self, status: int, headers: list[tuple[bytes, bytes]]) -> None:
        self.has_begun = True
        await self.send({"type": "http.response.start", "status": status, "headers": headers})

    async def _until_gone(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass
