"""A series saves its options, so that each day's file is read like those before it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from app.errors import InputError
from app.ingest.intraday.file import TickFile
from app.ingest.intraday.measuring import SymbolDays
from app.ingest.options import TickOptions
from app.ingest.sniff.sources import Source
from app.ingest.sniff.vendors import canonical_symbol
from app.ingest.split_adjustment import read_splits
from app.markets import calendars
from app.series.data import SeriesData
from app.series.progress import measured_dates

LAYOUT = "layout"
# Saved where no file gave `exchange`, so that more rows of the series' first days can change the choice.
BUSIEST = "exchange_is_busiest"
_HOURS = ("hours", "cut", "market_timezone")
# Days that differ in these cannot stand in one series.
_DEFINING = ("calendar", "interval", *_HOURS)
_CLEANING = ("exchange", "outliers", "outlier_tolerance", "skip_rules", "odd_lots")
_OF_THE_SERIES = (*_DEFINING, *_CLEANING, "symbol", "timezone", "splits", "tsrv_scale")
# The rest hold only for files laid out like the last.
_OF_THE_LAYOUT = tuple(
    name
    for name in TickOptions.model_fields
    if name not in (*_OF_THE_SERIES, "date", "units", "trust_values", "covariances", "overlap")
)
# With these, a sound file of another layout may not open at all.
_FINDING_THE_TABLE = {"delimiter", "encoding", "header_row", "sheet"}


def with_saved_options(
    given: TickOptions, stored: SeriesData | None, source: Source, shared: bool
) -> tuple[TickOptions, list[str]]:
    """`given` completed from the series, and warnings. With `shared`, by what holds for any symbol."""
    asked = given.model_dump(include=set(TickOptions.model_fields), exclude_none=True)
    if stored is None:
        return TickOptions(**asked), []
    kept = {"calendar": stored.calendar, "units": stored.units} | _pick(stored.options, _OF_THE_SERIES)
    forgotten = ["symbol", "exchange", "splits", "units"] if shared else []
    if (
        given.hours
        or given.cut
        or (given.calendar and calendars.canonical_name(given.calendar) != stored.calendar)
    ):
        forgotten += _HOURS
    kept = {name: value for name, value in kept.items() if name not in forgotten}
    of_layout = {
        name: value for name, value in _pick(stored.options, _OF_THE_LAYOUT).items() if name not in asked
    }
    if not of_layout:
        return TickOptions(**kept | asked), []
    options = TickOptions(**kept | of_layout | asked)
    try:
        if source.first_table(options).signature() == stored.options.get(LAYOUT):
            return options, []
        reason = "Its columns differ."
    except InputError as error:
        if not of_layout.keys() & _FINDING_THE_TABLE:
            raise
        reason = f"With them: {error.detail}"
    # The date order is saved without having been given.
    unused = ", ".join(f"`{name}={value}`" for name, value in of_layout.items() if name != "date_order")
    warning = f"The file is laid out unlike the series' last, so it was read without {unused}. {reason}"
    return TickOptions(**kept | asked), [warning] if unused else []


def options_to_save(
    given: TickOptions, used: TickOptions, file: TickFile, days: SymbolDays, stored: SeriesData | None
) -> dict[str, Any]:
    before = stored.options if stored else {}
    reading = file.reading
    options = _pick(used.model_dump(mode="json"), (*_OF_THE_SERIES, *_OF_THE_LAYOUT)) | {
        "calendar": reading.calendar,
        "interval": reading.interval,
        "market_timezone": reading.market_timezone if used.hours or used.cut else None,
        "symbol": canonical_symbol(used.symbol) if used.symbol else days.symbol or before.get("symbol"),
        "exchange": days.exchange or used.exchange or before.get("exchange"),
        BUSIEST: bool(days.exchange and leaves_exchange_open(given, stored)) or None,
        "date_order": reading.date_order,
        "splits": _all_splits(before.get("splits"), given.splits),
        LAYOUT: file.signature,
    }
    return {name: value for name, value in options.items() if value is not None}


def leaves_exchange_open(given: TickOptions, stored: SeriesData | None) -> bool:
    options = stored.options if stored else {}
    return not given.exchange and (BUSIEST in options or "exchange" not in options)


def check_continues(
    name: str, stored: SeriesData | None, options: Mapping[str, Any], days: SymbolDays
) -> list[str]:
    """Refuses days that are measured unlike those they would join; other cleaning draws a warning."""
    if stored is None:
        return []
    others = np.setdiff1d(measured_dates(stored).astype(np.int64), [day.number for day, _ in days.measured()])
    if len(others) == 0:
        return []

    def changes(names: tuple[str, ...]) -> str:
        changed = [name for name in names if stored.options.get(name) != options.get(name)]
        return ", ".join(
            f"`{n}` {stored.options.get(n, 'unset')} against {options.get(n, 'unset')}" for n in changed
        )

    if changed := changes(_DEFINING):
        raise InputError(
            "options_conflict",
            f"The other days of the series {name!r} were measured otherwise than this file's: {changed}. "
            "Leave that option out, send all the days in one file, or use another series.",
        )
    changed = changes(_CLEANING)
    return [f"The series' other days were cleaned otherwise than this file's: {changed}."] if changed else []


def check_takes_days(name: str, stored: SeriesData | None, given: TickOptions) -> None:
    if stored is None:
        return
    if stored.dates is None or stored.calendar in calendars.SPACINGS or stored.periods_per_year < 100:
        raise InputError(
            "series_not_daily",
            f"The series {name!r} is not of dated days, so days cannot be merged into it. Use another "
            "series.",
        )
    if stored.changes != "log":
        raise InputError(
            "options_conflict",
            f"The series {name!r} holds differences, and ticks give log returns. Use another series.",
        )
    if given.units not in (None, stored.units):
        raise InputError(
            "options_conflict",
            f"The series {name!r} is in {stored.units}, not {given.units}. Leave `units` out, or use another "
            "series.",
        )


def _pick(options: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def _all_splits(before: str | None, given: str | None) -> str | None:
    """Dated splits add to those given earlier; `auto` and `none` replace them."""
    if not (read_splits(before) and read_splits(given)):
        return given or before
    entries = {entry.strip()[:10]: entry.strip() for entry in f"{before},{given}".split(",")}
    return ",".join(sorted(entries.values()))
