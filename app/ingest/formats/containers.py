"""An upload is unwrapped into tables, of text or of typed columns. Content decides, not names."""

import bz2
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import PurePosixPath
from typing import IO, Any

from app.errors import InputError, TooLargeError
from app.ingest.formats.columnar import TypedColumns
from app.ingest.formats.old_workbooks import old_workbook_as_csv
from app.ingest.formats.workbooks import workbook_as_csv
from app.ingest.options import FileOptions, ReadLimits

CHUNK_BYTES = 2 * 2**20
DEEPEST_NESTING = 3
SEND_A_TABLE = "Send CSV (plain, gzip, zstd or zip), xlsx, xls, Parquet, Feather or JSON."
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\xfd7zXZ\x00": "xz"}
_SEEKABLE = {
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"\xd0\xcf\x11\xe0": "xls",
}
_BZIP2 = re.compile(rb"BZh\d1AY&SY")
_UNSUPPORTED = {
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\x89HDF": "an HDF5 file",
    b"FEA1": "in the first version of Feather",
}
_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.|readme|licen[cs]e|thumbs\.db)|_orderbook_|\.(checksum|md5|sha\d*|md|pdf|html?)$",
    re.I,
)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Member:
    """One table of an upload. Read it before asking for the next."""

    name: str | None
    containers: tuple[str, ...]  # outermost first
    chunks: Iterator[bytes]
    typed: TypedColumns | None = None  # in place of `chunks`


class Unpacker:
    """One pass over an upload, which counts what it expands to against the limit."""

    def __init__(self, file: IO[bytes], name: str | None, options: FileOptions, limits: ReadLimits) -> None:
        self._file = file
        self._name = name
        self._sheet = options.sheet
        self._limits = limits
        self._size = file.seek(0, io.SEEK_END)
        self._expanded = 0
        self._files = 0
        self.skipped: list[str] = []

    def members(self) -> Generator[Member, None, None]:
        """A member can be read only while this generator is held, since that keeps its archive open."""
        self._file.seek(0)
        yield from self._unwrap(self._file, self._name, ())

    def share_read(self) -> float:
        return min(self._file.tell() / max(self._size, 1), 1.0)

    def _unwrap(self, stream: IO[bytes], name: str | None, outer: tuple[str, ...]) -> Iterator[Member]:
        if len(outer) > DEEPEST_NESTING:
            raise InputError("unsupported_file", "The file is archives within archives. Unpack it first.")
        chunks = self._chunks(stream, outer)
        head = next(chunks, b"")
        chunks = chain([head], chunks)
        _refuse_unsupported(head)
        compression = _compression(head)
        kind = next((name for magic, name in _SEEKABLE.items() if head.startswith(magic)), None)
        if not (compression or kind):
            yield Member(name, outer, chunks)
        elif not outer:
            yield from self._open(stream, compression, kind, name, outer)
        else:
            with tempfile.TemporaryFile() as copy:
                copy.writelines(chunks)
                yield from self._open(copy, compression, kind, name, outer)

    def _open(
        self,
        file: IO[bytes],
        compression: str | None,
        kind: str | None,
        name: str | None,
        outer: tuple[str, ...],
    ) -> Iterator[Member]:
        file.seek(0)
        if compression:
            yield from self._unwrap(_decompressed(file, compression), name, (*outer, compression))
        elif kind == "zip":
            yield from self._archive(file, name, outer)
        elif kind == "xls":
            text = old_workbook_as_csv(file, self._sheet, self._limits)
            yield Member(name, (*outer, kind), map(self._count, text))
        elif kind:
            yield Member(name, (*outer, kind), iter(()), TypedColumns(file, kind, self._limits, self._expand))

    def _archive(self, file: IO[bytes], name: str | None, outer: tuple[str, ...]) -> Iterator[Member]:
        archive = _guarded(lambda: zipfile.ZipFile(file), "zip")
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        self._files += len(entries)
        if self._files > self._limits.max_archive_files:
            raise TooLargeError(
                "too_many_files",
                f"The archive holds more than {self._limits.max_archive_files:,} files. Send it in parts.",
            )
        self._check_size(self._expanded + sum(entry.file_size for entry in entries))
        if any(entry.filename == "xl/workbook.xml" for entry in entries):
            text = _guarded(lambda: workbook_as_csv(archive, self._sheet, self._limits), "xlsx")
            yield Member(name, (*outer, "xlsx"), map(self._count, text))
            return
        tables = _tables_among(entries)
        self.skipped += [entry.filename for entry in entries if entry not in tables]
        if not tables:
            raise InputError("empty_file", "The zip archive holds no data file.")
        for entry in sorted(tables, key=lambda entry: entry.filename):
            if entry.flag_bits & 1:
                raise InputError(
                    "unsupported_file", "The zip archive is encrypted. Send it without a password."
                )
            with _guarded(lambda: archive.open(entry), "zip") as stream:  # noqa: B023
                yield from self._unwrap(stream, entry.filename, (*outer, "zip"))

    def _chunks(self, stream: IO[bytes], containers: tuple[str, ...]) -> Iterator[bytes]:
        if not containers:
            yield from iter(lambda: stream.read(CHUNK_BYTES), b"")
            return
        while chunk := _guarded(lambda: stream.read(CHUNK_BYTES), containers[-1], _DAMAGE):
            yield self._count(chunk)

    def _count(self, chunk: bytes) -> bytes:
        self._expand(len(chunk))
        return chunk

    def _expand(self, size: int) -> None:
        self._expanded += size
        self._check_size(self._expanded)

    def _check_size(self, size: int) -> None:
        if size > self._limits.max_decompressed_bytes:
            raise TooLargeError(
                "decompressed_too_large",
                f"The file expands to more than {self._limits.max_decompressed_bytes:,} bytes. "
                "Send it in parts.",
            )


def _guarded(
    read: Callable[[], Any], container: str, damage: tuple[type[Exception], ...] = (*_DAMAGE, ValueError)
) -> Any:
    """A ValueError is damage while a file is opened. From an open stream, it is a fault of the caller."""
    try:
        return read()
    except NotImplementedError as error:
        # How zipfile refuses a sound archive, such as one in Deflate64.
        raise InputError(
            "unsupported_file",
            f"The {container} file uses a feature that cannot be read ({str(error)[:200]}). "
            "Unpack it, and send it plain or in gzip.",
        ) from error
    except damage as error:
        raise InputError(
            "damaged_file",
            f"The {container} data is truncated or damaged ({str(error)[:200]}). "
            "Download or compress the file again, and send all of it.",
        ) from error


def _compression(head: bytes) -> str | None:
    if _BZIP2.match(head):
        return "bz2"
    return next((name for magic, name in _COMPRESSIONS.items() if head.startswith(magic)), None)


def _decompressed(file: IO[bytes], compression: str) -> Any:
    if compression == "xz":
        return lzma.LZMAFile(file)
    if compression == "bz2":
        return bz2.BZ2File(file)

    import pyarrow as pa

    return pa.CompressedInputStream(pa.PythonFile(_KeptOpen(file), mode="r"), compression)


class _KeptOpen:
    """pyarrow closes what it wraps, but an upload may be read again."""

    closed = False

    def __init__(self, file: IO[bytes]) -> None:
        self.read = file.read

    def close(self) -> None:
        self.closed = True


def _refuse_unsupported(head: bytes) -> None:
    kinds = [kind for magic, kind in _UNSUPPORTED.items() if head.startswith(magic)]
    if head[257:262] == b"ustar":
        kinds.append("a tar archive")
    if kinds:
        raise InputError(
            "unsupported_file",
            f"The file is {kinds[0]}. {SEND_A_TABLE}",
        )


def _tables_among(entries: list[zipfile.ZipInfo]) -> set[zipfile.ZipInfo]:
    """Vendors pack checksums and notes beside the data; a .txt named like a .csv is its report."""
    paths = {entry: PurePosixPath(entry.filename.lower()) for entry in entries}
    reports = {path.with_suffix(".txt") for path in paths.values() if path.suffix == ".csv"}
    return {entry for entry, path in paths.items() if not _NOT_DATA.search(str(path)) and path not in reports}
