"""The compose file, without a Docker engine: check it, and run its commands as processes."""

import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from mixwell.service.http_server import SHUTDOWN_SECONDS
from mixwell.store.database import DEAD_PEER
from mixwell.workers.watch import DRAIN_SECONDS
from tests.support.api import Api
from tests.support.backends import REDIS_URL, require, scratch_postgres, scratch_redis
from tests.support.compose import grace_seconds, health_check, services
from tests.support.processes import PATIENCE_SECONDS, ROOT, Background, environment
from tests.support.specs import MEANS


def test_compose_accepts_the_file_only_with_a_password(tmp_path):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    for tool in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(tool[0]) and subprocess.run([*tool, "version"], capture_output=True).returncode == 0:
            for password in ("", "chosen"):
                env = os.environ | {"POSTGRES_PASSWORD": password}
                checked = subprocess.run([*tool, "config", "--quiet"], cwd=tmp_path, env=env, capture_output=True)
                assert (checked.returncode == 0) == bool(password), checked.stderr
            return
    require(False, "needs Docker Compose, though no engine")


def test_make_up_chooses_a_private_random_password_once(tmp_path):
    require(shutil.which("make"), "needs make")
    (tmp_path / "docker").write_text('#!/bin/sh\necho "ran $@"\n')
    (tmp_path / "docker").chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "POSTGRES_PASSWORD": ""}

    def up(folder):
        folder.mkdir(exist_ok=True)
        made = subprocess.run(["make", "-f", ROOT / "Makefile", "up"], cwd=folder, env=env, capture_output=True)
        assert b"ran compose up" in made.stdout, made.stderr
        assert (folder / ".env").stat().st_mode & 0o077 == 0
        return re.fullmatch(r"\s*POSTGRES_PASSWORD=([0-9a-f]{48})\n", (folder / ".env").read_text())[1]

    assert up(tmp_path / "one") == up(tmp_path / "one") != up(tmp_path / "other")


def test_no_service_runs_as_root():
    assert {service["user"] for service in services().values()} == {"mixwell", "postgres", "redis"}


def test_ports_are_on_loopback_and_long_running_services_have_health_checks():
    assert [port for service in services().values() for port in service.get("ports", [])] == ["127.0.0.1:8000:8000"]
    assert [name for name, service in services().items() if "healthcheck" not in service] == ["migrate"]


def test_each_service_has_time_to_drain():
    grace = {name: grace_seconds(service) for name, service in services().items() if name != "migrate"}
    outage = DEAD_PEER["tcp_user_timeout"] / 1000  # for which a last write may wait
    assert grace["api"] > SHUTDOWN_SECONDS + outage
    assert grace["worker"] > DRAIN_SECONDS + outage


@pytest.fixture
def local_services(tmp_path):
    """The file's services, with their addresses and paths changed to this machine's."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with scratch_postgres() as database_url, scratch_redis() as prefix:
        found = services(
            [
                ("8000", str(port)),
                ('MIXWELL_API_PROCESSES: "2"', 'MIXWELL_API_PROCESSES: "1"'),  # another test starts several
                ('MIXWELL_SANDBOX_NICENESS: "10"', 'MIXWELL_SANDBOX_NICENESS: "0"'),  # other tests would starve it
                ("0.0.0.0", "127.0.0.1"),
                ("postgresql://mixwell:chosen@postgres:5432/mixwell", database_url),
                ("redis://redis:6379/0", REDIS_URL),
                ("/tmp/mixwell-heartbeat", str(tmp_path / "heartbeat")),
            ]
        )
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        for service in found.values():
            own = {name: str(value) for name, value in service.get("environment", {}).items()}
            service["environment"] = environment(broker_prefix=prefix) | path | own
        yield found


def is_healthy(service):
    return subprocess.run(health_check(service), env=service["environment"], capture_output=True).returncode == 0


def test_the_files_commands_run_a_job(local_services, tmp_path):
    migrate, api, worker = (local_services[name] for name in ("migrate", "api", "worker"))
    subprocess.run(migrate["command"], env=migrate["environment"], check=True, timeout=PATIENCE_SECONDS)
    assert not is_healthy(worker)
    with ExitStack() as stack:
        running = [
            (
                stack.enter_context(Background(service["command"], service["environment"], tmp_path / log)),
                service,
            )
            for service, log in [(api, "api.log"), (worker, "worker.log")]
        ]
        for process, service in running:
            process.until(lambda process=process: re.search("is serving|Taking work", process.output))
            assert is_healthy(service)
        with Api(f"http://127.0.0.1:{api['environment']['MIXWELL_PORT']}") as client:
            assert client.get("/v1/jobs").status_code == 401
            first_user = ["mixwell", "admin", "add-user", "ada", "--role", "admin"]
            token = subprocess.check_output(first_user, env=api["environment"], text=True).strip()
            client.headers["Authorization"] = f"Bearer {token}"
            assert client.get("/v1/me").json()["role"] == "admin"
            assert client.read(client.run(MEANS), "rhat")["max"] < 1.2
        for process, _ in running:
            process.process.terminate()
            assert process.wait() == 0, process.output
            assert "Traceback" not in process.output
