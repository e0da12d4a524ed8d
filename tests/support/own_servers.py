"""A Postgres and a Redis of a test's own, on spare loopback ports, which it may kill."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import redis

from tests.support.backends import require
from tests.support.processes import eventually, is_gone
from tests.support.stacks import Stack


def spare_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def postgres_programs():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    require(initdb, "needs Postgres's programs initdb and postgres")
    return Path(initdb).parent


class OwnServer:
    """Subclasses give `command` and `answers`."""

    user = None

    def __init__(self):
        self.folder, self.port, self.process = Path(tempfile.mkdtemp(prefix="mixwell-test-")), spare_port(), None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        log = self.folder / "log"
        with log.open("ab") as output:
            self.process = psutil.Popen(self.command, user=self.user, cwd=self.folder, stdout=output, stderr=output)
        eventually(lambda: self.answers() or self.process.poll() is not None)
        assert self.process.poll() is None, log.read_text()

    def stop(self):
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait()


class OwnRedis(OwnServer):
    def __init__(self):
        require(shutil.which("redis-server"), "needs the program redis-server")
        super().__init__()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def client(self):
        return redis.Redis.from_url(self.url)

    def answers(self):
        with suppress(redis.RedisError), self.client() as client:
            return client.ping()


class OwnPostgres(OwnServer):
    def __init__(self):
        initdb = postgres_programs() / "initdb"
        super().__init__()
        if os.geteuid() == 0:  # Postgres does not run as root
            self.user = "postgres"
            shutil.chown(self.folder, self.user)
        set_up = [initdb, "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run(set_up, user=self.user, cwd=self.folder, check=True, capture_output=True)
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        program = initdb.with_name("postgres")
        self.command = [program, "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]

    def answers(self):
        with suppress(psycopg.OperationalError):
            return self.execute("SELECT 1")

    def execute(self, statement):
        with psycopg.connect(self.url, autocommit=True, connect_timeout=5) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def stop(self, how=signal.SIGQUIT):
        """SIGQUIT is a crash, from which the next start recovers; SIGINT is a clean stop."""
        if self.process.poll() is None:
            children = self.process.children()
            self.process.send_signal(how)
            self.process.wait()
            eventually(lambda: all(map(is_gone, children)))

    @contextmanager
    def disk_full(self):
        """Writes of draws fail with the error of a full disk. Small updates in place still fit, as they often do."""
        self.execute(
            "CREATE OR REPLACE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE disk_full USING MESSAGE = 'could not extend file: No space left on device'; END $$"
        )
        self.execute("CREATE TRIGGER no_space BEFORE INSERT ON draw_chunks EXECUTE FUNCTION no_space()")
        try:
            yield
        finally:
            self.execute("DROP TRIGGER no_space ON draw_chunks")


@contextmanager
def own_stack(folder, **settings):
    """The shared stack, with `postgres` and `redis` that nothing else uses."""
    with (
        OwnPostgres() as postgres,
        OwnRedis() as broker,
        Stack(folder, settings | {"database_url": postgres.url, "broker_url": broker.url}) as stack,
    ):
        stack.postgres, stack.redis = postgres, broker
        stack.start()
        yield stack
