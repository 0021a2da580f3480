"""Every part of a day in progress asks for the same window, so a process remembers the optima of those."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from app.quant.estimation.mle import maximize_likelihood
from app.quant.estimation.multistart import Optimum
from app.quant.models.sample import Sample

MOST_OPTIMA = 4096

_is_remembering = ContextVar("is_remembering", default=False)
_optima: dict[tuple[object, ...], Optimum] = {}


@contextmanager
def remembering_optima() -> Iterator[None]:
    token = _is_remembering.set(True)
    try:
        yield
    finally:
        _is_remembering.reset(token)


def optimum_of(sample: Sample, previous: Optimum | None) -> Optimum:
    """A search from nothing depends on the spec and the window alone, so remembering it changes no result."""
    if previous is not None or not _is_remembering.get():
        return maximize_likelihood(sample, previous)
    days = hashlib.sha256(sample.table[:, : sample.window].tobytes()).digest()
    key = (sample.spec, sample.log_to_decimal, days)
    # The dictionary's order is that of the last use.
    _optima[key] = optimum = _optima.pop(key, None) or maximize_likelihood(sample)
    if len(_optima) > MOST_OPTIMA:
        del _optima[next(iter(_optima))]
    return optimum
