"""What was recorded from the first release, by tests/release/record.py."""

import json
import lzma
from functools import cache

from tests.support.data import PROJECT_ROOT

RECORDINGS = PROJECT_ROOT / "tests" / "release" / "recorded"


@cache
def recorded(name):
    return json.loads(lzma.decompress((RECORDINGS / f"{name}.json.xz").read_bytes()))


def save_recording(name, value):
    (RECORDINGS / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(value).encode()))
