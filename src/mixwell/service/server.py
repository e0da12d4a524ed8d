"""Assemble and run a server: database, workers or broker, sweeper and HTTP."""

import gc
import logging
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from mixwell.service.api_processes import ApiProcess
from mixwell.service.hosts import is_loopback
from mixwell.service.policy import Policy
from mixwell.service.quota_watch import watching_quotas
from mixwell.service.settings import Settings, SetupError
from mixwell.service.storage import open_database, sole_use_of_data_dir
from mixwell.store.database import Database
from mixwell.store.users import has_users
from mixwell.workers.pool import Pool
from mixwell.workers.sandbox import Sandbox
from mixwell.workers.start_up import lasting_imports
from mixwell.workers.sweeper import sweeping

if TYPE_CHECKING:
    from mixwell.service.context import Context

logger = logging.getLogger(__name__)

DEPUTY = "mixwell.service.deputy"


def serve(settings: Settings, on_ready: Callable[[str], None]) -> None:
    """Run until interrupted. Connections made during start-up wait, and are answered once it is over."""
    if not (settings.sign_in or is_loopback(settings.host)):
        raise SetupError(
            f"Cannot listen on {settings.host} without sign-in. Use 127.0.0.1, or set MIXWELL_SIGN_IN=true "
            "and add users with `mixwell admin add-user`."
        )
    if settings.api_processes > 1 and not (settings.broker_url and sys.platform == "linux"):
        raise SetupError("MIXWELL_API_PROCESSES: Several API processes need the shared stack, on Linux.")
    # Uvicorn raises the signal again after its own shutdown; the default action would skip ours.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        if not settings.broker_url:
            stack.enter_context(sole_use_of_data_dir(settings))
        listener, *spare = _listeners(stack, settings)
        database = stack.enter_context(open_database(settings))
        logger.info("Jobs are kept in %s", database.url.set(query={}))
        settings = _settled(settings, database)
        database.require_own_schema()
        pool = None if settings.broker_url else stack.enter_context(Pool(database, settings).running())
        offer_work = pool.offer_work if pool else _connect_broker(stack, database, settings)
        others = [stack.enter_context(ApiProcess(settings, each).running()) for each in spare]

        # These take seconds, so they come after whatever can be refused, and while the workers start.
        logger.info("Loading the sampler. The first start compiles it, which can take a minute")
        sandbox, context = _assemble(stack, database, settings, offer_work)
        with lasting_imports():
            from mixwell.service.housekeeping import housekeeping
            from mixwell.service.http_server import HttpServer

        def stop_others() -> None:
            for other in others:
                other.stop()

        server = HttpServer(context, stop_others)
        if not all(each.wait_until_started() for each in (sandbox, pool, *others) if each):
            raise SetupError("No worker process could start. The log above says why.")
        if settings.sign_in:
            stack.enter_context(watching_quotas(database, settings.default_quotas()))
        stack.enter_context(sweeping(database, offer_work, settings.max_attempts))
        stack.enter_context(housekeeping(database, context.judge, settings.retention_days))
        stack.callback(sandbox.close)  # first, so that housekeeping has nothing to wait for
        host, port = listener.getsockname()[:2]
        on_ready(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
        gc.freeze()  # A full collection would go through all that was imported, and stall every request.
        server.run([listener])


def serve_beside(settings: Settings, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Only answer requests. The first process does what a server does between them."""
    assert settings.database_url is not None
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(settings.database_url)))
        database.require_own_schema()
        sandbox, context = _assemble(stack, database, settings, _connect_broker(stack, database, settings))
        from mixwell.service.http_server import HttpServer

        server = HttpServer(context)
        if sandbox.wait_until_started():
            on_ready()
            gc.freeze()
            server.run([listener])


def listen(host: str, port: int, *, is_shared: bool = False) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, reuse_port=is_shared)
    except (OSError, TypeError) as error:
        raise SetupError(f"Cannot listen on {host} port {port}: {error}") from None
    # Connections inherit this. Without it an answer sent in two parts can stall for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _listeners(stack: ExitStack, settings: Settings) -> list[socket.socket]:
    """One for each API process, between which Linux spreads connections evenly."""
    alone = stack.enter_context(listen(settings.host, settings.port))  # refused if another server has the port
    if settings.api_processes == 1:
        return [alone]
    port = alone.getsockname()[1]
    alone.close()
    return [stack.enter_context(listen(settings.host, port, is_shared=True)) for _ in range(settings.api_processes)]


def _settled(settings: Settings, database: Database) -> Settings:
    """With nothing left for the server's other processes to work out."""
    is_peopled = has_users(database)
    if sign_in := is_peopled if settings.sign_in is None else settings.sign_in:
        if not is_peopled:
            logger.warning("Nobody can sign in yet. Run: mixwell admin add-user NAME --role admin")
        logger.info("Requests need a token")
    url = database.url.render_as_string(hide_password=False)
    return settings.model_copy(update={"sign_in": sign_in, "database_url": url})


def _assemble(
    stack: ExitStack, database: Database, settings: Settings, offer_work: Callable[[], None]
) -> tuple[Sandbox, "Context"]:
    sandbox = stack.enter_context(closing(Sandbox(DEPUTY, settings.sandbox_niceness)))
    with lasting_imports():
        from mixwell.service.context import Context
        from mixwell.service.dispatcher import Dispatcher

    database.is_light = True
    policy, dispatcher = _policy(stack, settings), Dispatcher(sandbox, database, settings)
    return sandbox, Context(database, offer_work, settings.max_body_bytes, policy, dispatcher)


def _policy(stack: ExitStack, settings: Settings) -> Policy | None:
    if not settings.sign_in:
        return None
    shared = None
    if settings.broker_url:
        from mixwell.service.shared_counts import SharedCounts

        shared = stack.enter_context(closing(SharedCounts(settings.broker_url, settings.broker_prefix)))
    return Policy(settings.default_quotas(), settings.requests_per_minute, shared=shared)


def _connect_broker(stack: ExitStack, database: Database, settings: Settings) -> Callable[[], None]:
    from mixwell.workers.broker import Broker, create_celery  # the embedded default needs no Celery

    return Broker(database, stack.enter_context(create_celery(settings))).offer_work
