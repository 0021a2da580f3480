"""`local` runs a service for as long as a notebook or a script needs it."""

import os
import subprocess
import sys
import tempfile
import weakref
from contextlib import ExitStack
from pathlib import Path

from voldesk.client import Client
from voldesk.errors import Unavailable

_STOP_SECONDS = 15


class LocalClient(Client):
    """Its service stops when it is closed, or when this process ends in any way."""

    def __init__(self, url: str, cleanup: ExitStack, progress: bool) -> None:
        super().__init__(url, key="", patience=5, progress=progress)
        # Results outlive their client and still read tables, so the service lasts as long as any of them.
        self._stop = weakref.finalize(self._connection, cleanup.close)

    def close(self) -> None:
        super().close()
        self._stop()


def _stop(server: subprocess.Popen[str]) -> None:
    server.terminate()
    try:
        server.communicate(timeout=_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        server.kill()
        server.communicate()


def local(
    data_dir: str | os.PathLike[str] | None = None, *, progress: bool = True, **settings: object
) -> Client:
    """Start the embedded service on a free loopback port, and give a client of it.

    What it stores is kept in `data_dir`, or else deleted when it stops. `settings` are the service's, such
    as `long_workers=2`. Those in the environment are ignored, so it never touches a deployment's database.
    """
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="voldesk-")))
        folder = scratch / "data" if data_dir is None else Path(data_dir).expanduser().resolve()
        settings = {"data_dir": folder, "log_level": "warning", "drain_seconds": 1, **settings}
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.upper().startswith("VOLDESK_") or name == "VOLDESK_CACHE_DIR"
        }
        environment |= {f"VOLDESK_{name.upper()}": str(value) for name, value in settings.items()}
        # Else a file of the user's that is called app.py would stand in for the server.
        environment["PYTHONSAFEPATH"] = "1"
        with (scratch / "log").open("w") as log:
            server = subprocess.Popen(
                [sys.executable, "-m", "app.cli.server.attached"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=environment,
                # Interrupting a cell must not stop the service.
                start_new_session=True,
            )
        cleanup.callback(_stop, server)
        assert server.stdout is not None
        if not (url := server.stdout.readline().strip()):
            cause = (scratch / "log").read_text().strip()[-2000:]
            raise Unavailable("local_service_failed", f"The service did not start. {cause}")
        return LocalClient(url, cleanup.pop_all(), progress)
