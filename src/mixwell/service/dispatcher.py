"""Have the sandbox answer requests: each once however many ask, and only while someone waits for it."""

import asyncio
import math
import threading
import time
from collections.abc import AsyncIterator, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import IO, Any

from cachetools import LRUCache
from starlette.types import Scope

from mixwell.service.settings import Settings
from mixwell.service.spooled_answer import PIECE_BYTES, Part, SpooledAnswer
from mixwell.store import cpu_time
from mixwell.store.database import Database
from mixwell.store.digest_parts import MakeStage, Stop
from mixwell.store.errors import DatabaseUnavailableError
from mixwell.workers.sandbox import Sandbox
from mixwell.workers.sandbox_child import Limit, LimitError
from mixwell.workers.shares import CancelledError, Share, Turn

CACHE_BYTES = 64 * 2**20
MAX_CACHED_BYTES = 8 * 2**20
BYTES_PER_ENTRY = 1000

_PASSED_ON = ("type", "http_version", "method", "scheme", "path", "raw_path", "query_string", "headers", "state")
_ASK_FOR_LESS = "Ask for less with var or thin. MIXWELL_ANALYSIS_SECONDS and MIXWELL_ANALYSIS_MEGABYTES set the limits."


@dataclass(eq=False)
class _Run:
    turn: Turn
    key: Hashable
    is_read_only: bool
    answer: SpooledAnswer = field(default_factory=SpooledAnswer)


class Dispatcher:
    """`settings` name the database, and say whether there is sign-in. Only `make_stage` is for other threads."""

    def __init__(self, sandbox: Sandbox, database: Database, settings: Settings) -> None:
        self._sandbox, self._database, self._settings = sandbox, database, settings
        self._runs: set[_Run] = set()
        self._shared: dict[Hashable, _Run] = {}
        self._cache: LRUCache[Hashable, Part] = LRUCache(CACHE_BYTES, lambda x: len(x.content) + BYTES_PER_ENTRY)

    @contextmanager
    def answering(
        self, scope: Scope, body: IO[bytes] | None = None, revision: int | None = None
    ) -> Iterator[AsyncIterator[Part]]:
        """The parts of the answer. The work is stopped if the block ends first, unless others wait for it too."""
        is_shared = revision is not None and scope["method"] == "GET" and "job_id" in scope["path_params"]
        key = (scope["path"], scope["query_string"], revision) if is_shared else None
        if cached := self._cache.get(key):
            yield _only(cached)
            return
        share, run, reader = Share(scope["state"]["caller"].name), self._shared.get(key), object()
        if run and run.answer.can_be_joined and not run.turn.is_cancelled:
            self._sandbox.shares.join(run.turn, share)
        else:
            run = self._begin(scope, body, share, key)
        run.answer.join(reader)
        try:
            yield run.answer.parts(reader)
        finally:
            if run.answer.leave(reader):
                run.turn.cancel()

    def make_stage(self, make: MakeStage, stop: Stop, owner: str | None) -> None:
        """The limits on a job bound the time that this takes."""
        limit = Limit("Judging the job", math.inf, self._settings.model_megabytes)
        work = partial(_in_deputy, "make_stage", self._settings, make, stop)
        self._sandbox.run(work, limit, Turn(Share(owner, is_unasked=True)))

    def stop_reading(self) -> None:
        """For a server that is closing. Requests that change something get a little longer."""
        for run in self._runs:
            if run.is_read_only:
                run.turn.cancel()
                run.answer.end(CancelledError())

    def _begin(self, scope: Scope, body: IO[bytes] | None, share: Share, key: Hashable) -> _Run:
        run = _Run(Turn(share), key, scope["method"] == "GET")
        self._runs.add(run)
        if key:
            self._shared[key] = run
        work = partial(_in_deputy, "answer", self._settings, {name: scope[name] for name in _PASSED_ON})
        pieces = iter(partial(body.read, PIECE_BYTES), b"") if body else ()
        threading.Thread(target=self._tend, args=(asyncio.get_running_loop(), run, work, pieces), daemon=True).start()
        return run

    def _tend(self, loop: asyncio.AbstractEventLoop, run: _Run, work: Any, pieces: Iterator[bytes]) -> None:
        def take(part: Part) -> None:
            asyncio.run_coroutine_threadsafe(run.answer.add(part), loop).result()

        async def finish(last: Part) -> None:
            """In one step, since a client may leave as soon as it has the last byte."""
            await run.answer.add(last)
            self._end(run, None)

        try:
            last = self._sandbox.run(work, self._limit(run), run.turn, pieces, take)
            asyncio.run_coroutine_threadsafe(finish(last), loop).result()
        except Exception as error:
            if isinstance(error, LimitError | CancelledError) and not run.is_read_only:
                self._charge(run.turn)
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._end, run, error)

    def _limit(self, run: _Run) -> Limit:
        settings = self._settings
        if run.is_read_only:
            return Limit("The answer", settings.analysis_seconds, settings.analysis_megabytes, _ASK_FOR_LESS)
        return Limit("Reading and storing the request", settings.analysis_seconds, settings.model_megabytes)

    def _charge(self, turn: Turn) -> None:
        """A child that was killed could not charge for what it had built."""
        if (user := turn.shares[0].user) and turn.began:
            with suppress(DatabaseUnavailableError), self._database.write() as connection:
                cpu_time.charge_user(connection, user, time.monotonic() - turn.began)

    def _end(self, run: _Run, error: Exception | None) -> None:
        run.answer.end(error)
        self._runs.discard(run)
        if self._shared.get(run.key) is run:
            del self._shared[run.key]
        whole = run.answer.whole() if run.key and run.answer.size <= MAX_CACHED_BYTES else None
        if whole and whole.status == 200 and (b"content-type", b"application/json") in whole.headers:
            self._cache[run.key] = whole


def _in_deputy(name: str, *arguments: object) -> Any:
    """By name, since that module imports the routes, which import this one."""
    return getattr(import_module("mixwell.service.deputy"), name)(*arguments)


async def _only(part: Part) -> AsyncIterator[Part]:
    yield part
