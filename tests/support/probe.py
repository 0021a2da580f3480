"""A kind of job that does as it is told, for testing the machinery.

`python -m tests.support.probe` is the `voldesk` command with that kind and `POST /v1/probes` added.
"""

import errno
import os
import signal
import sys
import time
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa

from app.errors import InputError
from app.features.kinds import KINDS
from app.features.series.schemas import SeriesRequest
from app.features.series.sources import pinned_source
from app.features.series.updates import update_series
from app.jobs.context import Outcome
from app.jobs.kinds import JobKind
from app.jobs.schemas import JobResult
from app.series.data import SeriesData, float_array

PROBE = (sys.executable, "-m", "tests.support.probe")


class ProbeRequest(SeriesRequest):
    parts: int = 1
    rows: int = 3
    seed: int = 7
    seconds: float = 0.0
    queue: Literal["short", "long"] = "short"
    label: str = "plain"
    # Each part notes its process here when it starts.
    journal: str | None = None
    # Parts from `first_held` on wait until this file exists.
    gate: str | None = None
    first_held: int = 0
    fault: Literal["crash", "refuse", "raise", "disk", "hang", "diverge"] | None = None
    # Gains a row in the finishing transaction.
    tally: str | None = None


class ProbeResult(JobResult):
    total: float
    parts: list[int]
    converged: bool


class Gate:
    """Holds the probes that are posted with its `fields`, and knows who started which part."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self._journal, self._gate = folder / "journal", folder / "gate"
        self._journal.touch()
        self.fields = {"journal": str(self._journal), "gate": str(self._gate)}

    def open(self):
        self._gate.touch()

    @property
    def starts(self):
        """The part and the process id of each start so far."""
        return [tuple(map(int, line.split())) for line in self._journal.read_text().splitlines()]


def post_probe(service, **request):
    reply = service.client.post("/v1/probes", json=request)
    assert reply.status_code == 202, reply.text
    return reply.json()


def split(context, request):
    return [{"number": number} for number in range(request.parts)]


def run_part(context, request, part):
    number = part["number"]
    if request.journal:
        with Path(request.journal).open("a") as journal:
            journal.write(f"{number} {os.getpid()}\n")
    end = time.monotonic() + request.seconds
    is_held = request.gate and number >= request.first_held
    while time.monotonic() < end or (is_held and not Path(request.gate).exists()):
        context.checkpoint(0.5)
        time.sleep(min(0.01, request.seconds or 0.01))
    if number == request.parts - 1:
        if request.fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if request.fault == "hang":
            time.sleep(3600)
        if request.fault == "refuse":
            raise InputError("probe_refused", "The probe was told to refuse.")
        if request.fault == "disk":
            raise OSError(errno.ENOSPC, "a secret of the worker")
        if request.fault == "raise":
            raise ZeroDivisionError("a secret of the worker")
    rows = np.arange(request.rows, dtype=float)
    return {"rows": pa.table({"part": float_array(rows * 0 + number), "row": float_array(rows)})}


def merge(context, request, outputs):
    table = pa.concat_tables(output["rows"] for output in outputs)
    total = float(pinned_source(context, request).series.returns.sum()) if request.has_source else 0.0
    parts = [output["rows"]["part"][0].as_py() for output in outputs]
    result = ProbeResult(total=total, parts=parts, converged=request.fault != "diverge")
    tables = {"rows": table}
    if request.label != "plain":
        tables["labels"] = pa.table({request.label: [request.label], "nan": [np.nan], "negative": [-1.5]})
    outcome = Outcome(result, tables, ["A warning of the probe."])

    def add_row(data):
        rows = 1 + (len(data) if data else 0)
        return SeriesData(pa.table({"return": float_array(np.arange(rows, dtype=float))}))

    def finish(transaction):
        update_series(transaction, context.workspace, request.tally, add_row)
        return outcome

    return finish if request.tally else outcome


def add_route():
    from app.api.job_replies import Wait
    from app.api.routers import ROUTERS
    from app.api.routing import make_router
    from app.api.submitting import Submit, job_route
    from app.features.series.sources import resolve_source
    from app.jobs.submit import NewJob

    router = make_router("probes")

    def prepare(workspace, request):
        source = resolve_source(workspace, request) if request.has_source else None
        return NewJob(request, source, request.seconds, request.queue)

    @router.post("/v1/probes", **job_route("probe"))
    async def create_probe(body: ProbeRequest, submit: Submit, wait: Wait = 0):
        return await submit("probe", body, prepare, wait)

    ROUTERS.append(router)


# Spawned workers import the main module again, and so learn of the kind too.
if __name__ in ("__main__", "__mp_main__"):
    KINDS["probe"] = JobKind("probe", ProbeRequest, ProbeResult, "tests.support.probe")

if __name__ == "__main__":
    from app.cli import main

    if sys.argv[1] == "serve":
        add_route()
    main()
