"""A file of trades, quotes or bars becomes each symbol's measured days."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain

import numpy as np

from app.errors import InputError
from app.ingest.intraday import market_guess
from app.ingest.intraday.bars import Bars
from app.ingest.intraday.day_flags import DayFlag
from app.ingest.intraday.market_guess import Assumption
from app.ingest.intraday.measuring import ExchangeOf, SymbolDays, measure_symbols, plan_measuring
from app.ingest.intraday.parts import FileParts, file_parts
from app.ingest.intraday.prevailing_quotes import read_quotes
from app.ingest.intraday.quote_sides import blank_is_unchanged
from app.ingest.intraday.rows import STAMP_ROLES, RowReader, tick_kind
from app.ingest.intraday.sessionize import Sessionizer
from app.ingest.intraday.stamp_parts import with_stamp_parts
from app.ingest.intraday.week_clock import MINUTE, LateWeeks, find_late_weeks
from app.ingest.options import DateOrder, TickOptions
from app.ingest.sniff.column_roles import CODE_ROLES, ColumnRoles, columns_needed
from app.ingest.sniff.instruments import symbol_needed
from app.ingest.sniff.reading import TickReading, describe_table
from app.ingest.sniff.sources import Source, sampled_dates, times_per_date
from app.ingest.sniff.table import Table
from app.ingest.sniff.vendors import canonical_symbol
from app.ingest.values.durations import write_duration
from app.ingest.values.timestamps import ambiguous_dates, possible_orders
from app.markets.clock import Integers
from app.messages import counted, quoted
from app.quant.daily import Checkpoint, no_checkpoint

Tables = Iterator[tuple[Table, ColumnRoles]]

READING_SHARE = 0.8  # of the job's progress
LARGE_SHARE = 0.2  # of the rows, whose loss is a warning


@dataclass(frozen=True)
class TickFile:
    reading: TickReading
    symbols: list[SymbolDays]
    notes: list[str]
    signature: str
    bars: Bars | None
    parts: FileParts


def read_tick_file(
    source: Source,
    options: TickOptions,
    checkpoint: Checkpoint = no_checkpoint,
    exchange_of: ExchangeOf = lambda symbol: None,
    earlier_bars: Bars | None = None,
    choosing_on: Sequence[int] = (),
) -> TickFile:
    tables = _tables(source, options)
    table, roles = next(tables)
    candidates = market_guess.assumptions(table, roles, options)
    order, was_read = _date_order(source, table, roles, options, candidates[0], checkpoint)
    late_weeks = None
    if roles.vendor.has_late_weeks and not options.timezone:
        late_weeks, was_read = _late_weeks(source, options, order, checkpoint), True
    rest: Tables | None = None if was_read else chain([(table, roles)], tables)

    refusal = None
    while candidates:
        assumption = candidates.pop(0)
        sessionizer = Sessionizer(assumption, options, source.limits, earlier_bars)
        with closing(sessionizer):
            clock = assumption.clock
            readers = (
                RowReader(table, roles, options, order, clock, late_weeks)
                for table, roles in rest or _tables(source, options)
            )
            _sessionize(sessionizer, source, readers, options, checkpoint)
            rest = None
            outside, rows = sessionizer.rows_outside(), sessionizer.rows()
            is_shown = outside < rows and market_guess.fills_extended_hours(assumption, sessionizer.from_open)
            may_be_part = market_guess.may_be_off_hours_part(
                options, sessionizer.from_open, sessionizer.span()
            )
            if is_shown or market_guess.fits(
                assumption, outside / rows, sessionizer.has_local_times, may_be_part
            ):
                file = _measure(sessionizer, source, options, order, exchange_of, choosing_on, checkpoint)
                if is_shown or not market_guess.is_shifted(
                    assumption, outside / rows, sessionizer.has_local_times, _short_share(file)
                ):
                    return file
        if refusal is None:
            refusal = market_guess.outside_hours(assumption, outside, rows, sessionizer.has_local_times)
            calendar = assumption.is_guess and market_guess.round_the_clock_calendar(
                sessionizer.week, sessionizer.span()
            )
            candidates = (
                [market_guess.assume(calendar, table, roles, options, True)] if calendar else candidates
            )
    assert refusal is not None
    raise refusal


def _short_share(file: TickFile) -> float:
    days = [day for symbol in file.symbols for day, _ in symbol.measured()]
    return sum(DayFlag.SHORT in day.flags for day in days) / max(len(days), 1)


def _tables(source: Source, options: TickOptions) -> Tables:
    """Trades come first where an archive has quotes too, since it is they that are measured."""
    tables = _tables_as_stored(source, options)
    first = next(tables)
    if "zip" in first[0].containers and tick_kind(*first)[0] == "quotes":
        yield from (pair for pair in tables if tick_kind(*pair)[0] == "trades")
        yield from (pair for pair in _tables_as_stored(source, options) if tick_kind(*pair)[0] != "trades")
    else:
        yield from chain([first], tables)


def _tables_as_stored(source: Source, options: TickOptions) -> Tables:
    for table, roles in source.tables(options, intraday=True):
        with_parts = with_stamp_parts(table, roles, options)
        if "hour" not in with_parts.columns:
            _check_is_intraday(table, with_parts)
        yield table, with_parts


def _check_is_intraday(table: Table, roles: ColumnRoles) -> None:
    dates = set(sampled_dates(table, roles))
    if len(dates) > 1 and times_per_date(table, roles) == 1:
        raise InputError(
            "daily_file",
            "The file has one row a day, not trades, quotes or intraday bars. Send it to "
            "PUT /v1/series/{name}/file.",
        )
    if "time" not in roles.columns:
        needed = columns_needed(table, "a time of day", "`time_column`")
        raise InputError(needed.code, f"{needed.detail} A daily file goes to PUT /v1/series/{{name}}/file.")


def _date_order(
    source: Source,
    table: Table,
    roles: ColumnRoles,
    options: TickOptions,
    likely: Assumption,
    checkpoint: Checkpoint,
) -> tuple[DateOrder | None, bool]:
    """Also whether the whole file had to be read for it, because its beginning left it open."""
    dates = sampled_dates(table, roles)
    orders = possible_orders(dates)
    if orders and options.date_order:
        return options.date_order, False
    if len(orders) <= 1:
        return next(iter(orders), options.date_order), False
    if roles.vendor.dotted_dates and "." in dates[0]:
        return roles.vendor.dotted_dates, False

    fingerprints, failures = {}, []
    for order in orders:
        try:
            fingerprints[order] = _fingerprint(source, options, order, checkpoint)
        except InputError as error:
            if error.code != "invalid_date":  # only a date that does not exist rules an order out
                raise
            failures.append(error)
    if not fingerprints:
        raise failures[0]
    if len(set(fingerprints.values())) > 1:
        market = f" Give `calendar` and `timezone` too, unless its hours are {likely.describe()}."
        raise ambiguous_dates(next(filter(None, dates)), market if likely.is_guess else "")
    return next(iter(fingerprints)), True


def _fingerprint(
    source: Source, options: TickOptions, order: DateOrder, checkpoint: Checkpoint
) -> tuple[int, ...]:
    """Of the times under this order, since 03/03 is the same day under either."""
    return tuple(hash(times.tobytes()) for times in _times_as_written(source, options, order, checkpoint))


def _late_weeks(
    source: Source, options: TickOptions, order: DateOrder | None, checkpoint: Checkpoint
) -> LateWeeks:
    minutes = [np.unique(times // MINUTE) for times in _times_as_written(source, options, order, checkpoint)]
    return find_late_weeks(np.unique(np.concatenate(minutes)) * MINUTE)


def _times_as_written(
    source: Source, options: TickOptions, order: DateOrder | None, checkpoint: Checkpoint
) -> Iterator[Integers]:
    for table, roles in _tables(source, options):
        reader = RowReader(table, roles, options, order, "UTC")
        for times in reader.map(lambda rows: rows.times, reader.blocks()):
            checkpoint(0.0)
            yield times


def _sessionize(
    sessionizer: Sessionizer,
    source: Source,
    readers: Iterator[RowReader],
    options: TickOptions,
    checkpoint: Checkpoint,
) -> None:
    for reader in readers:
        sessionizer.add_table(reader, lambda: checkpoint(READING_SHARE * source.unpacker.share_read()))
    if sessionizer.rows() == 0:
        if sessionizer.dropped["other_symbol"]:
            raise symbol_needed(sorted(sessionizer.other_symbols), options.symbol)
        dropped = ", ".join(f"{count:,} as {reason}" for reason, count in sessionizer.dropped.items())
        detail = f"No row of the file is left to measure. Dropped: {dropped or 'none'}."
        raise InputError("no_rows", detail + _offer_quotes(sessionizer.reader))
    sessionizer.prefer_exact_symbol()
    sessionizer.check_files_apart()
    if sessionizer.has_quotes() and "t4" not in (options.skip_rules or ()):
        read_quotes(sessionizer, _tables_as_stored(source, options), lambda: checkpoint(READING_SHARE))


def _offer_quotes(reader: RowReader) -> str:
    columns = reader.roles.columns
    if reader.kind == "quotes" or not {"bid", "ask"} <= columns.keys():
        return ""
    bid, ask = (reader.table.label(columns[role])[:200] for role in ("bid", "ask"))
    return f" To measure its quotes, give `bid_column={bid}` and `ask_column={ask}`."


def _measure(
    sessionizer: Sessionizer,
    source: Source,
    options: TickOptions,
    order: DateOrder | None,
    exchange_of: ExchangeOf,
    choosing_on: Sequence[int],
    checkpoint: Checkpoint,
) -> TickFile:
    reader, assumption, bars = sessionizer.reader, sessionizer.assumption, sessionizer.bars
    plan = plan_measuring(sessionizer, options)
    symbols = measure_symbols(
        sessionizer,
        plan,
        options,
        exchange_of,
        choosing_on,
        lambda done: checkpoint(READING_SHARE + (1 - READING_SHARE) * done),
    )
    code_roles = CODE_ROLES if reader.kind == "trades" else ("symbol", "symbol_suffix", "exchange")
    roles_read = [*STAMP_ROLES, *reader.price_roles, *code_roles]
    reading = TickReading(
        **describe_table(
            reader.table,
            reader.roles,
            roles_read,
            sessionizer.files,
            source.unpacker.skipped,
            sessionizer.dropped,
        ),
        kind=reader.kind,
        date_order=order,
        timezone=assumption.clock if sessionizer.has_local_times else None,
        calendar=assumption.market.calendar,
        units=options.units or "decimal",
        rows=sessionizer.rows(),
        hours=assumption.market.describe_hours(),
        market_timezone=assumption.market.timezone,
        interval=write_duration(plan.interval),
        outliers=plan.cleaning.outliers,
        bar_length=bars and write_duration(bars.seconds),
        bar_stamp=bars and bars.stamp,
        price_scale=reader.price_scale,
    )
    outside = sessionizer.rows_outside() / sessionizer.rows()
    notes = market_guess.market_notes(assumption, reader.roles, outside, sessionizer.has_local_times)
    notes += _reading_notes(sessionizer)
    if (
        options.symbol
        and symbols[0].symbol != canonical_symbol(options.symbol)
        and "symbol" in reading.columns
    ):
        notes.append(
            f"The file has no rows of {quoted(options.symbol)}, so those of {symbols[0].symbol} were taken. "
            "The case of a letter can tell two instruments apart; if this one is meant, give it as `symbol`."
        )
    parts = file_parts(sessionizer, symbols, options.overlap)
    return TickFile(reading, symbols, notes + parts.notes, reader.table.signature(), bars, parts)


def _reading_notes(sessionizer: Sessionizer) -> list[str]:
    reader = sessionizer.reader
    notes = [*reader.roles.notes, *reader.late_weeks.notes(), *sessionizer.notes]
    if reader.roles.vendor.blank_is_unchanged is None and blank_is_unchanged(reader):
        notes.append("Many quotes have only a bid or only an ask. The blank side was taken as unchanged.")
    for reason, what in (("missing_time", "have no time"), ("not_a_row", "are comments, headers or totals")):
        count = sessionizer.dropped[reason]
        if count > LARGE_SHARE * (count + sessionizer.rows()):
            notes.append(
                f"{counted(count, 'line')} {what}, and were dropped; {sessionizer.rows():,} are left."
            )
    if sessionizer.bars and sessionizer.bars.is_assumed:
        detail = "Nothing shows which end of a bar its time marks; the start was assumed."
        notes.append(f"{detail} If that is wrong, give `bar_stamp=end`.")
    if reader.kind == "trades" and "condition" in reader.roles.columns and reader.is_regular is None:
        detail = "The file's sale conditions are not known, so no trade was dropped for its condition."
        notes.append(f"{detail} List the regular ones in `conditions`.")
    if count := sessionizer.dropped["clock_change"]:
        detail = (
            f"{counted(count, 'row')} in the hour that a clock change repeats or skips could not be placed"
        )
        notes.append(f"{detail}, and were dropped. Times in UTC avoid this.")
    return notes
