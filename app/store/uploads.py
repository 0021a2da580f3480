"""Uploaded files, between the request that brings one and the job that reads it."""

import logging
import os
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import urlsplit
from urllib.request import url2pathname

from app.errors import InputError, UnavailableError
from app.settings import MEBIBYTE, Settings
from app.store.database import new_id

log = logging.getLogger(__name__)

UPLOAD_SUFFIX = ".upload"
SPOOL_SUFFIX = ".spool"
RETRY_SECONDS = 0.5


@dataclass(frozen=True)
class UploadedFile:
    """A file on this machine, with the name that the client gave it, if any."""

    path: Path
    name: str | None
    size: int


def store_unavailable(error: OSError) -> UnavailableError:
    log.error("the upload store failed", extra={"error": str(error)})
    return UnavailableError(
        "upload_store_unavailable",
        "The upload store is full or cannot be reached. Nothing was changed; send the file again later.",
    )


def _is_older(path: Path, seconds: float) -> bool:
    try:
        return path.stat().st_mtime < time.time() - seconds
    except FileNotFoundError:
        return False


class FolderStore:
    """Uploads in a folder that the API and the workers share."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def spool_path(self) -> Path:
        """Where a file may be written while it arrives."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / f"{new_id()}{SPOOL_SUFFIX}"

    def put(self, path: Path) -> str:
        """Keep a spooled file, and give its key."""
        key = f"{new_id()}{UPLOAD_SUFFIX}"
        path.rename(self.folder / key)
        return key

    def flush(self, key: str) -> None:
        """Make a kept file outlast a power cut. Its name is in the folder, so that is written too."""
        for path in (self.folder / key, self.folder):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    @contextmanager
    def local_copy(self, key: str, checkpoint: Callable[[], None] = lambda: None) -> Iterator[Path]:
        """`checkpoint` may raise, to end a slow download."""
        yield self.folder / key

    def delete(self, key: str) -> None:
        (self.folder / key).unlink(missing_ok=True)

    def keys_older_than(self, seconds: float) -> list[str]:
        return [path.name for path in self.folder.glob(f"*{UPLOAD_SUFFIX}") if _is_older(path, seconds)]

    def delete_abandoned(self, in_use: Collection[str], seconds: float) -> None:
        """Delete what a killed process left behind."""
        for key in set(self.keys_older_than(seconds)).difference(in_use):
            self.delete(key)
        for path in self.folder.glob(f"*{SPOOL_SUFFIX}"):
            if _is_older(path, seconds):
                path.unlink(missing_ok=True)


class S3Store(FolderStore):
    """Uploads in an S3-compatible bucket; the folder holds only this machine's temporary copies."""

    def __init__(self, url: str, folder: Path, retry_seconds: float) -> None:
        super().__init__(folder)
        self._retry_seconds = retry_seconds
        self._url = url
        parts = urlsplit(url)
        self._prefix = f"{parts.hostname}{parts.path}".rstrip("/")

    @cached_property
    def _bucket(self) -> Any:
        from pyarrow.fs import FileSystem

        return FileSystem.from_uri(self._url)[0]

    def put(self, path: Path) -> str:
        key = f"{new_id()}{UPLOAD_SUFFIX}"
        with path.open("rb") as source, self._bucket.open_output_stream(f"{self._prefix}/{key}") as target:
            while block := source.read(32 * MEBIBYTE):
                target.write(block)
                # Parts are sent in the background, and would otherwise pile up in memory.
                target.flush()
        return key

    def flush(self, key: str) -> None:
        """The bucket has it for good once `put` returns."""

    @contextmanager
    def local_copy(self, key: str, checkpoint: Callable[[], None] = lambda: None) -> Iterator[Path]:
        path = self.spool_path()
        try:
            with path.open("wb") as target:
                self._download(key, target, checkpoint)
            yield path
        finally:
            path.unlink(missing_ok=True)

    def _download(self, key: str, target: BinaryIO, checkpoint: Callable[[], None]) -> None:
        """After a failure, go on from the last whole block, until none has come for `retry_seconds`."""
        deadline = time.monotonic() + self._retry_seconds
        while True:
            checkpoint()
            try:
                with self._bucket.open_input_file(f"{self._prefix}/{key}") as source:
                    source.seek(target.tell())
                    while block := source.read(32 * MEBIBYTE):
                        target.write(block)
                        checkpoint()
                        deadline = time.monotonic() + self._retry_seconds
                return
            except FileNotFoundError:
                raise
            except OSError as error:
                # Arrow's errors have no number. One that has comes from this machine's disk.
                if error.errno is not None:
                    raise
                if time.monotonic() > deadline:
                    raise store_unavailable(error) from error
                log.warning("cannot read the upload, and will try again", extra={"error": str(error)})
                time.sleep(RETRY_SECONDS)

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._bucket.delete_file(f"{self._prefix}/{key}")

    def keys_older_than(self, seconds: float) -> list[str]:
        from pyarrow.fs import FileSelector

        files = self._bucket.get_file_info(FileSelector(self._prefix, allow_not_found=True))
        uploads = (file for file in files if file.is_file and file.base_name.endswith(UPLOAD_SUFFIX))
        return [file.base_name for file in uploads if file.mtime.timestamp() < time.time() - seconds]


def open_upload_store(settings: Settings) -> FolderStore:
    default = settings.data_dir / "uploads"
    if settings.upload_url is None:
        return FolderStore(default)
    url = urlsplit(settings.upload_url)
    if url.scheme == "s3":
        return S3Store(settings.upload_url, default, settings.upload_retry_seconds)
    if url.scheme in ("file", ""):
        return FolderStore(Path(url2pathname(url.path)).absolute())
    raise InputError("invalid_setting", "VOLDESK_UPLOAD_URL must be file:///FOLDER or s3://BUCKET/PREFIX.")
