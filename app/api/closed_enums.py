"""Clients generated from the first release have closed enums, and one newer value would cost them a page."""

from functools import lru_cache
from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic_core import from_json

from app.store.kept import KeptRow

Enums = Annotated[
    Literal["closed", "open"],
    Query(description="With `closed`, items that hold enum values newer than 0.1.0 are `omitted`."),
]

# The values of the first release's `LiveForecastRequest`. This table never grows.
RELEASED_VALUES: dict[str, Any] = {
    "model": {
        "name": "auto ewma garch gjr egarch ngarch aparch gas log-gas rt-garch rt-garch-l rt-garch-lf "
        "novas-simple novas-exp garch-x realized-garch realized-garch-linear realized-egarch "
        "realized-egarch-hh realized-gas realized-gas-gamma hrgarch tv-hrgarch heavy har shar harq sharq "
        "harz sharz harqz sharqz garch-har garch-shar garch-harq garch-sharq garch-r garch-s har-ols "
        "log-har-ols harq-ols",
        "distribution": "normal t skew-t laplace ged sged nig",
        "mean": "zero constant in-mean",
        "quarticity": "rq medrq",
        "noise": "normal t",
        "news": "indicator logistic threshold",
        "predictor": "mean median",
        "decay": "estimated",
    },
    "window": {"kind": "fixed rolling expanding"},
    "returns": "close-to-close open-to-close",
    "proxy_scale": "auto first-window none",
}


def _is_newer(value: Any, released: dict[str, Any] | str) -> bool:
    if isinstance(released, str):
        return isinstance(value, str) and value not in released.split()
    return value is not None and any(_is_newer(value.get(name), inner) for name, inner in released.items())


@lru_cache(maxsize=4096)
def _holds_newer_value(stored: str) -> bool:
    return _is_newer(from_json(stored), RELEASED_VALUES)


def needs_open_enums(row: KeptRow) -> bool:
    """A result repeats its request's values, so it is read only if an earlier request made it."""
    is_of_earlier_request = row.result is not None and row.result_revision != row.revision
    return _holds_newer_value(row.request) or (is_of_earlier_request and _holds_newer_value(row.result))
