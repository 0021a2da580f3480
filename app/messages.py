"""Pieces of messages."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 5) -> str:
    """`a, b, c and 52 more`."""
    words = [str(item)[:60] for item in items]
    shown = ", ".join(words[:most])
    return shown if len(words) <= most else f"{shown} and {len(words) - most:,} more"


def quoted(text: str) -> str:
    """A piece of the caller's file, short and printable enough for a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
