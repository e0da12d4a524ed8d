"""An embedded server that lasts for one `mixwell run`."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mixwell.service.settings import SetupError, read_settings
from mixwell.store.errors import StoreError
from mixwell.workers.child import pipe_from_parent, pipe_to_parent, spawn
from mixwell.workers.settings import configure_logging

STOP_SECONDS = 10
MAX_DEFAULT_WORKERS = 8  # one job seldom has chains for more, and each takes time and memory to start
OWN_SETTINGS = {
    "host": "127.0.0.1",
    "port": 0,
    "database_url": None,
    "broker_url": None,
    "sign_in": False,
    "log_level": "warning",
}


@contextmanager
def temporary_server() -> Iterator[str]:
    """Yield the URL of a server in a process of its own, which Ctrl-C does not reach."""
    read_settings(**OWN_SETTINGS)  # a fault in the environment is reported here, not by the child
    with (
        tempfile.TemporaryDirectory(prefix="mixwell-", ignore_cleanup_errors=True) as folder,
        spawn(__name__, folder) as process,
    ):
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            url = process.stdout.readline().strip()
            if not url:
                raise SetupError("The temporary server did not start.")
            yield url
        finally:
            process.stdin.close()
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                process.wait(STOP_SECONDS)
            process.kill()


def _serve_until_parent_leaves(folder: Path) -> None:
    def stop_with_parent() -> None:
        from_parent.read(1)
        os.kill(os.getpid(), signal.SIGTERM)

    parent, from_parent = pipe_to_parent(), pipe_from_parent()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        threading.Thread(target=stop_with_parent, daemon=True).start()
        from mixwell.service.server import serve  # slow, and the parent needs none of it

        settings = read_settings(**OWN_SETTINGS, data_dir=folder)
        if "workers" not in settings.model_fields_set:
            settings = settings.model_copy(update={"workers": min(settings.workers, MAX_DEFAULT_WORKERS)})
        configure_logging(settings)
        serve(settings, on_ready=lambda url: print(url, file=parent))
    except (SetupError, StoreError) as error:
        sys.exit(f"mixwell: {error}")
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # the parent may have been killed


if __name__ == "__main__":
    _serve_until_parent_leaves(Path(sys.argv[1]))
