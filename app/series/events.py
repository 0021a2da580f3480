"""The dates of a series' events are checked, and joined with those that it has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from app.errors import InputError
from app.messages import listed, quoted
from app.quant.columns import IMPLIED
from app.series.build import CheckedSeries
from app.series.data import SeriesData, events_from

MOST_NAMES, MOST_DATES = 10, 5000
# Dates this close, of an event that comes at most every other month, may be one that was moved.
_MOVED_WITHIN, _RARE_FROM = 21, 60


def add_events(data: SeriesData, dates_by_name: Mapping[str, Any]) -> CheckedSeries:
    """The series keeps the dates that it has. Lists of dates or of ISO text may come in any order."""
    if not (given := events_from(dates_by_name)):
        return CheckedSeries(data, [])
    if data.dates is None:
        raise InputError(
            "series_has_no_dates", "Events are dates, and the series has none. Give `dates` with its values."
        )
    events = events_from(
        {**data.events, **{name: np.union1d(data.events.get(name, d), d) for name, d in given.items()}}
    )
    if len(events) > MOST_NAMES or sum(map(len, events.values())) > MOST_DATES:
        raise InputError(
            "limit_exceeded",
            f"A series takes {MOST_NAMES} names of events and {MOST_DATES:,} dates in all. Send fewer, with "
            "the dates of one kind under one name.",
        )
    warnings = []
    for name, days in given.items():
        warnings += _near_notes(name, events[name], np.setdiff1d(days, data.events.get(name, days[:0])))
        if days[-1] < data.dates[0]:
            warnings.append(
                f"Every date of {quoted(name)} lies before the series' first day, {data.first_date}."
            )
    return CheckedSeries(replace(data, events=events), warnings)


def replacement_notes(old: SeriesData | None, new: SeriesData) -> list[str]:
    """What was sent apart from the prices is easily lost when those are sent anew."""
    if old is None:
        return []
    lost = ["events"] * bool(old.events and not new.events)
    lost += ["implied volatility"] * (IMPLIED in old.float_columns and IMPLIED not in new.float_columns)
    lost += [column for name, column in old.regressor_columns.items() if name not in new.regressor_columns]
    if not lost:
        return []
    return [
        f"Replacing the series drops its {' and '.join(lost)}. Send them again, or add days with "
        "POST /v1/series/{name}/rows or POST /v1/imports, which keep them."
    ]


def _near_notes(name: str, days: np.ndarray, added: np.ndarray) -> list[str]:
    gaps = np.diff(days).astype(int)
    if len(gaps) < 2 or np.sort(gaps)[len(gaps) // 2] < _RARE_FROM:
        return []
    near = np.flatnonzero((gaps <= _MOVED_WITHIN) & (np.isin(days[:-1], added) | np.isin(days[1:], added)))
    if not len(near):
        return []
    return [
        f"{quoted(name)} falls on both {listed(f'{days[i]} and {days[i + 1]}' for i in near)}. If a date "
        "was moved, send the right ones to PUT /v1/series/{name}/events, which replaces them all."
    ]
