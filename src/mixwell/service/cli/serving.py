"""The commands that run a server: serve, worker and migrate."""

import os
from typing import Annotated

import typer

from mixwell.service.cli.options import DataDir
from mixwell.service.settings import Settings, SetupError, read_settings
from mixwell.workers.settings import configure_logging
from mixwell.workers.start_up import lasting_imports


def serve(
    host: Annotated[str | None, typer.Option(help="Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 8000. 0 picks a free one.")] = None,
    data_dir: DataDir = None,
    workers: Annotated[int | None, typer.Option(min=1, max=1024, help="Default: one a core.")] = None,
) -> None:
    """Serve the dashboard and the API. It uses SQLite and local workers unless MIXWELL_BROKER_URL is set."""
    settings = _settings(host=host, port=port, data_dir=data_dir, workers=workers)
    from mixwell.service import server

    server.serve(
        settings, on_ready=lambda url: print(f"Mixwell is serving {url}\nThe dashboard is at {url}/", flush=True)
    )


def worker() -> None:
    """Run chains for a shared server. Needs MIXWELL_DATABASE_URL and MIXWELL_BROKER_URL."""
    settings = _settings()
    if not (settings.database_url and settings.broker_url):
        raise SetupError("Set MIXWELL_DATABASE_URL and MIXWELL_BROKER_URL to the same values as the server's.")
    if not hasattr(os, "fork"):
        raise SetupError("A worker of the shared stack cannot run on Windows. Use WSL, or `mixwell serve` alone.")
    with lasting_imports():
        from mixwell.workers.celery_worker import run_worker

    raise typer.Exit(run_worker(settings))


def migrate() -> None:
    """Create or upgrade the database's tables."""
    settings = _settings()
    from mixwell.service.storage import open_database

    with open_database(settings):
        print("The database is up to date.")


def _settings(**flags: object) -> Settings:
    """Flags win over the environment."""
    settings = read_settings(**{name: value for name, value in flags.items() if value is not None})
    configure_logging(settings)
    return settings
