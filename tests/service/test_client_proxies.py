"""Which servers the client reaches through the environment's proxy. No request here leaves the process."""

import httpcore
import pytest

from mixwell import Client, UnavailableError


@pytest.mark.parametrize(
    ("host", "connected_to"),
    [
        ("LocalHost", "localhost"),
        ("127.0.0.1", "127.0.0.1"),
        ("127.0.1.1", "127.0.1.1"),
        ("[::1]", "::1"),
        ("mixwell.example", "proxy.example"),
        ("127.0.0.1.example", "proxy.example"),
    ],
)
def test_only_loopback_bypasses_a_proxy(host, connected_to, monkeypatch):
    hosts = []

    def refuse(_, host, *arguments, **options):
        hosts.append(host)
        raise httpcore.ConnectError

    monkeypatch.setattr(httpcore.SyncBackend, "connect_tcp", refuse)
    monkeypatch.setenv("http_proxy", "http://proxy.example:3128")
    monkeypatch.setenv("no_proxy", "")
    with Client(f"http://{host}:8000", "", retries=0) as client, pytest.raises(UnavailableError):
        client.me()
    assert hosts == [connected_to]
