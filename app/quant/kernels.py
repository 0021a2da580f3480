"""numba's compiler with a disk cache that is safe across edits, upgrades and read-only installs."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from app.quant.cache import cache_root

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder(package: Path) -> Path:
    digest = hashlib.sha256(numba.__version__.encode() + Path(__file__).read_bytes())
    for source in sorted(package.glob("*.py")):
        text = source.read_bytes()
        if b"@kernel" in text:
            digest.update(text)
    return cache_root() / "numba" / f"{package.name}-{digest.hexdigest()[:16]}"


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL.

    numba notices changes only in the cached function's own file, so the cache is keyed on every
    kernel source of its package: a kernel may use kernels and constants from those files alone.
    Call each kernel with one signature, because numba's cache index can confuse two that
    different processes compile at the same moment.
    """
    default = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(Path(inspect.getfile(function)).parent))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = default
