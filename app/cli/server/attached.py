"""The service behind `voldesk.local()`. It prints its URL, and stops when its parent's pipe closes."""

import os
import signal
import sys

from app.cli.server.commands import configured
from app.errors import VoldeskError


def _follow_parent(url: str) -> None:
    print(url, flush=True)
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    from app.cli.server.http import run_server

    try:
        with configured() as settings:
            run_server(settings, "127.0.0.1", 0, beside=_follow_parent)
    except VoldeskError as error:
        sys.exit(error.detail)


if __name__ == "__main__":
    main()
