"""These checks find what is wrong in a file's options without reading the file."""

from app.errors import InputError
from app.ingest.formats.text import known_encoding
from app.ingest.options import FileOptions, TickOptions
from app.ingest.split_adjustment import read_splits
from app.ingest.values.durations import read_duration
from app.markets import calendars
from app.markets.sessions import read_cut, read_hours
from app.markets.zones import canonical_zone


def check_file_options(options: FileOptions) -> None:
    read_splits(options.splits)
    for value, check in (
        (options.calendar, calendars.canonical_name),
        (options.timezone, canonical_zone),
        (options.encoding, known_encoding),
    ):
        if value is not None:
            check(value)


def check_tick_options(options: TickOptions) -> None:
    check_file_options(options)
    if options.calendar and calendars.canonical_name(options.calendar) in calendars.SPACINGS:
        raise InputError("unknown_calendar", f"The `calendar` {options.calendar} has no trading hours.")
    if options.hours and options.cut:
        raise InputError("conflicting_options", "Give `hours` or `cut`, not both.")
    if "p2" in (options.skip_rules or ()):
        raise InputError(
            "conflicting_options", "Rule p2 cannot be skipped: a price that is not positive has no logarithm."
        )
    for value, read in (
        (options.hours, read_hours),
        (options.cut, read_cut),
        (options.market_timezone, canonical_zone),
    ):
        if value is not None:
            read(value)
    for name, length in (("interval", options.interval), ("bar_length", options.bar_length)):
        if length is not None:
            read_duration(length, name)
