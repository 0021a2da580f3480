"""What a handler is given, and what it gives back."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Row

from app.errors import UnavailableError, VoldeskError
from app.jobs.runtime import Transaction, Workspace
from app.jobs.schemas import JobResult
from app.settings import Settings
from app.store.job_tables import Rows
from app.store.leases import Claim, renew
from app.store.series import StoredSeries, load_version, load_versions, pinned_versions
from app.store.uploads import UploadedFile


@dataclass(frozen=True)
class Outcome:
    result: JobResult | None
    tables: Mapping[str, Rows] = field(default_factory=dict)
    warnings: Sequence[str] = ()


# Makes the outcome inside the transaction that finishes the job.
Finisher = Callable[[Transaction], Outcome]


class LeaseLost(BaseException):
    """The job was cancelled, deleted or given to another worker. No `except Exception` may swallow this."""


def timed_out(settings: Settings) -> VoldeskError:
    return VoldeskError(
        "job_timeout",
        f"The job ran for longer than {settings.job_timeout_seconds:g} seconds. Ask for less work, or have "
        "the operator raise VOLDESK_JOB_TIMEOUT_SECONDS.",
    )


class JobContext:
    def __init__(self, workspace: Workspace, claim: Claim) -> None:
        self.workspace = workspace
        self.settings = workspace.settings
        self.claim = claim
        self.progress = 0.0
        self.is_lost = False
        self._started = time.monotonic()
        self.deadline = self._started + self.settings.job_timeout_seconds

    @property
    def elapsed_seconds(self) -> float:
        return time.monotonic() - self._started

    def checkpoint(self, share_done: float) -> None:
        """Report progress; raises if the job should stop. It touches no database, so call it freely."""
        if self.is_lost:
            raise LeaseLost
        if time.monotonic() > self.deadline:
            raise timed_out(self.settings)
        if share_done > self.progress:
            self.progress = min(float(share_done), 1.0)

    @cached_property
    def pinned(self) -> StoredSeries | None:
        """The version of the series that was current when the job was posted."""
        if self.claim.series_version_id is None:
            return None
        with self.workspace.connect() as connection:
            return load_version(connection, self.claim.series_version_id)

    def pins(self) -> list[Row[Any]]:
        """The versions that a job on many series has pinned, without their data, in order of name."""
        with self.workspace.connect() as connection:
            pins = pinned_versions(connection, self.claim.parent_id or self.claim.id)
        # Only a job that was deleted meanwhile has lost its pins.
        if not pins:
            raise LeaseLost
        return pins

    def pinned_series(self) -> Iterator[StoredSeries]:
        ids = [version.id for version in self.pins()]
        with self.workspace.connect() as connection:
            yield from load_versions(connection, ids)

    def settle(self, request: BaseModel, settled: BaseModel) -> None:
        """Fill in defaults that took too long to find at once, both in `request` and in the stored job."""
        with self.workspace.connect() as connection:
            if not renew(
                connection, self.claim, self.settings.lease_seconds, request=settled.model_dump_json()
            ):
                raise LeaseLost
        vars(request).update(vars(settled))

    @contextmanager
    def upload(self) -> Iterator[UploadedFile]:
        """The file that was posted with the job."""
        assert self.claim.upload_key is not None
        lost = UnavailableError(
            "upload_lost",
            "The worker cannot read the uploaded file. Send it again; if that fails too, the API and the "
            "workers do not share one upload store (VOLDESK_UPLOAD_URL).",
        )
        try:
            uploads = self.workspace.runtime.uploads
            with uploads.local_copy(self.claim.upload_key, lambda: self.checkpoint(0.0)) as path:
                if (size := path.stat().st_size) != self.claim.upload_bytes:
                    raise lost
                yield UploadedFile(path, self.claim.upload_name, size)
        except FileNotFoundError as error:
            raise lost from error
