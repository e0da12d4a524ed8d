"""The application on uvicorn."""

import socket
from collections.abc import Callable

import uvicorn

from mixwell.service.app import create_app
from mixwell.service.context import Context

SHUTDOWN_SECONDS = 5
HEADERS = [("X-Content-Type-Options", "nosniff")]  # here, since a 500 passes through no middleware


class HttpServer(uvicorn.Server):
    def __init__(self, context: Context, on_stop: Callable[[], None] = lambda: None) -> None:
        app = create_app(context)
        # Left to choose, uvicorn takes httptools where that is installed, which puts no limit on a request's headers.
        super().__init__(
            uvicorn.Config(
                app, http="h11", headers=HEADERS, log_config=None, timeout_graceful_shutdown=SHUTDOWN_SECONDS
            )
        )
        self._context, self._on_stop = context, on_stop

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._context.closing.set()  # answers the requests that are waiting for a job
        if self._context.dispatcher:
            self._context.dispatcher.stop_reading()
        self._on_stop()
        await super().shutdown(sockets)
