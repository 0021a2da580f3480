"""A file's market is guessed, and then checked against its rows."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.ingest.options import TickOptions
from app.ingest.sniff.column_roles import ColumnRoles
from app.ingest.sniff.table import Table
from app.ingest.sniff.vendors import likely_exchanges
from app.ingest.values.timestamps import zone_of_stamp
from app.markets import calendars
from app.markets.calendars import ALWAYS_OPEN, NEW_YORK, OPEN_ON_WEEKDAYS
from app.markets.clock import DAY, HOUR, Integers
from app.markets.sessions import WHOLE_DAY, Market, make_market
from app.markets.zones import canonical_zone, zone_in_name

HOURS_OF_A_WEEK = 7 * 24
# A guess must fit better than a stated market: London's hours cover three quarters of New York's.
MOST_OUTSIDE_A_GUESS = 0.2
MOST_OUTSIDE = 0.5
MOST_OUTSIDE_SHORT_DAYS = 0.1
# From New York's open, to the first and last of its extended hours: 04:00 and 20:00.
_EXTENDED_HOURS = (-11 * HOUR // 2, 21 * HOUR // 2)
_SATURDAY = 2  # 1970 began on a Thursday


@dataclass(frozen=True)
class Assumption:
    market: Market
    clock: str  # the zone of stamps that carry no offset
    is_guess: bool
    knows_clock: bool

    def describe(self) -> str:
        market = self.market
        return f"{market.calendar or 'weekdays'}, {market.describe_hours()} {market.timezone}"


def assumptions(table: Table, roles: ColumnRoles, options: TickOptions) -> list[Assumption]:
    """From the likeliest; more than one only where nothing states the market."""
    calendar = calendars.canonical_name(options.calendar) if options.calendar else roles.vendor.calendar
    if calendar or options.hours or options.cut:
        return [assume(calendar or (OPEN_ON_WEEKDAYS if options.cut else None), table, roles, options, False)]
    symbols = table.cells(roles.columns["symbol"]) if "symbol" in roles.columns else []
    symbol = options.symbol or roles.symbol or next(iter(symbols), None)
    stamps = table.cells(roles.columns["time"])[:1] if "time" in roles.columns else []
    zone = canonical_zone(options.timezone) if options.timezone else next(map(zone_of_stamp, stamps), None)
    exchanges = likely_exchanges(symbol, zone)
    return [assume(code, table, roles, options, True) for code in dict.fromkeys([*exchanges, NEW_YORK])]


def assume(
    calendar: str | None, table: Table, roles: ColumnRoles, options: TickOptions, is_guess: bool
) -> Assumption:
    vendor = roles.vendor
    given = options.timezone and canonical_zone(options.timezone)
    named = (zone_in_name(table.label(roles.columns[role])) for role in roles.formats)
    clock = given or next(filter(None, named), None) or vendor.timezone
    zone = options.market_timezone and canonical_zone(options.market_timezone)
    if not zone and (options.hours or options.cut) and not calendars.is_exchange(calendar):
        zone = given
        if not (zone or calendar):
            raise InputError("timezone_needed", "`hours` need their zone. Give `timezone`, or a `calendar`.")
    market = make_market(calendar, zone, options.hours, options.cut)
    if vendor.broker_clock and not clock:
        if calendars.is_exchange(calendar):
            raise InputError(
                "timezone_needed",
                f"{vendor.name} writes its broker's clock, which the file does not name. Give it as "
                "`timezone`; many brokers keep Europe/Athens time.",
            )
        if not (zone or options.hours or options.cut):
            market = Market(calendar, "UTC", WHOLE_DAY)
    # Currency data comes in UTC far more often than on the clock of its New York cut.
    usual = "UTC" if calendar == OPEN_ON_WEEKDAYS and not (zone or options.cut) else market.timezone
    if "p1" in (options.skip_rules or ()):
        market = market.without_closed_hours()
    return Assumption(market, clock or usual, is_guess, knows_clock=bool(clock))


def hours_of_week(times: Integers) -> Integers:
    return np.bincount(
        times[:: max(1, len(times) // 2000)] // HOUR % HOURS_OF_A_WEEK, minlength=HOURS_OF_A_WEEK
    )


def round_the_clock_calendar(week: Integers, span: int) -> str | None:
    """From rows counted by their hour of the week. Without a weekend in the file, nothing tells."""
    by_day = week.reshape(7, 24)
    if np.count_nonzero(by_day.sum(axis=0)) < 22:
        return None
    if by_day[_SATURDAY, 6:18].sum() > 0.01 * week.sum():
        return ALWAYS_OPEN
    saw_a_weekend = span > 7 * DAY or (by_day[_SATURDAY - 1].any() and by_day[_SATURDAY + 2].any())
    return OPEN_ON_WEEKDAYS if saw_a_weekend else None


def fills_extended_hours(assumption: Assumption, from_open: list[int]) -> bool:
    """Rows from New York's first extended hour to its last, and none beyond, show both market and clock."""
    first, last = _EXTENDED_HOURS
    is_new_york = assumption.market == make_market(NEW_YORK)
    return is_new_york and first <= min(from_open) < first + HOUR and last - HOUR < max(from_open) <= last


def may_be_off_hours_part(options: TickOptions, from_open: list[int], span: int) -> bool:
    """A feed that states its calendar may run before the open and after the close, as in New York."""
    first, last = _EXTENDED_HOURS
    return bool(options.calendar) and first <= min(from_open) and max(from_open) <= last and span <= -first


def fits(assumption: Assumption, outside: float, has_local_times: bool, may_be_part: bool) -> bool:
    """`outside` is the share of the rows that fall outside its hours."""
    if assumption.is_guess:
        return outside <= MOST_OUTSIDE_A_GUESS
    is_certain = assumption.knows_clock or not has_local_times
    return outside <= MOST_OUTSIDE or (is_certain and (outside < 1 or may_be_part))


def is_shifted(assumption: Assumption, outside: float, has_local_times: bool, short_days: float) -> bool:
    """A clock that is an hour off leaves one end of each session empty, and spills over the other."""
    may_be_off = assumption.is_guess or (has_local_times and not assumption.knows_clock)
    has_closed_hours = calendars.is_exchange(assumption.market.calendar)
    return may_be_off and has_closed_hours and outside > MOST_OUTSIDE_SHORT_DAYS and short_days > 0.5


def outside_hours(assumption: Assumption, outside: int, rows: int, has_local_times: bool) -> InputError:
    clock = f", reading the file's times as {assumption.clock}" if has_local_times else ""
    confirm = f"`calendar={assumption.market.calendar}`" if assumption.market.calendar else "these `hours`"
    confirm += f" with `timezone={assumption.clock}`" if has_local_times else ""
    return InputError(
        "outside_hours",
        f"{outside:,} of {rows:,} rows fall outside the trading hours of {assumption.describe()}{clock}. "
        "Give the market as `calendar` (an exchange's code like XLON, 24/5 or 24/7) or `hours`, and the "
        "file's clock as `timezone`."
        + (f" If the rest is after-hours trading, confirm {confirm}." if outside < rows else ""),
    )


def market_notes(
    assumption: Assumption, roles: ColumnRoles, outside: float, has_local_times: bool
) -> list[str]:
    notes = []
    unknown_clock = has_local_times and not assumption.knows_clock
    if assumption.is_guess:
        clock = f", and its times were read as {assumption.clock}" if unknown_clock else ""
        detail = f"The file does not name its market. It fits {assumption.describe()}{clock}."
        notes.append(f"{detail} If that is wrong, give `calendar` and `timezone`.")
    elif unknown_clock and roles.vendor.broker_clock:
        detail = f"{roles.vendor.name} writes its broker's clock, so days were cut on the file's own clock."
        notes.append(f"{detail} Give `timezone` for the cut at 17:00 in New York.")
    elif unknown_clock and (
        outside > MOST_OUTSIDE_A_GUESS or not calendars.is_exchange(assumption.market.calendar)
    ):
        detail = f"The file's times were read as {assumption.clock}. If that is wrong, give `timezone`."
        notes.append(detail)
    if outside > MOST_OUTSIDE_A_GUESS:
        detail = (
            f"{outside:.0%} of the rows fall outside the hours of {assumption.describe()}, and were dropped."
        )
        notes.append(f"{detail} To keep them, give other `hours` or another `calendar`.")
    return notes
