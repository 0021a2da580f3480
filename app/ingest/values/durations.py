"""These functions read and write lengths of time as options give them."""

import re

from app.errors import InputError
from app.messages import quoted

_DURATION = re.compile(r"\s*(\d{1,5})\s*(s|sec|seconds?|m|min|minutes?|h|hours?)?\s*", re.I | re.A)
_SECONDS = {"s": 1, "m": 60, "h": 3600}
LONGEST_SECONDS = 8 * 3600


def read_duration(text: str, option: str) -> int:
    """In seconds. A bare number counts seconds, unless it is small enough to have meant minutes."""
    found = _DURATION.fullmatch(text)
    if found and (found[2] or int(found[1]) > 30):
        seconds = int(found[1]) * _SECONDS[(found[2] or "s")[0].lower()]
        if 1 <= seconds <= LONGEST_SECONDS:
            return seconds
    raise InputError(
        f"invalid_{option}",
        f"`{option}` is a length from 1s to 8h with its unit, like 30s or 5min, not {quoted(text)}.",
    )


def write_duration(seconds: int) -> str:
    return f"{seconds // 60}min" if seconds % 60 == 0 else f"{seconds}s"
