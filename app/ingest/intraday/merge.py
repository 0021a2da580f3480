"""Measured days are merged into a series, and each day's return is linked to the close before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np
import pyarrow as pa

from app.errors import InputError
from app.ingest.intraday.day_flags import DayFlag, flag_notes
from app.ingest.intraday.measuring import SymbolDays
from app.ingest.split_adjustment import Split, adjust_for_splits
from app.markets import calendars
from app.markets.calendars import Days
from app.messages import counted, listed
from app.quant.columns import BAR, CLOSE, DATE, NOISE_SHARE, OPEN_TO_CLOSE, PATH, RETURN, column_of
from app.quant.daily import Floats, Units, units_factor
from app.quant.ticks.bad_prices import sound_closes_near, sound_extremes
from app.quant.ticks.overlaps import SLACK_COVERAGE, SLACK_SECONDS
from app.quant.ticks.progress import SESSION_SECONDS, SHARE_COLUMNS, is_unfinished
from app.quant.ticks.ranges import range_estimators
from app.series.checks import RowNamer, overridable
from app.series.data import FLAG_BITS, FLAGS, SeriesData, date_array, float_array
from app.series.paths import path_column
from app.series.plausibility import bad_price_notes, check_future, extreme_day_notes
from app.series.spellings import copies_of, joined

CLOSE_TO_CLOSE, OVERNIGHT = "return_close_close", "return_overnight"
SPLIT = "_split_log_ratio"
MEASURED = (
    *("rv", "rv_ss", "rv_pos", "rv_neg", "signed_jump", "bv", "rq", "medrv", "medrq", "minrv"),
    *("jump_z", "jump_p", "rk", "rk_bandwidth", "open", "high", "low", CLOSE),
    *("ticks", "coverage", "first_second", "last_second", "tsrv", "pav", "pav_adjusted", NOISE_SHARE),
    *(SESSION_SECONDS, *SHARE_COLUMNS),
)
# A day may lack these and still be the same day: few prices give none, and older series hold none.
_OPTIONAL = ("jump_z", "jump_p", "tsrv", "pav", "pav_adjusted", NOISE_SHARE, SESSION_SECONDS, *SHARE_COLUMNS)
_LINK_FLAGS = DayFlag.SPANS_MISSING_DAYS | DayFlag.LIKELY_SPLIT | DayFlag.SPLIT_ADJUSTED
_STRANGE_NIGHT, _IMPOSSIBLE_NIGHT = np.log(1.5), np.log(500)


@dataclass(frozen=True)
class Merge:
    data: SeriesData
    given: Days  # the days of the file, each of which is in one of the next four
    added: Days
    replaced: Days
    unchanged: Days
    withheld: Days  # the series has more of these days than the file
    splits: list[Split]
    warnings: list[str]


def day_columns(days: SymbolDays, units: Units, trusted: bool = False) -> tuple[Days, dict[str, Floats]]:
    """All that a day's own rows give."""
    measured = days.measured()
    dates = np.array([day.number for day, _ in measured]).astype("datetime64[D]")
    columns = {
        name: np.array([found.values[name] for _, found in measured], dtype=float) for name in MEASURED
    }
    columns = {OPEN_TO_CLOSE: np.log(columns[CLOSE] / columns["open"]), **columns}
    columns |= range_estimators(*_bars(columns, trusted).values())
    columns[FLAG_BITS] = np.array([day.flags for day, _ in measured], dtype=float)
    return dates, {
        name: values * units_factor(units) ** column_of(name).power for name, values in columns.items()
    }


def _bars(columns: dict[str, Floats], trusted: bool) -> dict[str, Floats]:
    """A whole day at the wrong level has a sound range, so only the high and low are in question."""
    bars = {name: columns[name] for name in BAR}
    if not trusted:
        bars["high"], bars["low"] = sound_extremes(np.array(list(bars.values())))
    return bars


def _namer(dates: Days) -> RowNamer:
    return lambda row: f"the session of {dates[row]}"


def merge_days(
    stored: SeriesData | None,
    days: SymbolDays,
    calendar: str | None,
    units: Units,
    splits: str | None,
    overwrite: bool,
    trusted: bool = False,
    final: bool = False,
    continued: Sequence[date] = (),
) -> Merge:
    """With `final`, the file's last day has ended. The `continued` days have grown by a part."""
    given, new = day_columns(days, units, trusted)
    notes = bad_price_notes({name: new[name] for name in BAR}, _bars(new, trusted), _namer(given))
    old_dates = given[:0] if stored is None or stored.dates is None else stored.dates
    dates = np.union1d(old_dates, given)
    old_rows, rows = np.searchsorted(dates, old_dates), np.searchsorted(dates, given)
    old = stored.spread(old_rows, len(dates)) if stored else {}
    copies = {name: copies_of(old, name) for name in new}
    columns = old | {
        name: joined(old, name) if copies.get(name) else np.full(len(dates), np.nan)
        for name in (RETURN, CLOSE_TO_CLOSE, OVERNIGHT, *new, SPLIT)
        if name not in old
    }

    is_added = ~np.isin(given, old_dates)
    with overridable(trusted, notes):
        notes += check_future(dates, rows[is_added], _namer(dates))
    compared = [name for name in new if name not in (FLAG_BITS, *_OPTIONAL)]
    is_same = np.all([columns[name][rows] == new[name] for name in compared], axis=0)
    is_withheld = _covers_less(new, {name: columns[name][rows] for name in new}) & (not overwrite)
    is_written = ~is_same & ~is_withheld
    for name, values in new.items():
        for column in (name, *copies[name]):
            columns[column][rows[~is_withheld]] = values[~is_withheld]

    touched = np.zeros(len(dates), bool)
    touched[rows[is_written]] = touched[np.minimum(rows[is_written] + 1, len(dates) - 1)] = True
    found, warnings = _link(columns, dates, touched, calendar, units, splits, trusted)
    news = {name: columns[name] for name in (RETURN, "rv", "parkinson")}
    warnings += extreme_day_notes(news, units, _namer(dates), among=touched)
    flags = np.nan_to_num(columns[FLAG_BITS]).astype(np.int64) & ~int(DayFlag.IN_PROGRESS)
    is_in_progress = bool(stored and stored.is_in_progress)
    if given[-1] == dates[-1]:
        is_in_progress = not final and (_is_unfinished(columns, days) if is_written[-1] else is_in_progress)
    flags[-1] |= DayFlag.IN_PROGRESS * is_in_progress
    columns[FLAG_BITS] = np.where(np.isnan(columns[FLAG_BITS]), np.nan, flags)
    shown = rows[~is_withheld]
    replaced, withheld = given[is_written & ~is_added], given[is_withheld]
    supplanted = np.setdiff1d(replaced, np.array(continued, "datetime64[D]"))
    warnings = (
        flag_notes(dates[shown], flags[shown]) + notes + warnings + _replacement_notes(supplanted, withheld)
    )

    arrays = {DATE: date_array(dates)} | {name: float_array(values) for name, values in columns.items()}
    arrays[FLAGS] = pa.array(list(map(_in_words, flags.tolist())), pa.string())
    arrays[PATH] = path_column(stored, days.paths(without=withheld), dates)
    table = pa.Table.from_arrays(list(arrays.values()), names=list(arrays))
    data = replace(stored, table=table) if stored else SeriesData(table, units)
    if stored is None or stored.calendar != calendar:
        data = replace(data, calendar=calendar, periods_per_year=calendars.periods_per_year(calendar))
    return Merge(data, given, given[is_added], replaced, given[is_same], withheld, found, warnings)


@cache
def _in_words(bits: int) -> str:
    return ",".join(DayFlag(bits).words())


def _is_unfinished(columns: dict[str, Floats], days: SymbolDays) -> bool:
    values = days.measured()[-1][1].values
    mean_gap = (values["last_second"] - values["first_second"]) / values["ticks"]
    waits = (gap - days.plan.cleaning.bar_seconds for gap in (values["longest_gap"], mean_gap))
    return is_unfinished(columns["first_second"], columns["last_second"], values[SESSION_SECONDS], *waits)


def _covers_less(new: dict[str, Floats], old: dict[str, Floats]) -> np.ndarray:
    """A stored day without a coverage came whole from a daily table; only a short day is less than that."""
    starts_later = new["first_second"] > old["first_second"] + SLACK_SECONDS
    ends_earlier = new["last_second"] < old["last_second"] - SLACK_SECONDS
    is_sparser = (new["coverage"] < old["coverage"] - SLACK_COVERAGE) & (new["ticks"] < old["ticks"])
    is_short = new[FLAG_BITS].astype(np.int64) & DayFlag.SHORT > 0
    was_daily = np.isnan(old["coverage"]) & ~(np.isnan(old[CLOSE]) & np.isnan(old["rv"]))
    is_fuller = new["coverage"] > old["coverage"] + 0.25
    return ((starts_later | ends_earlier) & ~is_fuller) | is_sparser | (was_daily & is_short)


def _replacement_notes(replaced: Days, withheld: Days) -> list[str]:
    notes = []
    if len(replaced):
        notes.append(
            f"The file replaces {counted(len(replaced), 'day')} that the series had ({listed(replaced)})."
        )
    if len(withheld):
        notes.append(
            f"The file lacks part of what the series has for {counted(len(withheld), 'day')} "
            f"({listed(withheld)}), so the stored values were kept. Send the rest of each day too, or give "
            "`overwrite=true`."
        )
    return notes


def _link(
    columns: dict[str, Floats],
    dates: Days,
    touched: np.ndarray,
    calendar: str | None,
    units: Units,
    option: str | None,
    trusted: bool,
) -> tuple[list[Split], list[str]]:
    """Only the touched days are linked anew, so that a return corrected by hand stays."""
    closes, touched = (columns[CLOSE], touched) if trusted else sound_closes_near(columns[CLOSE], touched)
    warnings = bad_price_notes({CLOSE: columns[CLOSE]}, {CLOSE: closes}, _namer(dates))
    closes_before = np.concatenate([[np.nan], closes[:-1]])
    has_open = ~np.isnan(columns["open"]) & (closes == columns[CLOSE])
    nights = np.log(np.where(has_open, columns["open"], closes) / closes_before)
    is_measured = ~np.isnan(columns["coverage"])
    adjustment = adjust_for_splits(
        dates,
        np.where(is_measured | touched, nights, np.nan),
        option,
        may_split=calendar != calendars.ALWAYS_OPEN,
    )
    touched = touched | (is_measured & (adjustment.log_ratios != np.nan_to_num(columns[SPLIT])))
    nights += adjustment.log_ratios
    linked = touched & ~np.isnan(nights)
    returns = (np.log(closes / closes_before) + adjustment.log_ratios) * units_factor(units)
    columns[RETURN][linked] = columns[CLOSE_TO_CLOSE][linked] = returns[linked]
    columns[OVERNIGHT][linked] = np.where(np.isnan(columns["open"]), np.nan, nights * units_factor(units))[
        linked
    ]
    columns[SPLIT][linked] = adjustment.log_ratios[linked]

    is_likely = np.isin(
        dates, [np.datetime64(split.date) for split in adjustment.splits if not split.adjusted]
    )
    flags = np.nan_to_num(columns[FLAG_BITS]).astype(np.int64) & ~int(_LINK_FLAGS)
    flags |= DayFlag.SPANS_MISSING_DAYS * (calendars.days_missing_before(calendar, dates) > 0)
    flags |= DayFlag.LIKELY_SPLIT * is_likely | DayFlag.SPLIT_ADJUSTED * (adjustment.log_ratios != 0)
    columns[FLAG_BITS][is_measured] = flags[is_measured]

    sizes = np.where(linked, np.abs(nights), 0.0)
    with overridable(trusted, warnings):
        if sizes[row := int(sizes.argmax())] > _IMPOSSIBLE_NIGHT:
            raise InputError(
                "price_mismatch",
                f"The price goes from {closes_before[row]:g} on {dates[row - 1]} to {closes[row]:g} on "
                f"{dates[row]}. If it is the same instrument, give `price_scale` or `splits`.",
            )
    adjustment = replace(
        adjustment,
        splits=[s for s in adjustment.splits if touched[np.searchsorted(dates, np.datetime64(s.date))]],
    )
    warnings += adjustment.notes()
    if len(strange := dates[(sizes > _STRANGE_NIGHT) & ~is_likely]):
        warnings.append(
            f"The price changes by more than half overnight on {listed(strange)}. Check that the files are "
            "of one instrument; for a split, give `splits`."
        )
    if len(unlinked := dates[1:][(touched & np.isnan(columns[RETURN]))[1:]]):
        warnings.append(
            f"The series has no close before {listed(unlinked)}, so there is no close-to-close return there. "
            "Send the day before too, or the return to POST /v1/series/{name}/rows."
        )
    return adjustment.splits, warnings
