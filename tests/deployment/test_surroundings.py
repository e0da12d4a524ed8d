"""What the libraries would do by default, in surroundings other than the usual ones."""

import shutil
import subprocess
import sys
from contextlib import closing

import pytest
import redis

from mixwell.store.database import Database
from mixwell.store.errors import DatabaseSetupError
from mixwell.store.schema import migrate
from mixwell.workers.broker import create_celery
from mixwell.workers.settings import WorkerSettings
from tests.support.backends import REDIS_URL, require, scratch_postgres, scratch_redis
from tests.support.own_servers import OwnRedis
from tests.support.processes import Background, environment
from tests.support.stored_jobs import create


class TlsRedis(OwnRedis):
    """Its certificate is signed by itself, for localhost."""

    def __init__(self):
        require(shutil.which("openssl"), "needs the program openssl")
        super().__init__()
        make = "req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=localhost -addext subjectAltName=DNS:localhost"  # noqa: E501
        subprocess.run(["openssl", *make.split()], cwd=self.folder, check=True, capture_output=True)
        self.url = f"rediss://127.0.0.1:{self.port}/0?ssl_cert_reqs=none"
        tls = f"--port 0 --tls-port {self.port} --tls-cert-file cert --tls-key-file key --tls-auth-clients no"
        self.command += tls.split()


def test_a_brokers_certificate_and_host_name_are_checked():
    def connect(host, query=""):
        url = f"rediss://{host}:{server.port}/0{query}"
        with create_celery(WorkerSettings(broker_url=url)) as app, app.connection_for_write() as connection:
            return connection.channel().client.ping()

    with TlsRedis() as server:
        trusted = f"?ssl_ca_certs={server.folder}/cert"
        assert connect("localhost", trusted)
        assert connect("127.0.0.1", "?ssl_cert_reqs=none")
        for host, query in [("localhost", ""), ("127.0.0.1", trusted)]:
            with pytest.raises(redis.ConnectionError, match="certificate verify failed"):
                connect(host, query)


@pytest.mark.parametrize("name", ["CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_BROKER_WRITE_URL"])
def test_another_programs_celery_settings_are_ignored(name, monkeypatch):
    monkeypatch.setenv(name, "memory://")
    with create_celery(WorkerSettings(broker_url=REDIS_URL)) as app:
        assert app.conf.broker_read_url == app.conf.broker_write_url == REDIS_URL


def test_a_worker_runs_tasks_where_children_are_spawned_by_default(tmp_path):
    as_on_macos = "import billiard; billiard.set_start_method('spawn'); from mixwell.service.cli import main; main()"
    with scratch_postgres() as url, scratch_redis() as prefix, closing(Database(url)) as database:
        migrate(database)
        create(database)  # which no worker can read, so one that claims it says so
        env = environment(database_url=url, broker_url=REDIS_URL, broker_prefix=prefix, workers=1)
        with Background([sys.executable, "-c", as_on_macos, "worker"], env, tmp_path / "log") as worker:
            worker.until(lambda: "Leaving the job" in worker.output or "Traceback" in worker.output)
            assert "Traceback" not in worker.output


def test_a_child_leaves_standard_input_free_for_the_libraries_that_it_loads():
    child = "from mixwell.workers.child import *; pipe = pipe_from_parent(); print(os.read(0, 9), pipe.read())"
    assert subprocess.check_output([sys.executable, "-c", child], input="work", text=True) == "b'' b'work'\n"


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_in_another_encoding_is_refused(encoding):
    with (
        scratch_postgres(f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0") as url,
        closing(Database(url)) as database,
        pytest.raises(DatabaseSetupError, match=f"encoding is {encoding}"),
    ):
        migrate(database)
