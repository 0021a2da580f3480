"""These functions pick lines out of the blocks of a text."""

import re
from collections.abc import Iterator

SPREAD_ROWS = 80
_HEAD_LINES = 300
_SPACES = re.compile(rb"[ \t]+")


def from_line(blocks: Iterator[bytes], lines: int) -> tuple[bytes, int]:
    """The first block that is left after skipping up to so many lines, and how many were skipped."""
    block, skipped = next(blocks), 0
    while lines > 0 and block.count(b"\n") < lines - skipped + _HEAD_LINES and (more := next(blocks, None)):
        *passed, rest = block.split(b"\n", lines - skipped)
        block, skipped = rest + more, skipped + len(passed)
    *passed, rest = block.split(b"\n", max(lines - skipped, 0))
    return rest, skipped + len(passed)


def head_lines(block: bytes) -> list[str]:
    return [line.decode(errors="replace") for line in block[: 2**18].split(b"\n", _HEAD_LINES)[:-1]] or [""]


def spread_lines(block: bytes) -> Iterator[str]:
    for step in range(1, SPREAD_ROWS + 1):
        end = block.find(b"\n", (len(block) - 1) * step // SPREAD_ROWS)
        yield block[block.rfind(b"\n", 0, end) + 1 : end].decode(errors="replace")


def spaces_as_tabs(block: bytes) -> bytes:
    return _SPACES.sub(b"\t", block).replace(b"\n\t", b"\n").lstrip(b"\t")
