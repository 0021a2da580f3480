"""Each session's rows are cleaned and measured."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from app.errors import InputError, TooLargeError
from app.ingest.intraday.day_flags import DayFlag
from app.ingest.intraday.day_store import Columns, Key
from app.ingest.intraday.prevailing_quotes import clean_quotes, with_quotes
from app.ingest.intraday.quote_sides import blank_is_unchanged, with_both_sides
from app.ingest.intraday.sessionize import Sessionizer
from app.ingest.intraday.threads import map_in_order
from app.ingest.options import CovarianceMethod, TickOptions
from app.ingest.values.durations import read_duration, write_duration
from app.markets.calendars import Days
from app.markets.clock import SECOND
from app.markets.sessions import Sessions, sessions_between
from app.messages import listed, quoted
from app.quant.columns import MOST_NOISE_SHARE, NOISE_SHARE
from app.quant.daily import Checkpoint, Floats
from app.quant.ticks.cleaning import CleanDay, Cleaning, RawDay, clean_day
from app.quant.ticks.measures import MeasuredDay, measure_day
from app.quant.ticks.outliers import find_outliers
from app.quant.ticks.paths import Path
from app.quant.ticks.rules import Rule

# The exchange that a symbol's series keeps to, if it has one.
ExchangeOf = Callable[[str], str | None]

DEFAULT_INTERVAL = 300
SIGNATURE_INTERVALS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600)
ALL_EXCHANGES = "all"
# A wait for a price is long past half an hour, or past this share of a longer session.
LONG_WAIT_SECONDS, LONG_WAIT_SHARE = 1800, 0.05
THIN_COVERAGE = 0.5
# Of the realized variance to the squared range, which is 0.36 for a random walk and hardly ever 3.
NOISY_RATIO = 6.0
WIDEST_BOUNCE = 1.25
# Refresh times need the ticks of all symbols in memory at once.
MOST_REFRESH_ROWS = 10_000_000
_FEWEST_LEAPS, _TICKS_IN_A_LEAP = 3, 20


@dataclass(frozen=True)
class Plan:
    cleaning: Cleaning
    interval: int
    signature_intervals: tuple[int, ...]
    tsrv_scale: int | None
    covariances: CovarianceMethod | None


@dataclass(frozen=True)
class MeasuredSession:
    number: int  # days since 1970
    is_open: bool
    rows: int
    removed: dict[Rule, int]
    measured: MeasuredDay | None
    flags: DayFlag
    off_quotes: Floats | None = None  # as in `CleanDay`


@dataclass(frozen=True)
class SymbolDays:
    symbol: str | None
    exchange: str | None  # None where rows of every exchange count
    plan: Plan
    days: list[MeasuredSession] = field(default_factory=list)

    def measured(self) -> list[tuple[MeasuredSession, MeasuredDay]]:
        return [(day, day.measured) for day in self.days if day.measured]

    def paths(self, without: Days) -> dict[int, Path]:
        left_out = set(without.astype(int).tolist())
        return {
            day.number: one.path for day, one in self.measured() if one.path and day.number not in left_out
        }

    def removed(self) -> dict[Rule, int | None]:
        """Rows that each rule removed; None for a rule that was skipped."""
        cleaning = self.plan.cleaning
        return {
            rule: None if rule in cleaning.skipped else sum(day.removed.get(rule, 0) for day in self.days)
            for rule in cleaning.rules
        }


def plan_measuring(sessionizer: Sessionizer, options: TickOptions) -> Plan:
    reader, bars = sessionizer.reader, sessionizer.bars
    step = bars.seconds if bars else 1
    interval = (
        read_duration(options.interval, "interval")
        if options.interval
        else -(-DEFAULT_INTERVAL // step) * step
    )
    if interval % step:
        raise InputError(
            "invalid_interval",
            f"Bars of {write_duration(step)} cannot be sampled every {write_duration(interval)}. "
            "Give an `interval` that is a multiple of their length.",
        )
    skipped = set(options.skip_rules or ())
    # A bar is too long a step for its neighbours to tell a bad print from a jump near the close.
    outliers = "none" if "outliers" in skipped else options.outliers or ("none" if bars else "bnhls")
    columns = reader.roles.columns
    absent: dict[Rule, bool] = {
        "p3": "exchange" not in columns or (options.exchange or "").lower() == ALL_EXCHANGES,
        "t1": "correction" not in columns,
        "t2": reader.is_regular is None,
        "outliers": outliers == "none",
    }
    skipped |= {rule for rule, is_absent in absent.items() if is_absent}
    cleaning = Cleaning(
        reader.kind,
        frozenset(skipped),
        outliers,
        options.outlier_tolerance,
        step if bars else 0,
        sessionizer.has_quotes(),
    )
    intervals = sorted({interval, *(seconds for seconds in SIGNATURE_INTERVALS if seconds % step == 0)})
    return Plan(cleaning, interval, tuple(intervals), options.tsrv_scale, options.covariances)


def measure_symbols(
    sessionizer: Sessionizer,
    plan: Plan,
    options: TickOptions,
    exchange_of: ExchangeOf,
    choosing_on: Sequence[int],
    checkpoint: Checkpoint,
) -> list[SymbolDays]:
    """`options.exchange` may be just the busiest on the days `choosing_on`, which more rows can change."""
    keys = sessionizer.store.rows
    if plan.covariances == "refresh-time" and keys.total() > MOST_REFRESH_ROWS:
        raise TooLargeError(
            "limit_exceeded",
            f"Refresh times can be found for {MOST_REFRESH_ROWS:,} rows, and the file has {keys.total():,}. "
            "Send fewer days, or leave `covariances` out.",
        )
    off_exchange = sessionizer.reader.roles.vendor.off_exchange
    by_symbol = {}
    for symbol in sorted({symbol for symbol, _ in keys}):
        counts = sessionizer.inside.get(symbol, Counter())
        exchange = None
        if "p3" not in plan.cleaning.skipped:
            given = options.exchange or exchange_of(symbol)
            exchange = given.upper() if given else busiest_exchange(counts, off_exchange)
        by_symbol[symbol] = SymbolDays(
            symbol or None, None if exchange == ALL_EXCHANGES.upper() else exchange, plan
        )
    numbers = [number for _, number in keys]
    if options.overlap != "add" and not (choosing_on and set(choosing_on) <= set(numbers)):
        _check_exchange_occurs(sessionizer, plan, options.exchange)
    sessions = sessions_between(sessionizer.assumption.market, min(numbers), max(numbers))

    def measure(item: tuple[Key, Columns, Columns | None]) -> tuple[str, MeasuredSession]:
        (symbol, number), (seconds, prices, exchanges, corrected, irregular), quotes = item
        exchange = by_symbol[symbol].exchange
        chosen = (
            exchanges >= 0
            if exchange is None
            else exchanges == sessionizer.exchange_numbers.get(exchange, -1)
        )
        cleaned = clean_quotes(quotes, plan.cleaning) if quotes else None
        raw = RawDay(seconds, prices, chosen, corrected, irregular, cleaned)
        return symbol, measure_session(raw, number, sessions, plan)

    stored = sessionizer.store.days()
    stored = with_both_sides(stored) if blank_is_unchanged(sessionizer.reader) else stored
    for done, (symbol, day) in enumerate(map_in_order(measure, with_quotes(stored, sessionizer))):
        by_symbol[symbol].days.append(day)
        checkpoint(done / len(keys))
    for days in by_symbol.values():
        _check_is_one_instrument(days)
    return list(by_symbol.values())


def measure_session(raw: RawDay, number: int, sessions: Sessions, plan: Plan) -> MeasuredSession:
    clean = clean_day(raw, plan.cleaning)
    length = sessions.seconds_open(number)
    measured = measure_day(clean, length, plan.interval, plan.signature_intervals, plan.tsrv_scale)
    if measured:
        session = tuple((sessions.times[number - sessions.first_day] // SECOND).tolist())
        path = Path.sample(clean.seconds, clean.prices, session, plan.interval)
        measured = replace(measured, path=path, ticks=clean if plan.covariances == "refresh-time" else None)
    flags = _flags(clean, measured, length, plan.cleaning) if measured else DayFlag(0)
    flags |= DayFlag.HALF_DAY if sessions.closes_early[number - sessions.first_day] else DayFlag(0)
    return MeasuredSession(
        number, length > 0, len(raw.seconds), clean.removed, measured, flags, clean.off_quotes
    )


def _check_is_one_instrument(days: SymbolDays) -> None:
    measured = days.measured()
    torn = [
        found.values
        for day, found in measured
        if DayFlag.NOISY in day.flags and found.values["high"] > WIDEST_BOUNCE * found.values["low"]
    ]
    if 2 * len(torn) > len(measured):
        raise InputError(
            "erratic_prices",
            f"The prices jump back and forth between {torn[0]['low']:g} and {torn[0]['high']:g} all day. If "
            "the file mixes instruments, give `symbol_column`; if that column holds no prices, "
            "`price_column`.",
        )


def _leaps_back_and_forth(day: CleanDay) -> bool:
    """As mixed instruments do, even where the grid meets few leaps. A tick of a penny stock is none."""
    if day.high <= WIDEST_BOUNCE * day.low:
        return False
    moves = np.diff(day.prices)
    sizes = np.abs(moves)
    is_leap = sizes > (WIDEST_BOUNCE - 1) * np.minimum(day.prices[1:], day.prices[:-1])
    leaps = moves[is_leap & (sizes > _TICKS_IN_A_LEAP * sizes.min(where=sizes > 0, initial=np.inf))]
    return bool(min((leaps > 0).sum(), (leaps < 0).sum()) >= _FEWEST_LEAPS)


def busiest_exchange(rows: Counter[str], off_exchange: str) -> str | None:
    return max(sorted(rows), key=lambda code: (code != off_exchange, rows[code]), default=None)


def _check_exchange_occurs(sessionizer: Sessionizer, plan: Plan, given: str | None) -> None:
    rows = sum(sessionizer.inside.values(), Counter[str]())
    # An exchange may sit out a part of a day, of which only the share in trading hours tells.
    is_brief = sessionizer.span() * rows.total() / sessionizer.rows() < LONG_WAIT_SECONDS * SECOND
    if given and "p3" not in plan.cleaning.skipped and given.upper() not in rows and not is_brief:
        raise InputError(
            "unknown_exchange",
            f"No row in trading hours is from the exchange {quoted(given)}. Give as `exchange` one of "
            f"{listed((code for code, _ in rows.most_common()), most=20)}, or `all`. If each exchange "
            "comes in a file of its own, give `overlap=add`.",
        )


def _flags(clean: CleanDay, measured: MeasuredDay, length: int, cleaning: Cleaning) -> DayFlag:
    long_wait = max(LONG_WAIT_SECONDS, LONG_WAIT_SHARE * length, cleaning.bar_seconds)
    values = measured.values
    has_gap = values["longest_gap"] > long_wait
    found = {
        DayFlag.THIN: values["coverage"] < THIN_COVERAGE or (np.isnan(values["jump_p"]) and not has_gap),
        DayFlag.BOUNCE: values[NOISE_SHARE] > MOST_NOISE_SHARE,
        DayFlag.SHORT: max(values["first_second"], length - values["last_second"]) > long_wait,
        DayFlag.NOISY: values["rv"] > NOISY_RATIO * np.log(values["high"] / values["low"]) ** 2
        or _leaps_back_and_forth(clean),
        DayFlag.GAP: has_gap,
        DayFlag.SPIKE: cleaning.kind == "bars"
        and cleaning.outliers == "none"
        and bool(np.any(find_outliers(clean.prices, "bnhls")[1:-1])),
    }
    return DayFlag(sum(flag for flag, is_found in found.items() if is_found))
