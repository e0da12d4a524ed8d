"""One member who asks too much of a server, again and again, and seldom waits for the answer."""

import json
import socket
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

MAX_ROUNDS = 1000


@dataclass
class GreedyMember:
    url: str
    token: str
    wide_job: str  # of 2,000 variables
    long_job: str  # of millions of draws
    asked: Counter = field(default_factory=Counter)

    @contextmanager
    def misbehaving(self) -> Iterator[None]:
        done = threading.Event()
        model = "model { for (i in 1:length(y)) { y[i] ~ dnorm(m, 1) }; m ~ dnorm(0, 1) }"
        spec = json.dumps({"model": model, "data": {"y": [0.123456789] * 2_400_000}}).encode()
        # No two rounds ask the same, so no cache helps.
        habits = {
            "burn-in": (45, lambda n, k: (f"GET /v1/jobs/{self.wide_job}/burn-in?burn_in={(45 * n + k) % 500}", b"")),
            "intervals": (12, lambda n, k: (f"GET /v1/jobs/{self.long_job}/intervals?burn_in={12 * n + k}", b"")),
            "31 MB spec": (1, lambda n, k: ("POST /v1/check", spec)),
        }

        def go_on() -> None:
            for number in range(MAX_ROUNDS):
                name, (count, request) = list(habits.items())[number % len(habits)]
                with ExitStack() as connections:
                    for k in range(count):
                        self._send(connections, *request(number, k))
                    self.asked[name] += count
                    if done.wait(3):
                        return

        thread = threading.Thread(target=go_on)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _send(self, connections: ExitStack, line: str, body: bytes) -> None:
        server = urlsplit(self.url)
        connection = connections.enter_context(socket.create_connection((server.hostname, server.port), timeout=30))
        head = f"{line} HTTP/1.1\r\nHost: {server.netloc}\r\nAuthorization: Bearer {self.token}\r\n"
        with suppress(OSError):  # it may be refused before all is sent
            connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode())
            connection.sendall(body)
