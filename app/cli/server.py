"""`voldesk serve`: the API, the sweeper and, without a broker, the embedded pool."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Thread
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from app.errors import ConflictError, InputError
from app.settings import Settings
from workers.embedded import EmbeddedPool

if TYPE_CHECKING:
    from fastapi import FastAPI

    from app.jobs.runtime import Runtime

log = logging.getLogger(__name__)

# A server that was just killed may need a moment to let go of its folder.
LOCK_SECONDS = 2
KEEP_ALIVE_SECONDS = 75


def run_server(settings: Settings, host: str, port: int, beside: Callable[[str], None] | None = None) -> None:
    """Serve until SIGTERM or SIGINT, then drain. `beside` runs meanwhile, and is given the service's URL."""
    with ExitStack() as stack:
        listener = stack.enter_context(_bind(host, port))
        pool = None
        if settings.broker_url is None:
            stack.enter_context(_sole_owner(settings))
            pool = EmbeddedPool(settings)
            # First, so that the workers load while the API does.
            pool.start()
            stack.callback(pool.stop)
        from app.api.app import create_app

        app = create_app(settings)
        stack.enter_context(_running(app, settings, pool))
        _set_gate(app, settings, listener)
        host, port = listener.getsockname()[:2]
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


@contextmanager
def _sole_owner(settings: Settings) -> Iterator[None]:
    if settings.database_url is not None:
        yield
        return
    settings.data_dir.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(settings.data_dir / "server.lock").acquire(LOCK_SECONDS)
    except Timeout:
        raise ConflictError(
            "data_dir_in_use",
            f"Another voldesk serves {settings.data_dir}. Stop it, or choose another VOLDESK_DATA_DIR.",
        ) from None
    with lock:
        yield


@contextmanager
def _running(app: "FastAPI", settings: Settings, pool: EmbeddedPool | None) -> Iterator[None]:
    from app.jobs.lifecycle import take_back_from
    from app.jobs.runtime import Runtime
    from app.jobs.sweeper import Sweeper
    from app.store.schema import migrate

    if pool is None:
        from workers.celery_broker import CeleryBroker

        runtime = Runtime(settings, CeleryBroker(settings))
    else:
        runtime = Runtime(settings, pool)
    app.state.runtime = runtime
    migrate(runtime.database)
    if pool is not None:
        _connect_pool(app, runtime, pool)
    sweeper = Sweeper(runtime, None if pool is None else pool.heartbeat)
    sweeper.start()
    yield
    sweeper.stop()
    if pool is not None:
        pool.stop()
        take_back_from(runtime, f"{pool.node}/", crashed=False)
    sweeper.sign_off()


def _connect_pool(app: "FastAPI", runtime: "Runtime", pool: EmbeddedPool) -> None:
    from sqlalchemy.exc import SQLAlchemyError

    from app.jobs.lifecycle import take_back_from
    from app.jobs.sweeper import republish_lost

    def wake(job_id: str) -> None:
        if waiters := getattr(app.state, "waiters", None):
            waiters.wake_from_thread(job_id)

    def recover(worker: str) -> None:
        try:
            take_back_from(runtime, worker, crashed=True)
        except SQLAlchemyError:
            log.warning("the dead worker's job is left to the sweeper", exc_info=True)

    pool.on_job_end, pool.on_worker_death = wake, recover
    if runtime.settings.database_url is None:
        # This process alone owns the folder, so whoever holds a lease is dead.
        take_back_from(runtime, "", crashed=True)
    republish_lost(runtime, stale_seconds=0)


def _set_gate(app: "FastAPI", settings: Settings, listener: socket.socket) -> None:
    from app.api.access import Gate, is_loopback

    gate = app.state.gate = Gate(settings, app.state.runtime.database, is_loopback(listener.getsockname()[0]))
    gate.read_keys()
    if gate.admits_nobody:
        log.warning("every request needs an API key, and there is none: run `voldesk keys create`")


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
