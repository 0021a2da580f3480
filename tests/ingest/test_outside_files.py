"""Files that others wrote, for what generated rows cannot show. They are not in the repository."""

import numpy as np

from tests.ingest.reading import measures, read_daily, read_ticks

# By the start of a file's name: the calendar that must be found.
INTRADAY = {
    "asx": "XASX",
    "binance": "24/7",
    "databento": "CMES",
    "dukascopy": "24/5",
    "histdata": "24/5",
    "kraken_trades": "24/7",
    "lobster": "XNYS",
    "metatrader": "24/5",
    "nyse": "XNYS",
    "polygon": "XNYS",
    "refinitiv": "XPAR",
    "tardis": "24/7",
    "wrds": "XNYS",
    "yfinance_1m": "XNYS",
}
DAILY = {
    "fred_dexuseu": None,
    "fred_vixcls": "XNYS",
    "investing": "weekly",
    "kraken_ohlcvt": "24/7",
    "nasdaq": None,
    "stooq": "XNYS",
    "yahoo": "XNYS",
    "yfinance_3row": "XNYS",
}
PRE_MARKET = {"hours": "04:00-05:00"}
OPTIONS = {
    "asx": {"date_order": "mdy", "calendar": "XASX"},
    **dict.fromkeys(["polygon", "wrds"], PRE_MARKET),
    **{start: {"interval": "1min"} for start in ("binance", "databento", "lobster")},
}
TOO_SHORT_TO_MEASURE = ("binance_aggtrades", "polygon", "wrds")


def test_real_vendor_files_are_read(shared_data, subtests):
    for start, calendar in (INTRADAY | DAILY).items():
        paths = sorted((shared_data / "formats").glob(f"{start}*.csv"))
        assert paths, start
        for path in paths:
            with subtests.test(path.name):
                if start in DAILY:
                    file = read_daily(path.read_bytes())
                    assert 0 < np.std(file.data.floats("return")[1:]) < 0.3
                else:
                    file = read_ticks(path.read_bytes(), path.name, **OPTIONS.get(start, {}))
                    if not path.name.startswith(TOO_SHORT_TO_MEASURE):
                        assert 0 < measures(file).rv.to_numpy().max() < 0.05
                assert file.reading.calendar == calendar
