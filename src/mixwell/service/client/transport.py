"""Requests to a server, sent again only where that is safe."""

import json
import math
import random
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import cached_property
from time import monotonic, sleep
from typing import IO, Any, TypeVar

import httpx

from mixwell.sampler.errors import MixwellError, SpecError, suggestion
from mixwell.service.client.errors import NotFoundError, SignInError, UnavailableError, refusal
from mixwell.service.hosts import is_loopback

Document = dict[str, Any]
Answer = TypeVar("Answer")

CONNECT_SECONDS = 10
ANSWER_SECONDS = 3600  # a NetCDF file is built before its first byte is sent
GRACE_SECONDS = 5  # for an answer that is due at a deadline
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 60
RETRIES_BEFORE_CONTACT = 2  # a server that has never answered is more likely misspelt than restarting

_UNSENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_BUSY = (429, 502, 503, 504)
_JSON = {b"Content-Type": b"application/json"}


class _TransientError(Exception):
    """`had_no_effect` is true only where the server is known not to have acted."""

    def __init__(self, message: str, *, had_no_effect: bool, seconds: float = 0) -> None:
        super().__init__(message)
        self.had_no_effect, self.seconds = had_no_effect, seconds


class Transport:
    def __init__(self, url: str, token: str, retries: int) -> None:
        if not (token.isascii() and token.isprintable()):  # httpx's own error would quote it
            raise SignInError("The token holds characters that no token has. Copy it again.")
        try:
            base = httpx.URL(url if "://" in url else f"http://{url}").copy_with(query=None, fragment=None)
        except httpx.InvalidURL as error:
            raise MixwellError(f"The server's URL is not valid: {error}") from None
        if base.scheme not in ("http", "https") or not base.host or (base.port or 0) > 65535:
            raise MixwellError("The server's URL is not valid. Write it as http://HOST:PORT or https://HOST.")
        self.url = str(base.copy_with(username=None, password=None)).rstrip("/")
        self._retries, self._has_answered = retries, False
        self._base, self._headers = base, {"Authorization": f"Bearer {token}"} if token else {}

    @cached_property
    def _http(self) -> httpx.Client:
        if not is_loopback(self._base.host):
            return httpx.Client(base_url=self._base, headers=self._headers)
        # This machine is beyond a proxy's reach, but HTTPS still needs the certificates that the environment names.
        direct = httpx.HTTPTransport(trust_env=self._base.scheme == "https")
        return httpx.Client(base_url=self._base, headers=self._headers, transport=direct, trust_env=False)

    def close(self) -> None:
        """A job's handle may outlive its `with` block, and then connects again."""
        if http := self.__dict__.pop("_http", None):
            http.close()

    def get(self, path: str, /, **query: Any) -> Document:
        return self._send("GET", path, self._document, params=_query(query))

    def poll(self, path: str, seconds: float, deadline: float) -> Document:
        """A job, once it stops or the seconds are up. Its answer is quick, so a dead connection is soon noticed."""
        query = {"wait": seconds, "brief": True}
        return self._send("GET", path, self._document, patience=seconds + 60, deadline=deadline, params=query)

    def post(self, path: str, body: Document | None = None, *, key: str | None = None, once: bool = False) -> Document:
        """`once` marks a request that would act again if it were repeated."""
        headers = _keyed(key)
        if body is None:
            return self._send("POST", path, self._document, once=once, headers=headers)
        return self._send("POST", path, self._document, once=once, headers=headers | _JSON, content=_encoded(body))

    def patch(self, path: str, body: Document) -> Document:
        return self._send("PATCH", path, self._document, headers=_JSON, content=_encoded(body))

    def upload(self, path: str, field: str, files: Iterable[tuple[str, bytes]], *, key: str | None = None) -> Document:
        """Each file is a name and its content. Only with a key is it sent again after a doubtful fault."""
        parts = [(field, file) for file in files]
        return self._send("POST", path, self._document, once=key is None, headers=_keyed(key), files=parts)

    def delete(self, path: str) -> None:
        self._send("DELETE", path, httpx.Response.read)

    def download(self, path: str, file: IO[bytes], **query: Any) -> None:
        def save(response: httpx.Response) -> None:
            file.seek(0)
            file.truncate()  # an earlier attempt may have been cut off
            file.writelines(response.iter_bytes())
            file.flush()

        self._send("GET", path, save, params=_query(query))

    def check_query(self, folder: str, route: str, names: Iterable[str]) -> None:
        """A server ignores a misspelt parameter, and so would answer another question than the one meant."""
        routes = {path.removeprefix(folder): each for path, each in self._queries.items() if path.startswith(folder)}
        if route not in routes:
            raise SpecError(f"The server has nothing called {route!r}.{suggestion(route, routes)}")
        for name in names:
            if name not in routes[route]:
                hint = suggestion(name, routes[route]) or f" It takes {', '.join(routes[route]) or 'none'}."
                raise SpecError(f"{route!r} has no such argument.{hint}", name)

    @cached_property
    def _queries(self) -> dict[str, list[str]]:
        return {
            path: [each["name"] for each in methods["get"].get("parameters", []) if each["in"] == "query"]
            for path, methods in self.get("/openapi.json")["paths"].items()
            if "get" in methods
        }

    def _send(
        self,
        method: str,
        path: str,
        read: Callable[[httpx.Response], Answer],
        *,
        once: bool = False,
        patience: float = ANSWER_SECONDS,
        deadline: float = math.inf,
        **options: Any,
    ) -> Answer:
        attempt, may_have_acted = 0, False
        while True:
            seconds = min(patience, max(deadline - monotonic(), 0) + GRACE_SECONDS)
            timeout = httpx.Timeout(seconds, connect=min(seconds, CONNECT_SECONDS))
            try:
                return self._attempt(method, path, read, timeout=timeout, **options)
            except NotFoundError:
                if method == "DELETE" and may_have_acted:
                    return read(httpx.Response(204))
                raise
            except _TransientError as fault:
                may_have_acted |= not fault.had_no_effect
                retries = self._retries if self._has_answered else min(self._retries, RETRIES_BEFORE_CONTACT)
                backoff = FIRST_PAUSE_SECONDS * 2 ** min(attempt, 20) * random.uniform(1, 1.25)
                pause = min(max(fault.seconds, backoff), LONGEST_PAUSE_SECONDS, deadline - monotonic())
                if attempt >= retries or pause <= 0 or (once and may_have_acted):
                    doubt = " The request may have taken effect, so look before you repeat it."
                    raise UnavailableError(f"{fault}{doubt * (may_have_acted and method != 'GET')}") from None
            sleep(pause)
            attempt += 1

    def _attempt(self, method: str, path: str, read: Callable[[httpx.Response], Answer], **options: Any) -> Answer:
        try:
            with self._http.stream(method, path, **options) as response:
                self._has_answered = True
                if response.is_success:
                    return read(response)
                is_problem = response.headers.get("content-type") == "application/problem+json"
                error = refusal(response.status_code, self._document(response)) if is_problem else self._odd(response)
        except httpx.HTTPError as fault:
            message = f"No answer from {self.url}: {str(fault).rstrip('.') or type(fault).__name__}."
            raise _TransientError(message, had_no_effect=isinstance(fault, _UNSENT)) from None
        if response.status_code in _BUSY:
            asked = response.headers.get("retry-after", "")
            seconds = float(asked) if asked.isdecimal() else 0
            # The rate limit is applied before any work. A 503 may come after a commit.
            raise _TransientError(str(error), had_no_effect=response.status_code == 429, seconds=seconds)
        raise error

    def _document(self, response: httpx.Response) -> Document:
        try:
            document = json.loads(response.read())
        except ValueError:
            document = None
        if not isinstance(document, dict):
            raise self._odd(response)
        return document

    def _odd(self, response: httpx.Response) -> UnavailableError:
        return UnavailableError(f"{self.url} answered {response.status_code}, and not as a Mixwell server does.")


def _keyed(key: str | None) -> dict[bytes, bytes]:
    return {} if key is None else {b"Idempotency-Key": key.encode()}


def _encoded(body: Document) -> str:
    return json.dumps(body, separators=(",", ":"))  # in ASCII, so that the server judges any text


def _query(arguments: Mapping[str, Any]) -> Document:
    """None is left out, and several values repeat the parameter."""

    def plain(value: Any) -> Any:
        if isinstance(value, Iterable) and not isinstance(value, str):
            return list(value)
        return value.isoformat() if isinstance(value, date) else value

    return {name: plain(value) for name, value in arguments.items() if value is not None}
