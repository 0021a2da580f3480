"""Giving freed memory back to the system, so that a process does not stay as large as its largest task."""

import ctypes
import gc
import sys

import pyarrow as pa

# A shorter job cannot have used much, and would notice the milliseconds.
RELEASE_AFTER_SECONDS = 1.0
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


def release_memory() -> None:
    gc.collect()
    pa.default_memory_pool().release_unused()
    _call_glibc("malloc_trim", 0)


def share_memory_between_threads() -> None:
    """Otherwise each of the API's forty threads keeps as much as it has ever used."""
    pa.set_memory_pool(pa.system_memory_pool())
    _call_glibc("mallopt", _M_ARENA_MAX, 1)
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, 2**20)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, 2**23)
