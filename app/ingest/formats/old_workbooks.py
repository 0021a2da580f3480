"""An xls workbook is read in a process of its own.

The reader lays out every sheet to its farthest cell on opening, and aborts if memory runs out. Unlike
the XML of xlsx, the binary records cannot cheaply be sized up first.
"""

import io
import subprocess
import sys
from typing import IO

from app.errors import InputError
from app.ingest.formats.child_process import call_in_child
from app.ingest.formats.workbooks import sheet_as_csv, workbook_too_large
from app.ingest.options import ReadLimits

_BYTES_PER_CELL = 64
_BYTES_TO_START = 2**28
_SECONDS = 60


def old_workbook_as_csv(file: IO[bytes], sheet: str | None, limits: ReadLimits) -> list[bytes]:
    try:
        return call_in_child(_read, file.read(), sheet, limits.max_workbook_cells, seconds=_SECONDS)
    except (subprocess.TimeoutExpired, MemoryError):
        raise workbook_too_large(limits) from None


def _read(content: bytes, sheet: str | None, most_cells: int) -> list[bytes]:
    if sys.platform == "linux":
        import resource

        most_bytes = _BYTES_TO_START + _BYTES_PER_CELL * most_cells
        resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        return sheet_as_csv(io.BytesIO(content), sheet)
    except ValueError as error:
        problem = f"The file is a protected, truncated or damaged workbook, or none ({str(error)[:200]})."
        raise InputError("unsupported_file", f"{problem} Save it without a password, or as CSV.") from None
