"""The `series` or `data` of a request gives the days that a model reads."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from app.errors import InputError
from app.features.series.schemas import DataObject, SeriesRequest
from app.jobs.context import JobContext
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.markets.clock import EPOCH_ORDINAL
from app.quant.columns import (
    CLOSE,
    COVARIANCE_PREFIX,
    DATE,
    IMPLIED,
    REGRESSOR_PREFIX,
    RETURN,
    RISK_FREE,
    column_of,
)
from app.quant.daily import DailySeries, Floats
from app.series.build import CheckedSeries, build_series
from app.series.data import SeriesData
from app.series.events import add_events
from app.series.progress import left_out_note
from app.settings import Settings
from app.store.series import StoredSeries, get_series


@dataclass(frozen=True)
class Source:
    """`series` is cut to the request's dates; `data` is the whole table; `stored` is None for inline data."""

    series: DailySeries
    data: SeriesData
    stored: StoredSeries | None
    warnings: list[str]

    @property
    def calendar(self) -> str | None:
        return self.data.calendar


def read_data_object(settings: Settings, given: DataObject, *, partial: bool = False) -> CheckedSeries:
    lists = {RETURN: given.returns, CLOSE: given.prices, RISK_FREE: given.risk_free}
    lists[IMPLIED] = given.implied_volatility
    lists |= {COVARIANCE_PREFIX + name: values for name, values in given.covariances.items()}
    lists |= {REGRESSOR_PREFIX + name: values for name, values in given.regressors.items()}
    columns: dict[str, Floats] = {name: np.array(v, np.float64) for name, v in lists.items() if v is not None}
    check_limits(settings, series_columns=len(columns) + len(given.measures))
    for name, values in given.measures.items():
        if name in (DATE, RETURN, RISK_FREE, *columns) or column_of(name).kind == "price":
            raise InputError(
                "reserved_name",
                f"{name!r} cannot name a measure. Send it as `dates`, `returns`, `prices` or `risk_free`.",
            )
        columns[name] = np.array(values, np.float64)
    check_limits(settings, series_rows=max(map(len, columns.values()), default=0))
    dates = None
    if given.dates is not None:
        # Twenty times as fast as letting numpy convert the date objects.
        ordinals = np.fromiter(map(date.toordinal, given.dates), np.int64, len(given.dates))
        dates = (ordinals - EPOCH_ORDINAL).astype("datetime64[D]")
    data, warnings = build_series(
        columns,
        dates,
        units=given.units,
        changes=given.changes,
        calendar=given.calendar,
        periods_per_year=given.periods_per_year,
        partial=partial,
        trusted=given.trust_values,
    )
    # The events of added rows are judged with the series that they join.
    data, notes = add_events(data, {} if partial else given.events)
    return CheckedSeries(data, warnings + notes)


def resolve_source(
    workspace: Workspace, request: SeriesRequest, pinned: StoredSeries | None = None
) -> Source:
    """In a worker, `pinned` is the version that this read when the job was posted."""
    if request.data is not None:
        data, warnings = read_data_object(workspace.settings, request.data)
        return Source(_select_days(data, request), data, None, warnings)
    if request.series is None:
        raise InputError(
            "no_data", "Give `series`, the name of a stored series, or `data`, the days themselves."
        )
    if pinned is None:
        with workspace.connect() as connection:
            pinned = get_series(connection, workspace.name, request.series, request.series_version)
    data = pinned.data
    is_left_out = data.is_in_progress and (request.end or date.max) >= (data.last_date or date.max)
    return Source(_select_days(data, request), data, pinned, [left_out_note(data)] if is_left_out else [])


def pinned_source(context: JobContext, request: SeriesRequest) -> Source:
    return resolve_source(context.workspace, request, context.pinned)


def rows_between(dates: np.ndarray | None, start: date | None, end: date | None) -> slice:
    """The rows from `start` to `end`, both included."""
    if start is None and end is None:
        return slice(None)
    if dates is None:
        raise InputError("series_has_no_dates", "The series has no dates. Leave `start` and `end` out.")
    return slice(
        None if start is None else int(np.searchsorted(dates, np.datetime64(start))),
        None if end is None else int(np.searchsorted(dates, np.datetime64(end), side="right")),
    )


def _select_days(data: SeriesData, request: SeriesRequest) -> DailySeries:
    whole = data.daily(request.returns)
    days = whole[rows_between(whole.dates, request.start, request.end)]
    if not len(days) and len(whole):
        raise InputError(
            "empty_range",
            f"No day lies between `start` and `end`: the series has {data.first_date} to {data.last_date}.",
        )
    return days
