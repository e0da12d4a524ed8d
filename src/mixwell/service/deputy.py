"""The application as it runs in a process of the sandbox, where it answers what the API has passed on."""

import asyncio
from collections.abc import Callable
from functools import cache

from fastapi import FastAPI
from starlette.types import Message, Scope

from mixwell.sampler.job.experiment import warm_compiler
from mixwell.service.app import create_routes
from mixwell.service.builder import Builder
from mixwell.service.context import Context
from mixwell.service.judge import NoJudge
from mixwell.service.policy import Policy
from mixwell.service.settings import Settings
from mixwell.service.spooled_answer import PIECE_BYTES, Part
from mixwell.store.database import Database
from mixwell.store.digest_parts import MakeStage, Stop
from mixwell.workers.sandbox_child import Parent
from mixwell.workers.settings import configure_logging


def warm_up() -> None:
    warm_compiler()
    # FastAPI puts off some of its work until a request comes.
    scope = {"type": "http", "method": "GET", "path": "/no/such/path", "query_string": b"", "headers": []}
    asyncio.run(_respond(scope, [], lambda _: None))


def answer(settings: Settings, scope: Scope, parent: Parent) -> Part:
    """Give the answer in parts, and return the last."""
    _app().state.context = _context(settings, parent)
    return asyncio.run(_respond(scope, parent.pieces, parent.give))


def make_stage(settings: Settings, make: MakeStage, stop: Stop, parent: Parent) -> None:
    make(_context(settings, parent).database, stop)


@cache
def _app() -> FastAPI:
    return create_routes()


@cache
def _context(settings: Settings, parent: Parent) -> Context:
    assert settings.database_url is not None
    configure_logging(settings)
    database = Database(settings.database_url)
    database.require_own_schema()
    policy = Policy(settings.default_quotas(), settings.requests_per_minute) if settings.sign_in else None
    context = Context(database, lambda: None, settings.max_body_bytes, policy)
    context.builder, context.judge = Builder(parent, settings), NoJudge(database)
    return context


async def _respond(scope: Scope, body: list[bytes], give: Callable[[Part], None]) -> Part:
    head, content, pieces = Part(500, [], b""), bytearray(), [b"", *reversed(body)]
    body.clear()

    async def receive() -> Message:
        if not pieces:
            await asyncio.Future()  # if the client leaves, this process is killed
        return {"type": "http.request", "body": pieces.pop(), "more_body": bool(pieces)}

    async def send(message: Message) -> None:
        nonlocal head
        if message["type"] == "http.response.start":
            head = Part(message["status"], list(message["headers"]), b"")
            return
        content.extend(message.get("body", b""))
        while len(content) > PIECE_BYTES:
            give(head._replace(content=bytes(content[:PIECE_BYTES])))
            del content[:PIECE_BYTES]

    await _app()(scope, receive, send)  # after a 500 it raises, and the API answers for itself
    return head._replace(content=bytes(content))
