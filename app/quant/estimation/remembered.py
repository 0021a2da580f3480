"""Every part of a day in progress asks for the morning's window, so the optima of that are remembered."""

import hashlib
from base64 import b64decode, b64encode
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from app import __version__
from app.quant.estimation.mle import maximize_likelihood
from app.quant.estimation.multistart import Optimum
from app.quant.models.sample import Sample

MOST_OPTIMA = 4096

_in_use: ContextVar[dict[str, str] | None] = ContextVar("optima_in_use", default=None)
_of_process: dict[str, str] = {}


@contextmanager
def remembering_optima(known: Mapping[str, str] | None = None) -> Iterator[dict[str, str]]:
    """The dictionary gains the block's optima as text, which another process can be given as `known`."""
    token = _in_use.set(optima := dict(known or {}))
    try:
        yield optima
    finally:
        _in_use.reset(token)


def optimum_of(sample: Sample, previous: Optimum | None) -> Optimum:
    """A search from nothing depends on the spec and the window alone, so remembering it changes no result."""
    if previous is not None or (optima := _in_use.get()) is None:
        return maximize_likelihood(sample, previous)
    search = repr((__version__, sample.spec, sample.log_to_decimal)).encode()
    key = hashlib.sha256(search + sample.table[:, : sample.window].tobytes()).hexdigest()[:24]
    text = _of_process.pop(key, None) or optima.get(key) or _as_text(maximize_likelihood(sample))
    # The dictionary's order is that of the last use.
    _of_process[key] = optima[key] = text
    if len(_of_process) > MOST_OPTIMA:
        del _of_process[next(iter(_of_process))]
    values = np.frombuffer(b64decode(text), "<f8").astype(float)
    return Optimum(values[2:], float(values[1]), bool(values[0]), hessian=np.empty((0, 0)))


def _as_text(optimum: Optimum) -> str:
    """A forecast reads no more of an optimum than this."""
    values = np.array([optimum.converged, optimum.loglik, *optimum.arguments], "<f8")
    return b64encode(values.tobytes()).decode()
