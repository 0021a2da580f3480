"""A vendor supplies the facts that its files do not state. General rules find everything else."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from app.ingest.options import DateOrder, TimeFormat
from app.ingest.sniff.table import Table, canonical_code
from app.ingest.values.numbers import read_number
from app.markets.calendars import ALWAYS_OPEN, NEW_YORK, OPEN_ON_WEEKDAYS
from app.quant.columns import plain_name

BarStamp = Literal["start", "end"]


@dataclass(frozen=True)
class Vendor:
    name: str | None = None
    # It is known by any one of these sets of column names, or, without a header, by its first row.
    headers: tuple[str, ...] = ()
    first_row: str | None = None
    columns: Mapping[str, int] = field(default_factory=dict)
    time_format: TimeFormat | None = None
    dotted_dates: DateOrder | None = None
    calendar: str | None = None
    timezone: str | None = None
    # A clock whose zone is unknown, but whose midnight ends the trading day.
    broker_clock: bool = False
    # A clock that is an hour behind `timezone` in some weeks of the summer.
    has_late_weeks: bool = False
    # Whether a quote's blank side is unchanged, or has no price. None leaves it to the rows.
    blank_is_unchanged: bool | None = None
    # Its rows are samples of the book, each of which repeats the last trade.
    samples_quotes: bool = False
    bar_stamp: BarStamp | None = None
    price_scale: float = 1.0
    trade_events: frozenset[str] | None = None
    regular_conditions: frozenset[str] | None = None
    off_exchange: str = "D"


_N = r"[\d.,]+"
_FLAGS = r"(\|(true|false)){1,2}"
_MILLI_OR_MICRO = r"\d{13,16}"
_BARS = {"time": 0, "open": 1, "high": 2, "low": 3, "close": 4}

TAQ = Vendor(
    "NYSE TAQ",
    headers=("symroot", "trscond", "salecondition", "ex cond", "ex ofr", "ex symbol", "quotecondition"),
    calendar=NEW_YORK,
)
DATABENTO = Vendor(
    "Databento",
    ("tsevent publisherid",),
    blank_is_unchanged=False,
    bar_stamp="start",
    trade_events=frozenset("t"),
)
_BINANCE = Vendor("Binance", calendar=ALWAYS_OPEN, bar_stamp="start")
_KRAKEN = Vendor("Kraken", calendar=ALWAYS_OPEN, bar_stamp="start")
_HISTDATA = Vendor(
    "HistData", calendar=OPEN_ON_WEEKDAYS, timezone="America/New_York", has_late_weeks=True, bar_stamp="start"
)
_METATRADER = Vendor(
    "MetaTrader", calendar=OPEN_ON_WEEKDAYS, broker_clock=True, blank_is_unchanged=True, bar_stamp="start"
)

VENDORS = (
    TAQ,
    DATABENTO,
    Vendor(
        "Polygon",
        ("siptimestamp",),
        calendar=NEW_YORK,
        # Shares: regular sale, automatic execution, intermarket sweep, odd lot, trade-through exempt.
        # Options: automatic execution, intermarket sweep, and auctions, crosses and floor trades of one leg.
        regular_conditions=frozenset(map(str, (0, 3, 14, 37, 41, 209, 219, *range(227, 232)))),
        off_exchange="4",
    ),
    Vendor("Polygon", ("windowstart ticker",), bar_stamp="start"),
    Vendor("Refinitiv Tick History", ("ric gmtoffset",), timezone="UTC", bar_stamp="start"),
    Vendor("Tardis", ("exchange timestamp localtimestamp",), calendar=ALWAYS_OPEN),
    Vendor(
        "Dukascopy",
        ("localtime askvolume", "gmttime askvolume", "localtime open volume", "gmttime open volume"),
        dotted_dates="dmy",
        calendar=OPEN_ON_WEEKDAYS,
        bar_stamp="start",
    ),
    Vendor(
        "LOBSTER",
        first_row=r"\d{5}[.,]\d+\|[1-7]\|\d+\|\d+\|-?\d+\|-?1(\|.*)?",
        columns={"time": 0, "event": 1, "price": 4},
        time_format="seconds",
        calendar=NEW_YORK,
        price_scale=1e4,
        trade_events=frozenset("45"),
    ),
    replace(_BINANCE, headers=("isbuyermaker", "takerbuyvolume")),
    replace(
        _BINANCE,
        first_row=rf"\d+\|{_N}\|{_N}\|\d+\|\d+\|{_MILLI_OR_MICRO}{_FLAGS}",
        columns={"price": 1, "time": 5},
    ),
    replace(
        _BINANCE, first_row=rf"\d+(\|{_N}){{3}}\|{_MILLI_OR_MICRO}{_FLAGS}", columns={"price": 1, "time": 4}
    ),
    replace(
        _BINANCE, first_row=rf"{_MILLI_OR_MICRO}(\|{_N}){{5}}\|{_MILLI_OR_MICRO}(\|{_N}){{5}}", columns=_BARS
    ),
    replace(_KRAKEN, first_row=rf"\d{{10}}(\.\d+)?\|{_N}\|\d+[.,]\d{{8}}", columns={"time": 0, "price": 1}),
    replace(_KRAKEN, first_row=rf"\d{{10}}(\|{_N}){{4}}\|\d+[.,]\d+\|\d+", columns=_BARS),
    replace(_HISTDATA, first_row=rf"\d{{8}} \d{{6}}(\|{_N}){{4}}\|0", columns=_BARS),
    replace(
        _HISTDATA, first_row=rf"\d{{8}} \d{{9}}(\|{_N}){{2}}\|0", columns={"time": 0, "bid": 1, "ask": 2}
    ),
    replace(_METATRADER, headers=("tickvol", "bid ask last flags")),
    replace(
        _METATRADER,
        first_row=rf"\d{{4}}\.\d\d\.\d\d\|\d\d:\d\d(\|{_N}){{4}}\|\d+",
        columns={"date": 0, "time": 1, "open": 2, "high": 3, "low": 4, "close": 5},
    ),
)

# The endings that Refinitiv and Yahoo give to symbols, and the zones of the larger exchanges.
_EXCHANGES = {
    "XLON": ("L", "Europe/London"),
    "XPAR": ("PA", "Europe/Paris"),
    "XETR": ("DE", "Europe/Berlin"),
    "XAMS": ("AS", "Europe/Amsterdam"),
    "XMIL": ("MI", "Europe/Rome"),
    "XMAD": ("MC", "Europe/Madrid"),
    "XSWX": ("SW", "Europe/Zurich"),
    "XSTO": ("ST", "Europe/Stockholm"),
    "XTKS": ("T", "Asia/Tokyo"),
    "XHKG": ("HK", "Asia/Hong_Kong"),
    "XSHG": ("SS", "Asia/Shanghai"),
    "XKRX": ("KS", "Asia/Seoul"),
    "XBOM": ("NS", "Asia/Kolkata"),
    "XASX": ("AX", "Australia/Sydney"),
    "XTSE": ("TO", "America/Toronto"),
    "BVMF": ("SA", "America/Sao_Paulo"),
}
_CME_PUBLISHER = "1"
_DATABENTO_PRICES = ("price", "close", "bidpx00", "askpx00")
# America's consolidated tape writes preferred shares, rights and when-issued shares in lower case.
_TAPE_SUFFIX = re.compile(r"[A-Z]{1,5}(p[A-Z]?|r|\.[A-Z])?w?")


def find_vendor(table: Table) -> Vendor:
    """An empty `Vendor` for a file that none of the table's entries describes."""
    if table.header is None:
        row = "|".join(table.sample[0]).lower()
        matches = (vendor for vendor in VENDORS if vendor.first_row and re.fullmatch(vendor.first_row, row))
        return next(matches, Vendor())
    names = [plain_name(name) for name in table.header]
    matches = (
        vendor for vendor in VENDORS if any(set(header.split()) <= set(names) for header in vendor.headers)
    )
    vendor = next(matches, Vendor())
    return _databento(table, names) if vendor is DATABENTO else vendor


def _databento(table: Table, names: list[str]) -> Vendor:
    cells = [cell for name in _DATABENTO_PRICES if name in names for cell in table.cells(names.index(name))]
    prices = [abs(read_number(cell, "point") or 0) for cell in cells]
    from_cme = set(table.cells(names.index("publisherid"))) == {_CME_PUBLISHER}
    # The price of a spread may be zero or negative.
    is_raw = max(prices, default=0) >= 10**6 and all(price % 1 == 0 for price in prices)
    vendor = replace(DATABENTO, calendar="CMES" if from_cme else None, price_scale=1e9 if is_raw else 1.0)
    if {"tsrecv", "bidpx00"} <= set(names) and "action" not in names:
        # In these schemas `ts_event` is the time of the last trade.
        return replace(vendor, columns={"time": names.index("tsrecv")}, samples_quotes=True)
    return vendor


def canonical_symbol(text: str) -> str:
    """In upper case, except where the case tells instruments apart: `BCpC` is not `BCPC`."""
    return text.strip() if _TAPE_SUFFIX.fullmatch(text.strip()) else canonical_code(text)


def likely_exchanges(symbol: str | None, timezone: str | None) -> list[str]:
    ending = symbol.rpartition(".")[2] if symbol and "." in symbol else None
    by_symbol = [code for code, facts in _EXCHANGES.items() if facts[0] == ending]
    return by_symbol + [code for code, facts in _EXCHANGES.items() if facts[1] == timezone]
