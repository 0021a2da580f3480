"""Lays ragged series on one run of days, and says what was ragged about them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.errors import InputError
from app.messages import counted, listed
from app.quant.daily import DailySeries, Days, Flags, Floats, Indices, Units, units_factor
from app.quant.halts import halts_in

# A margin needs this many days for even a moving average of its squares.
FEWEST_DAYS = 20
# Trading days and calendar days differ by less than this factor; days and weeks, by more.
_SAME_FREQUENCY = 1.6
# A market that opens on one day of each weekend has a fifth of its days there.
_WEEKEND_SHARE = 0.15
# A series that is further behind than this has ended, and is not merely late.
_LATE_DAYS = 5
_MOST_NAMED = 50


@dataclass(frozen=True)
class Panel:
    """The columns are in order of name, so the order of a request changes nothing.

    `dates` has each day on which any of the series has a return, and `rows` the place of each series'
    days among them. Every array of a panel or of a model on it is in decimals, or for a series of
    differences in its own units.
    """

    names: tuple[str, ...]
    series: tuple[DailySeries, ...]
    dates: Days
    rows: tuple[Indices, ...]
    # What aligning changed in the series.
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.dates)

    @cached_property
    def returns(self) -> Floats:
        """A row for each day and a column for each name, with NaN where a name has no return."""
        returns = np.full((len(self.names), len(self)), np.nan)
        for column, series, rows in zip(returns, self.series, self.rows, strict=True):
            column[rows] = np.divide(returns_of(series), units_factor(series.units))
        return returns.T

    @cached_property
    def is_difference(self) -> Flags:
        return np.array([series.changes == "difference" for series in self.series])

    @cached_property
    def units(self) -> Units:
        """Results are shown in percent only if every series of log returns is."""
        found = {series.units for series in self.series if series.changes == "log"}
        return "percent" if found == {"percent"} else "decimal"

    def between(self, start: int, stop: int) -> "Panel":
        """These rows of the panel, with every name kept."""
        cuts = [slice(*rows.searchsorted([start, stop])) for rows in self.rows]
        return replace(
            self,
            series=tuple(series[cut] for series, cut in zip(self.series, cuts, strict=True)),
            dates=self.dates[start:stop],
            rows=tuple(rows[cut] - start for rows, cut in zip(self.rows, cuts, strict=True)),
        )

    def warnings(self) -> list[str]:
        """One warning for each way in which the series are ragged, with the names that it concerns."""
        found: dict[str, list[str]] = {text: [] for text in _RAGGED.values()}
        for name, series, rows in zip(self.names, self.series, self.rows, strict=True):
            for kind, detail in self._raggedness(series, rows).items():
                found[_RAGGED[kind]].append(name + detail)
        return [*self.notes, *(text.format(named(names)) for text, names in found.items() if names)]

    def _raggedness(self, series: DailySeries, rows: Indices) -> dict[str, str]:
        if not len(rows):
            return {}
        found = {}
        if rows[0] > 0:
            found["late"] = f" ({self.dates[rows[0]]})"
        if behind := len(self) - 1 - rows[-1]:
            found["ended" if behind > _LATE_DAYS else "behind"] = f" ({self.dates[rows[-1]]})"
        if gaps := int(rows[-1] - rows[0] + 1 - len(rows)):
            found["gaps"] = f" ({counted(gaps, 'day')})"
        if halts := halts_in(series):
            kind = "halted" if halts[-1].stop == len(rows) else "was halted"
            found[kind] = f" (from {self.dates[rows[halts[-1].start]]})"
        if series.changes == "difference" and not self.is_difference.all():
            found["difference"] = ""
        if series.units == "percent" and self.units == "decimal":
            found["percent"] = ""
        return found


_RAGGED = {
    "ended": "These series end early, as a delisted name does: {}. Each is kept with the volatility of its "
    "last day. Add the missing days, or take the name out.",
    "halted": "These series are halted, with a close that repeats: {}. Each is kept with the volatility of "
    "its last traded day, and may jump by more when it opens again.",
    "behind": "The latest close has not come for {}. Each is forecast from the day shown, and the other "
    "series from the latest.",
    "late": "These series start late: {}. Their earlier days are inferred from the series that they move "
    "with.",
    "gaps": "These series lack days that others have, as with different holidays: {}. Those days are "
    "inferred from the series that they move with.",
    "was halted": "These series were halted, and those days are left out of their models: {}.",
    "percent": "These series are in percent beside others in decimals, and were converted to decimals: {}.",
    "difference": "These series are differences beside log returns, and stay in their own units: {}.",
}


def named(names: list[str]) -> str:
    """A warning names more series than an error names anything else, since each is a position."""
    shown = ", ".join(names[:_MOST_NAMED])
    return shown if len(names) <= _MOST_NAMED else f"{shown} and {len(names) - _MOST_NAMED:,} more"


def align(series_by_name: Mapping[str, DailySeries]) -> Panel:
    """Raises an `InputError` that names any series which cannot stand beside the others."""
    series = {name: series_by_name[name] for name in sorted(series_by_name)}
    _check(series)
    series = {name: _with_returns(days) for name, days in series.items()}
    dates = _all_dates(series)
    notes = []
    if not np.is_busday(dates).all():
        shares = {name: np.mean(~np.is_busday(_dates_of(days))) for name, days in series.items()}
        if min(shares.values()) < _WEEKEND_SHARE:
            folded = [name for name, share in shares.items() if share]
            series |= {name: _on_weekdays(series[name]) for name in folded}
            dates = _all_dates(series)
            notes.append(
                f"These series have days on weekends, which count towards the Monday after: {named(folded)}."
            )
    every_row = np.arange(len(dates))
    rows = tuple(_rows_of(_dates_of(days), dates, every_row) for days in series.values())
    return Panel(tuple(series), tuple(series.values()), dates, rows, tuple(notes))


def _rows_of(own: Days, dates: Days, every_row: Indices) -> Indices:
    """A run without gaps is a view, which takes no memory."""
    run = every_row[dates.searchsorted(own[0]) : dates.searchsorted(own[-1]) + 1] if len(own) else every_row
    return run if len(run) == len(own) else dates.searchsorted(own)


def _check(series: Mapping[str, DailySeries]) -> None:
    if lacking := [name for name, days in series.items() if days.returns is None]:
        raise InputError(
            "missing_columns", f"These series have no returns: {listed(lacking)}. Add returns or prices."
        )
    if lacking := [name for name, days in series.items() if days.dates is None]:
        raise InputError(
            "series_has_no_dates",
            f"These series have no dates, so their days cannot be matched: {listed(lacking)}. "
            "Store them with dates.",
        )
    if short := [f"{name} ({len(days)})" for name, days in series.items() if len(days) < FEWEST_DAYS]:
        raise InputError(
            "series_too_short",
            f"These series have fewer than {FEWEST_DAYS} days: {listed(short)}. Give more days, or use a "
            "similar series in their place.",
        )
    periods = {name: days.periods_per_year for name, days in series.items()}
    rarest, densest = min(periods, key=periods.__getitem__), max(periods, key=periods.__getitem__)
    if periods[densest] > _SAME_FREQUENCY * periods[rarest]:
        raise InputError(
            "mixed_frequencies",
            f"{rarest} has {periods[rarest]:g} rows a year and {densest} has {periods[densest]:g}, so their "
            "returns cover different spans. Give series of one frequency.",
        )


def returns_of(series: DailySeries) -> Floats:
    assert series.returns is not None
    return series.returns


def _dates_of(series: DailySeries) -> Days:
    assert series.dates is not None
    return series.dates


def _with_returns(series: DailySeries) -> DailySeries:
    present = np.isfinite(returns_of(series))
    return series if present.all() else series[np.flatnonzero(present)]


def _all_dates(series: Mapping[str, DailySeries]) -> Days:
    distinct = {_dates_of(days).tobytes(): _dates_of(days) for days in series.values()}
    return np.unique(np.concatenate(list(distinct.values())))


def _on_weekdays(series: DailySeries) -> DailySeries:
    """A weekend's returns and measures are added to the next weekday's, once that has come."""
    ends = np.flatnonzero(np.is_busday(_dates_of(series)))
    starts = np.append(0, ends[:-1] + 1)

    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values[: ends[-1] + 1], starts) if len(ends) else values[:0]

    measures = {name: summed(values) for name, values in series.measures.items()}
    covariances = {name: summed(values) for name, values in series.covariances.items()}
    return replace(
        series[ends], returns=summed(returns_of(series)), measures=measures, covariances=covariances
    )
