"""Calling a function in a process of its own, whose memory ends with it."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from app.errors import VoldeskError

Value = TypeVar("Value")


def call_in_child(function: Callable[..., Value], *arguments: Any, seconds: float) -> Value:
    """Raises the function's own VoldeskError, TimeoutExpired, or MemoryError if the process was killed."""
    child = subprocess.run(
        [sys.executable, "-m", __name__],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread has a buffer.
        input=pickle.dumps((function, arguments)),
        capture_output=True,
        timeout=seconds,
        check=False,
    )
    if child.returncode < 0 or b"MemoryError" in child.stderr:
        raise MemoryError
    if child.returncode:
        raise RuntimeError(child.stderr.decode(errors="replace")[-4000:])
    answer: Value | VoldeskError = pickle.loads(child.stdout)
    if isinstance(answer, VoldeskError):
        raise answer
    return answer


def _answer(function: Callable[..., object], arguments: tuple[Any, ...]) -> object:
    try:
        return function(*arguments)
    except VoldeskError as error:
        return error


if __name__ == "__main__":
    pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
