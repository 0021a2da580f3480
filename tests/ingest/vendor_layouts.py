"""One simulated path of prices, written out as each vendor would write it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

# A Tuesday. Read month-first, 11.06.2024 is a trading day too, so only the vendor's habit settles it.
DAY = "2024-06-11"
NEW_YORK, SYDNEY, ATHENS = "America/New_York", "Australia/Sydney", "Europe/Athens"
# The calendar, and the open and the close of DAY in UTC.
NYSE = ("XNYS", "2024-06-11 13:30", "2024-06-11 20:00")
PARIS = ("XPAR", "2024-06-11 07:00", "2024-06-11 15:30")
ASX = ("XASX", "2024-06-11 00:00", "2024-06-11 06:00")
CME = ("CMES", "2024-06-10 22:00", "2024-06-11 21:00")
CRYPTO = ("24/7", "2024-06-11 00:00", "2024-06-12 00:00")
FOREX = ("24/5", "2024-06-10 21:00", "2024-06-11 21:00")


@cache
def path():
    """Two trades a minute, in whole cents, from before the earliest open until after the latest close."""
    random = np.random.default_rng(11)
    halves = pd.date_range("2024-06-10 20:00", "2024-06-12 01:00", freq="30s", inclusive="left")
    times = halves + pd.to_timedelta(random.integers(1000, 29_000, len(halves)), "ms")
    return pd.Series((250 * np.exp(np.cumsum(random.normal(0, 3e-4, len(times))))).round(2), times)


def _clock(time, zone):
    local = time.to_pydatetime().replace(tzinfo=UTC).astimezone(ZoneInfo(zone))
    millis = time.value // 10**6
    since_midnight = (local - datetime.combine(local, datetime.min.time(), local.tzinfo)) / timedelta(
        seconds=1
    )
    return {
        "t": local,
        "unpadded": f"{local.hour}:{local:%M:%S}",
        "milli": f"{millis % 1000:03}",
        "seconds": f"{since_midnight:.9f}",
        "s": millis // 1000,
        "ms": millis,
        "us": millis * 1000,
        "ns": time.value,
        "last_ms": millis + 59_999,
        # When the vendor received it: late enough to change the measures if it were taken for the time.
        "late_us": (millis + 45_000) * 1000,
    }


@cache
def trades(zone):
    """The fields that a row's template may use. `wrong` is a price that must never be counted."""
    return [
        _clock(time, zone)
        | {"id": 7_000_000 + at, "p": price, "bid": price - 0.02, "ask": price + 0.02, "wrong": price + 1.5}
        | {"cents": round(100 * price), "size": 100 + at % 7}
        for at, (time, price) in enumerate(path().items())
    ]


@cache
def bars(zone):
    """Minute bars, stamped at their start."""
    return [
        _clock(start, zone) | {"o": o, "h": h, "l": low, "c": c, "size": 100 + start.minute}
        for start, o, h, low, c in path().resample("1min").ohlc().itertuples()
    ]


@dataclass(frozen=True)
class Layout:
    vendor: str | None
    session: tuple[str, str, str]
    header: str | None
    row: str
    rows: Callable = trades
    zone: str = "UTC"
    # A row that the vendor's codes mark as no regular trade. It follows every third trade.
    decoy: str | None = None
    # The file holds these hours of DAY alone, on its own clock.
    hours: range | None = None
    file_name: str | None = None
    options: dict = field(default_factory=dict)

    def text(self):
        lines = [self.header] if self.header else []
        for at, row in enumerate(self.rows(self.zone)):
            if self.hours is None or (str(row["t"].date()) == DAY and row["t"].hour in self.hours):
                lines.append(self.row.format(**row))
                if self.decoy and at % 3 == 0:
                    lines.append(self.decoy.format(**row))
        return "\n".join(lines) + "\n"


def _taq(header, row, decoy=None):
    return Layout("NYSE TAQ", NYSE, header, row, zone=NEW_YORK, decoy=decoy, hours=range(8, 17))


_OHLC = "{o:.2f},{h:.2f},{l:.2f},{c:.2f}"
_ISO = "{t:%Y-%m-%dT%H:%M:%S.%f}000Z"
_DOTTED = "{t:%d.%m.%Y %H:%M:%S}.{milli}"
_DATABENTO = "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,depth,price,size,flags,sequence"
_KLINE = "{ms},{o:.8f},{h:.8f},{l:.8f},{c:.8f},{size}.50000000,{last_ms},9.25000000,2,4.00000000,3.75000000,0"

INTRADAY = {
    "wrds_daily_taq": _taq(
        "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR,TR_SEQNUM",
        "{t:%Y-%m-%d},{unpadded}.{milli}000000,N,XYZ,,F I,{size},{p},00,{id}",
        "{t:%Y-%m-%d},{unpadded}.{milli}000000,N,XYZ,,4 B,{size},{wrong:.2f},00,{id}",
    ),
    "wrds_monthly_taq": _taq(
        "SYMBOL,DATE,TIME,PRICE,SIZE,G127,CORR,COND,EX",
        "XYZ,{t:%Y%m%d},{unpadded},{p},{size},0,0,@,N",
        "XYZ,{t:%Y%m%d},{unpadded},{wrong:.2f},{size},0,8,@,N",
    ),
    "nyse_daily_taq": _taq(
        "Time,Exchange,Symbol,Trade_Volume,Trade_Price,Sale_Condition,Trade_Correction_Indicator,Trade_Id",
        "{t:%Y-%m-%d %H:%M:%S.%f},N,XYZ,{size},{p},@F  ,0,{id}",
        "{t:%Y-%m-%d %H:%M:%S.%f},N,XYZ,{size},{wrong:.2f},@ Z ,0,{id}",
    ),
    "taq_quotes": _taq(
        "DT,EX,BID,BIDSIZ,OFR,OFRSIZ",
        "{t:%Y-%m-%d %H:%M:%S.%f},N,{bid:.2f},3,{ask:.2f},5",
        "{t:%Y-%m-%d %H:%M:%S.%f},N,0,0,{wrong:.2f},5",
    ),
    "nyse_daily_taq_quotes": _taq(
        "Time,Exchange,Symbol,Bid_Price,Bid_Size,Offer_Price,Offer_Size,Quote_Condition",
        "{t:%Y-%m-%d %H:%M:%S.%f},N,XYZ,{bid:.2f},3,{ask:.2f},5,R",
    ),
    "databento": Layout(
        "Databento",
        CME,
        _DATABENTO,
        f"{_ISO},{_ISO},1,1,42,T,B,0,{{p:.9f}},{{size}},0,{{id}}",
        decoy=f"{_ISO},{_ISO},1,1,42,A,B,0,{{wrong:.9f}},{{size}},0,{{id}}",
    ),
    "databento_integers": Layout(
        "Databento", CME, _DATABENTO, "{late_us}000,{ns},0,1,42,T,A,0,{cents}0000000,{size},0,{id}"
    ),
    "polygon_trades": Layout(
        "Polygon",
        NYSE,
        "ticker,conditions,correction,exchange,id,participant_timestamp,price,sip_timestamp,size,tape",
        'XYZ,"14,41",0,10,{id},{ns},{p},{ns},{size},1',
        decoy='XYZ,"2,37",0,10,{id},{ns},{wrong:.2f},{ns},{size},1',
    ),
    "polygon_bars": Layout(
        "Polygon",
        NYSE,
        "ticker,volume,open,close,high,low,window_start,transactions",
        "XYZ,{size},{o},{c},{h},{l},{ns},2",
        bars,
        options={"calendar": "XNYS"},
    ),
    "refinitiv": Layout(
        "Refinitiv Tick History",
        PARIS,
        "#RIC,Domain,Date-Time,GMT Offset,Type,Price,Volume",
        f"XYZ.PA,Market Price,{_ISO},+2,Trade,{{p}},{{size}}",
        decoy=f"XYZ.PA,Market Price,{_ISO},+2,Correction,{{wrong:.2f}},{{size}}",
        hours=range(7, 16),
    ),
    "tardis": Layout(
        "Tardis",
        CRYPTO,
        "exchange,symbol,timestamp,local_timestamp,id,side,price,amount",
        "deribit,XYZ-PERPETUAL,{us},{late_us},{id},sell,{p},0.{size}",
    ),
    "dukascopy_ticks": Layout(
        "Dukascopy",
        FOREX,
        "Local time,Ask,Bid,AskVolume,BidVolume",
        _DOTTED + " GMT{t:%z},{ask:.2f},{bid:.2f},1.5,2.25",
        zone=ATHENS,
    ),
    "dukascopy_ticks_gmt": Layout(
        "Dukascopy", FOREX, "Gmt time,Ask,Bid,AskVolume,BidVolume", _DOTTED + ",{ask:.2f},{bid:.2f},1.5,2.25"
    ),
    "dukascopy_bars": Layout(
        "Dukascopy",
        FOREX,
        "Local time,Open,High,Low,Close,Volume",
        f"{_DOTTED} GMT{{t:%z}},{_OHLC},{{size}}",
        bars,
        ATHENS,
    ),
    "dukascopy_bars_gmt": Layout(
        "Dukascopy", FOREX, "Gmt time,Open,High,Low,Close,Volume", f"{_DOTTED},{_OHLC},{{size}}", bars
    ),
    "lobster": Layout(
        "LOBSTER",
        NYSE,
        None,
        "{seconds},4,{id},{size},{cents}00,-1",
        zone=NEW_YORK,
        decoy="{seconds},1,{id},{size},1000000,1",
        hours=range(9, 17),
        file_name=f"XYZ_{DAY}_32400000_61200000_message_1.csv",
    ),
    "binance_futures_trades": Layout(
        "Binance", CRYPTO, "id,price,qty,quote_qty,time,is_buyer_maker", "{id},{p},0.{size},25.5,{ms},true"
    ),
    "binance_futures_klines": Layout(
        "Binance",
        CRYPTO,
        "open_time,open,high,low,close,volume,close_time,quote_volume,count,taker_buy_volume,"
        "taker_buy_quote_volume,ignore",
        _KLINE,
        bars,
    ),
    "binance_aggregates_ms": Layout(
        "Binance", CRYPTO, None, "{id},{p:.8f},0.{size}00000,{id},{id},{ms},True,True"
    ),
    "binance_aggregates_us": Layout(
        "Binance", CRYPTO, None, "{id},{p:.8f},0.{size}00000,{id},{id},{us},False,True"
    ),
    "binance_trades": Layout(
        "Binance", CRYPTO, None, "{id},{p:.8f},0.{size}00000,25.50000000,{ms},False,True"
    ),
    "binance_klines": Layout("Binance", CRYPTO, None, _KLINE, bars),
    "kraken_trades": Layout("Kraken", CRYPTO, None, "{s},{p:.6f},0.{size}00000"),
    "kraken_bars": Layout("Kraken", CRYPTO, None, f"{{s}},{_OHLC},{{size}}.5,2", bars),
    "histdata_bars": Layout(
        "HistData", FOREX, None, "{t:%Y%m%d %H%M%S};{o:.6f};{h:.6f};{l:.6f};{c:.6f};0", bars, NEW_YORK
    ),
    "histdata_ticks": Layout(
        "HistData", FOREX, None, "{t:%Y%m%d %H%M%S}{milli},{bid:.6f},{ask:.6f},0", zone=NEW_YORK
    ),
    # The broker keeps the clock of Athens, whose midnight is 17:00 in New York.
    "metatrader4": Layout("MetaTrader", FOREX, None, f"{{t:%Y.%m.%d,%H:%M}},{_OHLC},{{size}}", bars, ATHENS),
    "metatrader5_bars": Layout(
        "MetaTrader",
        FOREX,
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
        "{t:%Y.%m.%d\t%H:%M:%S}\t{o}\t{h}\t{l}\t{c}\t{size}\t0\t4",
        bars,
        ATHENS,
    ),
    "metatrader5_ticks": Layout(
        "MetaTrader",
        FOREX,
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>",
        "{t:%Y.%m.%d\t%H:%M:%S}.{milli}\t{bid:.2f}\t{ask:.2f}\t\t\t6",
        zone=ATHENS,
    ),
    "yfinance_bars": Layout(
        None,
        NYSE,
        "Datetime,Open,High,Low,Close,Adj Close,Volume",
        f"{{t:%Y-%m-%d %H:%M:%S}}-04:00,{_OHLC},{{c}},{{size}}",
        bars,
        NEW_YORK,
        hours=range(9, 16),
    ),
    "asx": Layout(
        None,
        ASX,
        None,
        "{t:%m/%d/%Y,%H:%M:%S}.{milli},{p:.3f},{size},3,X,",
        zone=SYDNEY,
        hours=range(7, 17),
        options={"date_order": "mdy", "calendar": "XASX"},
    ),
}

# New York's sessions in the first quarter of 2024.
_HOLIDAYS = pd.DatetimeIndex(["2024-01-15", "2024-02-19"])
_WEEKDAYS = pd.bdate_range("2024-01-02", "2024-03-28")
_SESSIONS = _WEEKDAYS.difference(_HOLIDAYS)


@dataclass(frozen=True)
class DailyLayout:
    header: str | None
    row: str
    calendar: str = "XNYS"
    newest_first: bool = False
    holiday: str | None = None

    def bars(self):
        """Daily bars, and the close adjusted for a dividend on the 31st day."""
        dates = {
            "XNYS": _SESSIONS,
            "24/7": pd.date_range("2024-01-02", periods=60),
            "weekly": pd.date_range("2023-01-01", periods=60, freq="W"),
        }[self.calendar]
        steps = np.random.default_rng(12).normal(0, 0.003, (len(dates), 8))
        prices = (4000 * np.exp(steps.cumsum().reshape(steps.shape))).round(2)
        table = pd.DataFrame(
            {"o": prices[:, 0], "h": prices.max(axis=1), "l": prices.min(axis=1), "c": prices[:, -1]}, dates
        )
        return table.assign(adjusted=table.c * np.where(np.arange(len(dates)) < 30, 0.99, 1))

    def closes(self):
        return self.bars()["adjusted" if "{adjusted" in self.row else "c"]

    def text(self):
        lines = {t: self.row.format(t=t, s=t.value // 10**9, **bar) for t, bar in self.bars().iterrows()}
        if self.holiday:
            lines |= {t: self.holiday.format(t=t) for t in _HOLIDAYS}
        rows = [lines[t] for t in sorted(lines, reverse=self.newest_first)]
        return "\n".join([self.header, *rows] if self.header else rows) + "\n"


DAILY = {
    "yahoo": DailyLayout(
        "Date,Open,High,Low,Close,Adj Close,Volume", f"{{t:%Y-%m-%d}},{_OHLC},{{adjusted}},81000"
    ),
    "yfinance": DailyLayout(
        "Price,Close,High,Low,Open,Volume\nTicker,XYZ,XYZ,XYZ,XYZ,XYZ\nDate,,,,,",
        "{t:%Y-%m-%d},{c},{h},{l},{o},81000",
    ),
    "stooq": DailyLayout(
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen", f"{{t:%Y-%m-%d}},{_OHLC},81000"
    ),
    "nasdaq_com": DailyLayout(
        "Date, Close/Last, Volume, Open, High, Low",
        "{t:%m/%d/%Y}, ${c}, 81000, ${o}, ${h}, ${l}",
        newest_first=True,
    ),
    "investing_com": DailyLayout(
        '\ufeff"Date","Price","Open","High","Low","Vol.","Change %"',
        '"{t:%Y/%m/%d}","{c:,.2f}","{o:,.2f}","{h:,.2f}","{l:,.2f}","","0.25%"',
        "weekly",
        newest_first=True,
    ),
    "fred": DailyLayout("DATE,XYZCLS", "{t:%Y-%m-%d},{c}", holiday="{t:%Y-%m-%d},."),
    "kraken": DailyLayout(None, f"{{s}},{_OHLC},12.5,8", "24/7"),
}
