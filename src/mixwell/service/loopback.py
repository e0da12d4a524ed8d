"""Keep a server that has no sign-in to its own machine.

A web page can make its visitor's browser call loopback, directly or through a name that resolves there.
The Origin header shows the first, and the Host header the second.
"""

import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from mixwell.service.hosts import is_loopback
from mixwell.store.errors import NotAllowedError

_HOST_AND_PORT = re.compile(r"(?:\[([^]]*)\]|([^:]*))(?::[0-9]*)?")


class LocalRequestsOnly:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (fault := _fault(Headers(scope=scope))):
            from mixwell.service.problems import as_problem  # slow, and `serve` checks its host first

            refusal = NotAllowedError(f"This server has no sign-in, so it refuses {fault}.")
            await as_problem(refusal)(scope, receive, send)
        else:
            await self._app(scope, receive, send)


def _fault(headers: Headers) -> str | None:
    host = headers.get("host", "").lower()
    # Any port will do, since a tunnel may change it.
    if not ((match := _HOST_AND_PORT.fullmatch(host)) and is_loopback(match[1] or match[2] or "")):
        return "any Host but localhost, 127.0.0.1 and [::1]"
    if any(origin.lower() not in (f"http://{host}", f"https://{host}") for origin in headers.getlist("origin")):
        return "requests from a web page of another Origin"
    return None
