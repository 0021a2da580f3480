"""Every setting, read from `VOLDESK_*` environment variables. docs/deployment.md describes them."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

MEBIBYTE = 2**20
GIBIBYTE = 2**30
# A root path that began like a route could not be told from one.
FIRST_SEGMENTS = ("v1", "docs", "healthz", "metrics", "openapi.json", "readyz", "static-offline-docs")

CommaSeparated = Annotated[list[str], NoDecode]


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="VOLDESK_", env_ignore_empty=True, hide_input_in_errors=True)

    # Where state lives
    data_dir: Path = Path("voldesk-data")
    database_url: str | None = None
    broker_url: str | None = None
    broker_prefix: str = "voldesk:"
    upload_url: str | None = None
    upload_retry_seconds: float = Field(default=120, ge=0)

    # Workers. The defaults are capped, since a container sees all of its host's cores.
    short_workers: int = Field(default_factory=lambda: min(max(1, usable_cores() // 2), 4), ge=0)
    long_workers: int = Field(default_factory=lambda: min(usable_cores(), 8), ge=0)
    warm_up: bool = True
    lease_seconds: PositiveFloat = 30
    drain_seconds: float = Field(default=20, ge=0)
    job_timeout_seconds: PositiveFloat = 6 * 3600
    job_retention_days: PositiveFloat | None = None
    history_retention_days: PositiveFloat | None = None
    part_days: int = Field(default=7, ge=2)

    # Access
    require_keys: bool = False
    cors_origins: CommaSeparated = []
    root_path: str = ""

    # Limits
    max_upload_bytes: PositiveInt = 16 * GIBIBYTE
    max_decompressed_bytes: PositiveInt = 128 * GIBIBYTE
    max_line_bytes: PositiveInt = MEBIBYTE
    max_archive_files: PositiveInt = 10_000
    max_workbook_cells: PositiveInt = 10_000_000
    max_file_symbols: PositiveInt = 1_000
    max_day_rows: PositiveInt = 30_000_000
    max_import_bytes: PositiveInt = 512 * MEBIBYTE
    max_import_cells: PositiveInt = 40_000_000
    max_import_series: PositiveInt = 10_000
    max_json_bytes: PositiveInt = 64 * MEBIBYTE
    max_json_depth: PositiveInt = 32
    max_series_rows: PositiveInt = 2_000_000
    max_series_columns: PositiveInt = 100
    max_models: PositiveInt = 500
    max_book_series: PositiveInt = 10_000
    max_covariance_values: PositiveInt = 16_000_000
    max_horizon: PositiveInt = 2520
    max_draws: PositiveInt = 1_000_000
    max_scored_values: PositiveInt = 20_000_000
    max_job_seconds: PositiveFloat = 6 * 3600
    max_queued_jobs: PositiveInt = 10_000

    # Logs
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split_on_commas(cls, value: object) -> object:
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        return value

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        path = path.rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("give a path such as /risk/voldesk, of letters, digits and . _ ~ -")
        if path and (first := path.split("/")[1]) in FIRST_SEGMENTS:
            raise ValueError(f"it cannot start with /{first}, as the service's own routes do")
        return path

    @field_validator("data_dir")
    @classmethod
    def _make_absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()
