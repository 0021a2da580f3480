"""What every worker process does at its start, under Celery or in the embedded pool."""

import gc
import logging
import os
import secrets
import socket
import time
from importlib import import_module
from threading import Thread
from types import ModuleType
from typing import TYPE_CHECKING, Literal

from app.logs import configure_logging
from app.settings import Settings
from app.store.queues import Queue

if TYPE_CHECKING:
    from app.jobs.runner import JobRunner
    from app.jobs.runtime import Broker

log = logging.getLogger(__name__)

Pool = Literal["short", "long"]
# Short workers never take long work, so that a fit finds one soon. Both kinds refresh live forecasts.
QUEUES: dict[Pool, tuple[Queue, ...]] = {
    "short": ("short", "refresh"),
    "long": ("refresh", "long-refresh", "long"),
}
# Long work yields the processor to the API and to fits.
LONG_NICENESS = 5
# In different orders, so that after an install the pools compile side by side.
WARM_UPS: dict[Pool, tuple[str, ...]] = {
    "short": ("app.quant.warmup", "app.ingest.intraday.warmup", "app.quant.evaluation.warmup"),
    "long": ("app.ingest.intraday.warmup", "app.quant.evaluation.warmup", "app.quant.warmup"),
}


def new_node_name() -> str:
    return f"{socket.gethostname()}-{secrets.token_hex(4)}"


def worker_name(node: str, pid: int) -> str:
    return f"{node}/{pid}/"


def worker_pid(name: str) -> int:
    return int(name.split("/")[-2])


def is_running(child_pid: int) -> bool:
    """Whether a child of this process has neither ended nor been stopped by a signal."""
    if not hasattr(os, "waitid"):
        return True
    try:
        return os.waitid(os.P_PID, child_pid, os.WEXITED | os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is None
    except ChildProcessError:
        return False


def exit_with_parent(parent_pid: int) -> None:
    """Leave no orphan behind a parent that was killed."""

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.2)
        os._exit(1)

    Thread(target=watch, name="parent-watch", daemon=True).start()


def start_runner(settings: Settings, broker: "Broker", node: str, pool: Pool) -> "JobRunner":
    configure_logging(settings)
    if pool == "long" and hasattr(os, "nice"):
        os.nice(LONG_NICENESS)
    from app.features.kinds import KINDS
    from app.jobs.runner import JobRunner
    from app.jobs.runtime import Runtime

    runner = JobRunner(
        Runtime(settings, broker, KINDS, is_worker=True), worker_name(node, os.getpid()), QUEUES[pool]
    )
    if settings.warm_up:
        # Here, not in the thread: two threads that import numba at once can see it half loaded.
        for kind in KINDS.values():
            import_module(kind.handler)
        modules = [import_module(name) for name in WARM_UPS[pool]]
        Thread(target=_warm_up, args=(modules,), name="warm-up", daemon=True).start()
    # Spares every later collection a walk over the imported modules.
    gc.freeze()
    return runner


def _warm_up(modules: list[ModuleType]) -> None:
    from filelock import FileLock

    from app.quant.cache import cache_root

    for module in modules:
        try:
            # One process compiles, and the others then load what it cached.
            with FileLock(cache_root() / f"{module.__name__}.lock"):
                module.warm_up()
        except Exception:
            log.warning("the warm-up failed, so kernels compile on first use", exc_info=True)
