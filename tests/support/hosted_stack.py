"""The compose stack with each service on a host of its own, and two workers. It stands in for an `own_stack`.

Commands, users, settings and health checks are the file's. What the images would do is imitated here.
"""

import os
import re
import shutil
import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from mixwell.sampler.job.experiment import warm_compiler
from mixwell.sampler.native.cache import cache_folder
from tests.support.api import Api
from tests.support.compose import PASSWORD, grace_seconds, health_check, services
from tests.support.hosts import Network
from tests.support.own_servers import OwnPostgres, OwnRedis, postgres_programs
from tests.support.processes import PATIENCE_SECONDS, Background, environment, eventually
from tests.support.stacks import Stack

HOSTS = ("postgres", "redis", "migrate", "api", "worker", "worker2")
CACHE = "/var/cache/mixwell"
DATA = "/var/lib/postgresql/data"


def image_environment():
    path = os.pathsep.join([str(Path(sys.executable).parent), str(postgres_programs()), os.environ["PATH"]])
    return environment(cache_dir=CACHE, sign_in=True) | {"PATH": path, "HOME": "/home/mixwell", "TMPDIR": "/tmp"}


def install_compiled_sampler(host):
    """A copy of its own, which saves minutes."""
    warm_compiler()
    shutil.copytree(cache_folder(), host.path(CACHE) / cache_folder().name)
    host.run(["chown", "-R", "mixwell", CACHE])


class _Hosted:
    def __init__(self, stack, name, command):
        self.folder = stack.folder / name
        self.folder.mkdir()
        self.command = stack.network.hosts[name].command(command, stack.services[name]["user"])


class HostedPostgres(_Hosted, OwnPostgres):
    def __init__(self, stack):
        super().__init__(stack, "postgres", [postgres_programs() / "postgres", "-D", DATA, "-h", "*", "-k", ""])
        host, given = stack.network.hosts["postgres"], stack.services["postgres"]["environment"]
        user, name = given["POSTGRES_USER"], given["POSTGRES_DB"]
        script = (
            f"initdb -D {DATA} -U {user} --pwfile=<(echo {given['POSTGRES_PASSWORD']}) -E UTF8 --no-locale --no-sync"
            f" && echo 'host all all all scram-sha-256' >> {DATA}/pg_hba.conf"
            f" && echo 'CREATE DATABASE {name}' | postgres --single -D {DATA} postgres"
        )
        host.run(["bash", "-c", script], "postgres", image_environment())
        self.url = f"postgresql://{user}:{PASSWORD}@{host.address}/{name}"


class HostedRedis(_Hosted, OwnRedis):
    def __init__(self, stack):
        super().__init__(stack, "redis", [*stack.services["redis"]["command"], "--protected-mode", "no"])
        self.url = f"redis://{stack.network.addresses['redis']}:6379/0"


class HostedStack(Stack):
    def __init__(self, folder, network, settings):
        super().__init__(folder, settings)
        self.network, self.is_shared, self._own_settings = network, True, settings
        self.services = services()
        self.services["worker2"] = self.services["worker"]
        self._headers = {}

    def start(self):
        for name in ("api", "worker", "worker2"):
            install_compiled_sampler(self.network.hosts[name])
        self.postgres, self.redis = self.enter_context(HostedPostgres(self)), self.enter_context(HostedRedis(self))
        self._wait_until_healthy("postgres", "redis")
        self._exec("migrate", self.services["migrate"]["command"])
        token = self._exec("api", ["mixwell", "admin", "add-user", "ada", "--role", "admin"]).stdout.strip()
        self._headers = {"Authorization": f"Bearer {token}"}
        self.other_worker = self._start("worker2")
        super().start()
        self._wait_until_healthy("api", "worker", "worker2")

    def start_server(self):
        self.server = self._start("api")
        port = self.server.until(lambda: re.search(r"serving http\S+:(\d+)\n", self.server.output))[1]
        self.api = self.enter_context(Api(f"http://{self.network.addresses['api']}:{port}"))
        self.api.headers.update(self._headers)
        self.api.get("/healthz").raise_for_status()

    def start_worker(self):
        self.worker = self._start("worker")

    def stop_in_order(self):
        """As Compose would. Returns the seconds that each service took to stop, and the seconds that it is allowed."""
        running = {"api": self.server, "worker": self.worker, "worker2": self.other_worker}
        took = {}
        for name, each in (running | {"redis": self.redis, "postgres": self.postgres}).items():
            began = time.monotonic()
            each.process.send_signal(signal.SIGINT if name == "postgres" else signal.SIGTERM)  # its image says so
            assert each.process.wait(PATIENCE_SECONDS) == 0, name
            took[name] = time.monotonic() - began, grace_seconds(self.services[name])
        return took

    def _environment(self, name):
        given = self.services[name].get("environment", {})
        own = {f"MIXWELL_{key.upper()}": value for key, value in self._own_settings.items()}
        return image_environment() | {key: str(value) for key, value in (given | own).items()}

    def _exec(self, name, command, check=True):
        return self.network.hosts[name].run(command, self.services[name]["user"], self._environment(name), check)

    def _start(self, name):
        command = self.network.hosts[name].command(self.services[name]["command"], self.services[name]["user"])
        log = self.folder / f"{name}-{next(self._numbers)}.log"
        return self.enter_context(Background(command, self._environment(name), log))

    def _wait_until_healthy(self, *names):
        for name in names:
            eventually(lambda name=name: not self._exec(name, health_check(self.services[name]), False).returncode)


@contextmanager
def hosted_stack(folder, **settings):
    with Network(HOSTS) as network, HostedStack(folder, network, settings) as stack:
        stack.start()
        yield stack
