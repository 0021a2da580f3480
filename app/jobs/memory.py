"""Giving freed memory back to the system, so that a worker does not stay as large as its largest job."""

import ctypes
import gc
import sys

import pyarrow as pa

# A shorter job cannot have used much, and would notice the milliseconds.
RELEASE_AFTER_SECONDS = 1.0


def release_memory() -> None:
    gc.collect()
    pa.default_memory_pool().release_unused()
    # Only glibc has it.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
