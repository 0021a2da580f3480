"""Where compiled code is kept between runs."""

import os
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path


@cache
def cache_root() -> Path:
    """`VOLDESK_CACHE_DIR`, else the user's cache, else a folder that lasts for this process."""
    folder = Path(os.environ.get("VOLDESK_CACHE_DIR") or user_cache_path("voldesk"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="voldesk-cache-"))
    return folder
