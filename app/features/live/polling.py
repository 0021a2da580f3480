"""The answer to a poll: the stored JSON with its freshness in front, never parsed on the way."""

import json
import re
import time
from datetime import date

from pydantic_core import to_json

from app.features.forecasts.dates import calendar_of_rows
from app.features.live.schemas import Publication
from app.markets.closes import days_closed
from app.store.kept import KeptRow, is_current
from app.store.series import series_not_found

UPDATING = {
    "code": "updating",
    "detail": "The series or the request has changed, and a worker is catching up.",
}
_NOTHING_YET = Publication().model_dump_json()
_FIRST_STEP = re.compile(r'"steps":\[\{"step":1,"date":"([-\d]+)"')


def stale_reason(row: KeptRow) -> dict[str, str] | None:
    if is_current(row):
        return None
    if row.deleted_series is not None:
        gone = series_not_found(row.deleted_series)
        return {"code": gone.code, "detail": gone.detail}
    if row.error is not None:
        error = json.loads(row.error)
        # The failure of an earlier version says nothing about this one, which is still to be tried.
        if error.pop("series_version", row.latest_version) == row.latest_version:
            return error
    return UPDATING


def days_behind(row: KeptRow) -> int | None:
    """It counts from the first step, which skips a holiday that only the series' own rows reveal."""
    if row.latest_version_id is None or not (first := _FIRST_STEP.search(row.result or "")):
        return None
    return days_closed_since(date.fromisoformat(first[1]), row.calendar, row.periods_per_year)


def days_closed_since(first_step: date, calendar: str | None, periods_per_year: float) -> int | None:
    return days_closed(calendar_of_rows(calendar, periods_per_year), first_step, time.time())


def polled_json(row: KeptRow, nothing_yet: str, behind: int | None, **subject: str) -> bytes:
    """`nothing_yet` stands for the result until there is one."""
    reason = stale_reason(row)
    freshness = {"stale": reason is not None, "stale_reason": reason, "days_behind": behind}
    status = to_json({"name": row.name, **subject, **freshness})
    return status[:-1] + f',{(row.result or nothing_yet)[1:-1]},"request":{row.request}}}'.encode()


def forecast_json(row: KeptRow) -> bytes:
    """A `LiveForecast`."""
    return polled_json(row, _NOTHING_YET, days_behind(row), series=row.series)
