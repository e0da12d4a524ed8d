"""Assemble and run a server: database, workers or broker, sweeper and HTTP."""

import gc
import logging
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing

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

logger = logging.getLogger(__name__)


def serve(settings: Settings, on_ready: Callable[[str], None]) -> None:
    """Run until interrupted. Connections made during start-up wait, and are answered once it is over."""
    if not (settings.sign_in or is_loopback(settings.host)):
        raise SetupError(
            f"Cannot listen on {settings.host} without sign-in. Use 127.0.0.1, or set MIXWELL_SIGN_IN=true "
            "and add users with `mixwell admin add-user`."
        )
    # Uvicorn raises the signal again after its own shutdown; the default action would skip ours.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        if not settings.broker_url:
            stack.enter_context(sole_use_of_data_dir(settings))
        listener = stack.enter_context(listen(settings.host, settings.port))
        database = stack.enter_context(open_database(settings))
        database.require_own_schema()
        logger.info("Jobs are kept in %s", database.url.set(query={}))
        pool = None if settings.broker_url else stack.enter_context(Pool(database, settings).running())
        offer_work = pool.offer_work if pool else _connect_broker(stack, database, settings)

        # These take seconds, so they come after whatever can be refused, and while the workers start.
        logger.info("Loading the sampler. The first start compiles it, which can take a minute")
        sandbox = stack.enter_context(closing(Sandbox()))
        with lasting_imports():
            from mixwell.service.builder import Builder
            from mixwell.service.context import Context
            from mixwell.service.housekeeping import housekeeping
            from mixwell.service.http_server import HttpServer

        context = Context(database, offer_work, settings.max_body_bytes, _policy(stack, database, settings))
        context.builder = Builder(database, sandbox, settings)
        server = HttpServer(context)
        if not sandbox.wait_until_started() or (pool and not pool.wait_until_started()):
            raise SetupError("No worker process could start. The log above says why.")
        stack.enter_context(sweeping(database, offer_work, settings.max_attempts))
        stack.enter_context(housekeeping(database, context.judge, settings.retention_days))
        host, port = listener.getsockname()[:2]
        on_ready(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
        gc.freeze()  # A full collection would go through all that was imported, and stall every request.
        server.run([listener])


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise SetupError(f"Cannot listen on {host} port {port}: {error}") from None
    # Connections inherit this. Without it an answer sent in two parts can stall for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _policy(stack: ExitStack, database: Database, settings: Settings) -> Policy | None:
    is_peopled = has_users(database)
    if not (is_peopled if settings.sign_in is None else settings.sign_in):
        return None
    if not is_peopled:
        logger.warning("Nobody can sign in yet. Run: mixwell admin add-user NAME --role admin")
    logger.info("Requests need a token")
    stack.enter_context(watching_quotas(database, settings.default_quotas()))
    return Policy(settings.default_quotas(), settings.requests_per_minute)


def _connect_broker(stack: ExitStack, database: Database, settings: Settings) -> Callable[[], None]:
    from mixwell.workers.broker import Broker, create_celery  # the embedded default needs no Celery

    return Broker(database, stack.enter_context(create_celery(settings))).offer_work
