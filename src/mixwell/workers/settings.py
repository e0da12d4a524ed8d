"""The settings that workers read, each from an environment variable such as MIXWELL_LEASE_SECONDS."""

import logging
import os
from typing import Literal

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from mixwell.workers.logs import ACCESS, JsonFormatter, TextFormatter


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MIXWELL_", env_ignore_empty=True, frozen=True)

    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False, pattern=r"^rediss?://")
    broker_prefix: str = "mixwell:"
    workers: int = Field(default_factory=usable_cores, ge=1, le=1024)
    segment_seconds: float = Field(default=2, gt=0, le=600)
    lease_seconds: float = Field(default=30, ge=1, le=3600)
    max_attempts: int = Field(default=5, ge=1)
    build_seconds: float = Field(default=120, gt=0, le=1e6)
    iteration_seconds: float = Field(default=600, gt=0, le=1e6)
    stall_seconds: float = Field(default=30, gt=0, le=1e6)
    model_megabytes: int = Field(default=8192, ge=64, le=2**30)
    plugin_seconds: float = Field(default=600, gt=0, le=1e7)
    plugin_megabytes: int = Field(default=4096, ge=64)
    heartbeat_file: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: object) -> object:
        return level.lower() if isinstance(level, str) else level


def configure_logging(settings: WorkerSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if settings.log_format == "json" else TextFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(settings.log_format == "json")
    for name in ("mixwell", ACCESS):
        logging.getLogger(name).setLevel(settings.log_level.upper())
