"""What jobs of every kind have in common."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from app import __version__
from app.schemas import Added, Reply

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobResult(Reply):
    """What it takes, beside the job's `request`, to reproduce a result. The worker fills it in."""

    series_version: int | None = Field(default=None, description="The version of the series that was read.")
    seed: int | None = None
    voldesk_version: str = __version__


class JobError(Reply):
    code: str
    detail: str


class JobSummary(Reply):
    id: str
    kind: str
    status: Status
    progress: float = Field(description="From 0 to 1.")
    series: str | None = Field(description="The name of the series that the job reads or writes.")
    refreshes: Added[str | None] = Field(
        default=None, description="Of a refresh: the name of its live forecast or portfolio."
    )
    error: JobError | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobDetails(JobSummary):
    request: dict[str, Any] = Field(description="The request, with its defaults filled in.")
    warnings: list[str]
    tables: list[str] = Field(description="Names for `GET /v1/jobs/{id}/tables/{name}`.")


class JobPage(Reply):
    items: list[JobSummary]
    next_cursor: str | None
