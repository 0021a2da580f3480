"""`voldesk serve`: the API, the sweeper and, without a broker, the embedded pool."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import Callable
from contextlib import ExitStack
from threading import Thread
from typing import TYPE_CHECKING

from app.errors import InputError
from app.settings import Settings
from workers.embedded import EmbeddedPool

if TYPE_CHECKING:
    from fastapi import FastAPI

log = logging.getLogger(__name__)

KEEP_ALIVE_SECONDS = 75


def run_server(settings: Settings, host: str, port: int, beside: Callable[[str], None] | None = None) -> None:
    """Serve until SIGTERM or SIGINT, then drain. `beside` runs meanwhile, and is given the service's URL."""
    listener = _bind(host, port)
    pool = EmbeddedPool(settings) if settings.broker_url is None else None
    with listener, ExitStack() as stack:
        if pool is not None:
            # First, so that the workers load while the API does.
            pool.start()
            stack.callback(pool.stop)
        from app.api.access import Gate, is_loopback
        from app.api.app import create_app
        from app.cli.server.lifecycle import ServerLifecycle
        from app.jobs.memory import share_memory_between_threads

        share_memory_between_threads()
        host, port = listener.getsockname()[:2]
        lifecycle = ServerLifecycle(settings, pool)
        app = create_app(settings)
        app.state.runtime = lifecycle.runtime
        app.state.gate = gate = Gate(settings, lifecycle.runtime.database, is_loopback(host))
        if pool is not None:
            pool.on_job_end = app.state.waiters.wake_from_thread
        lifecycle.start(on_ready=gate.start_admitting)
        stack.callback(lifecycle.stop)

        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        listener.listen()
        log.info("serving on %s", url)
        if beside is not None:
            Thread(target=beside, args=(url,), daemon=True).start()
        _serve_http(app, settings, listener)


def _bind(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        detail = (
            f"Cannot listen on {host} port {port}: {error.strerror}. Choose another with --host or --port."
        )
        raise InputError("cannot_listen", detail) from None
    return listener


def _serve_http(app: "FastAPI", settings: Settings, listener: socket.socket) -> None:
    import uvicorn

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # A request that waits for a job gets its present state, instead of being cut off.
            asyncio.get_running_loop().call_later(min(1.0, settings.drain_seconds), app.state.waiters.close)
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=round(settings.drain_seconds) + 2,
    )
    # uvicorn raises the signal again once it has stopped, which would end the process before the drain.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    server = Server(config)
    # Spares every later collection a walk over the imported modules.
    gc.freeze()
    server.run([listener])
