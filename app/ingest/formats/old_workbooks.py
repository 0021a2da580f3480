"""An xls workbook is read in a process of its own.

The reader lays out every sheet to its farthest cell on opening, and aborts if memory runs out. Unlike
the XML of xlsx, the binary records cannot cheaply be sized up first.
"""

import io
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import IO

from app.errors import InputError
from app.ingest.formats.workbooks import sheet_as_csv, workbook_too_large
from app.ingest.options import ReadLimits

_BYTES_PER_CELL = 64
_BYTES_TO_START = 2**28
_SECONDS = 60


def old_workbook_as_csv(file: IO[bytes], sheet: str | None, limits: ReadLimits) -> list[bytes]:
    request = pickle.dumps((file.read(), sheet, limits.max_workbook_cells))
    try:
        child = subprocess.run(
            [sys.executable, "-m", __name__],
            cwd=Path(__file__).parents[3],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread's buffer counts against the limit.
            input=request,
            capture_output=True,
            timeout=_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise workbook_too_large(limits) from None
    if child.returncode < 0 or b"MemoryError" in child.stderr:
        raise workbook_too_large(limits)
    child.check_returncode()
    chunks, code, detail = pickle.loads(child.stdout)
    if code:
        raise InputError(code, detail)
    return list(chunks)


def _answer(content: bytes, sheet: str | None, most_cells: int) -> tuple[list[bytes], str, str]:
    if sys.platform == "linux":
        import resource

        most_bytes = _BYTES_TO_START + _BYTES_PER_CELL * most_cells
        resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        return sheet_as_csv(io.BytesIO(content), sheet), "", ""
    except InputError as error:
        return [], error.code, error.detail
    except ValueError as error:
        problem = f"The file is a protected, truncated or damaged workbook, or none ({str(error)[:200]})."
        return [], "unsupported_file", f"{problem} Save it without a password, or as CSV."


if __name__ == "__main__":
    pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
