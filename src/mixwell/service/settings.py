"""The server's settings, each from an environment variable such as MIXWELL_PORT."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_data_path
from pydantic import Field, ValidationError

from mixwell.service.json_input import MAX_BODY_BYTES
from mixwell.workers.settings import WorkerSettings

if TYPE_CHECKING:
    from mixwell.store.records import Amounts

MAX_RETENTION_DAYS = 100_000


class Settings(WorkerSettings):
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: Path = Field(default_factory=lambda: user_data_path("mixwell", appauthor=False))
    max_body_bytes: int = Field(default=MAX_BODY_BYTES, ge=1024)
    api_processes: int = Field(default=1, ge=1, le=64)
    analysis_seconds: float = Field(default=600, gt=0, le=1e6)
    analysis_megabytes: int = Field(default=4096, ge=64, le=2**30)
    sandbox_niceness: int = Field(default=0, ge=0, le=19)
    retention_days: float | None = Field(default=None, gt=0, le=MAX_RETENTION_DAYS)
    sign_in: bool | None = None  # by default, whether the database has users
    requests_per_minute: int = Field(default=1200, ge=1, le=10**9)
    quota_chains: int = Field(default=8000, ge=0)
    quota_cpu_hours: float = Field(default=5000, ge=0, allow_inf_nan=False)
    quota_gigabytes: float = Field(default=100, ge=0, allow_inf_nan=False)

    def default_quotas(self) -> "Amounts":
        from mixwell.store.records import Amounts  # which loads NumPy

        return Amounts(self.quota_chains, self.quota_cpu_hours, self.quota_gigabytes)


class SetupError(Exception):
    """A command cannot start. The message says what to change."""


def read_settings(**overrides: Any) -> Settings:
    try:
        return Settings(**overrides)
    except ValidationError as error:
        # The value is left out, since a URL may hold a password.
        fault = error.errors()[0]
        raise SetupError(f"MIXWELL_{str(fault['loc'][0]).upper()}: {fault['msg']}.") from None
