"""The assets that shape and that test `auto`, and the outcomes that its forecasts are scored against."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from app.quant.daily import DailySeries, Floats
from benchmarks.panels import panel
from tests.support.data import SHARED_DATA

# Every coefficient, member and weight was chosen on the first part, and is reported on the second.
CHOSEN_ON = {
    "indices": "AEX BSESN DJI FTMIB GSPTSE IBEX KSE OMXC20 OSEAX STOXX50E",
    "bars": "AAPL AGG BA BNO EURUSD GC_FUT JNJ NVDA QQQ USDJPY XLU",
    "stocks": "AAPL BAC CVX HD JNJ KO MRK PFE UNH",
}
HELD_OUT = {
    "indices": "BFX BVLG FCHI FTSE IXIC OMXHPI OMXSPI SMSI SPX SSMI",
    "bars": "AIG BTC-USD GBPUSD IWM META MSFT SPY TSLA XAUUSD XOM",
    "stocks": "AMD BBY GE JPM LLY MSFT PEP PG WMT XOM",
}


@dataclass(frozen=True)
class Market:
    """`outcomes` is the best evidence of each day's variance, on the scale of the returns around it."""

    symbol: str
    series: DailySeries
    outcomes: Floats

    def on_returns_alone(self) -> "Market":
        return replace(self, series=replace(self.series, measures={}))

    def with_implied(self) -> "Market":
        """A stock takes its own options' volatility and ends with it; an index or a fund takes the VIX."""
        quotes = _implied().get(self.symbol, _implied()["vix"]).dropna()
        dates = pd.DatetimeIndex(self.series.dates)
        rows = np.flatnonzero((quotes.index[0] <= dates) & (dates <= quotes.index[-1]))
        series = replace(self.series, implied_volatility=quotes.reindex(dates).to_numpy())
        return Market(self.symbol, series[rows], self.outcomes[rows])


@cache
def _implied() -> pd.DataFrame:
    stocks, vix = (
        pd.read_csv(SHARED_DATA / "panels" / f"{name}.csv.gz", index_col="date", parse_dates=True)
        for name in ("stocks20_implied", "vix")
    )
    return (100 * stocks).join(vix.iloc[:, -1].rename("vix"), how="outer")


@cache
def market(name: str, symbol: str) -> Market:
    """The evidence is `rv`, or the squared overnight return plus Garman-Klass, or else the squared return."""
    asset = panel(name)[symbol]
    series = asset.series()
    squares = evidence = series.returns**2
    if name == "indices":
        evidence = series.measures["rv"]
    elif name == "bars":
        nights = 100 * np.log(asset.columns["open"][1:] / asset.columns["close"][:-1])
        evidence = nights**2 + series.measures["garman_klass"]
    around = pd.DataFrame({"squares": squares, "evidence": evidence}).rolling(501, 200, center=True).mean()
    return Market(symbol, series, evidence * (around.squares / around.evidence).to_numpy())


def markets(part: dict[str, str], name: str) -> list[Market]:
    return [market(name, symbol) for symbol in part[name].split()]
