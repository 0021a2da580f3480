"""The pages of the manual, and their fenced blocks."""

import re
from typing import NamedTuple

from tests.support.data import PROJECT_ROOT

PAGES = {
    path.relative_to(PROJECT_ROOT).as_posix(): path.read_text()
    for path in sorted([*PROJECT_ROOT.glob("*.md"), *PROJECT_ROOT.glob("docs/**/*.md")])
}
FENCED = re.compile(r"^ *(```|~~~)(\w*)\n(.*?)^ *\1\n?", re.M | re.S)


class Block(NamedTuple):
    language: str
    text: str
    answer: str | None = None


def blocks(page):
    """A `json` block straight after an `sh` block is that block's answer."""
    found, end = [], 0
    for match in FENCED.finditer(page):
        _, language, text = match.groups()
        follows_commands = found and found[-1].language == "sh" and not page[end : match.start()].strip()
        if language == "json" and follows_commands and found[-1].answer is None:
            found[-1] = found[-1]._replace(answer=text)
        else:
            found.append(Block(language, text))
        end = match.end()
    return found
