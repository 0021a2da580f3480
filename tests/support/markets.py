"""Real daily prices that ship with the arch package, so that no test has to fetch or store them."""

from functools import cache
from importlib.metadata import distribution

import numpy as np
import pandas as pd

from app.quant.daily import DailySeries

# The two indices have bars for 1999-2018. Oil (1986-2018) and the VIX (2014-18) have closes alone.
WITH_BARS = ["sp500", "nasdaq"]
MARKETS = [*WITH_BARS, "wti", "vix"]


def market_file(name):
    """The gzipped CSV file, as Yahoo or FRED gave it. Importing arch to find it would take a second."""
    return distribution("arch").locate_file(f"arch/data/{name}/{name}.csv.gz")


@cache
def market_prices(name):
    table = pd.read_csv(market_file(name), index_col="Date", na_values=".").dropna()
    table.index = pd.to_datetime(table.index, format="%m/%d/%Y")
    return table if name in WITH_BARS else table.set_axis(["Close"], axis=1)


@cache
def market_series(name):
    """Percent returns. Where there are bars, range estimators stand in for the realized measures."""
    logs = 100 * np.log(market_prices(name).drop(columns="Volume", errors="ignore"))
    returns, measures = logs.Close.diff().to_numpy()[1:], {}
    if name in WITH_BARS:
        up, down, close = ((logs[side] - logs.Open).to_numpy()[1:] for side in ("High", "Low", "Close"))
        garman_klass = (up - down) ** 2 / 2 - np.log(4 / np.e) * close**2
        rising = 0.5 + 0.3 * close / (up - down)
        # A quarticity is at least the squared variance, and more on a rough day.
        roughness = 1 + np.random.default_rng(0).lognormal(-1, 0.6, len(returns))
        measures = {
            "rv": garman_klass,
            "bv": np.minimum(garman_klass, (up - down) ** 2 / np.log(16)),
            "rv_pos": rising * garman_klass,
            "rv_neg": (1 - rising) * garman_klass,
            "rq": roughness * garman_klass**2,
        }
    return DailySeries(returns, measures, logs.index.to_numpy("datetime64[D]")[1:], "percent")


def market_data(name, days=slice(None)):
    """That series as the API's data object."""
    series = market_series(name)[days]
    return {
        "units": "percent",
        "dates": series.dates.astype(str).tolist(),
        "returns": series.returns.tolist(),
        "measures": {column: values.tolist() for column, values in series.measures.items()},
    }


@cache
def five_minute_bars():
    """Simulated bars of 2017-18 whose volatility follows the VIX, in UTC and stamped with their last minute.

    They have New York's five half days, and 20 days that lack their first hour.
    """
    half_days = {"2017-07-03", "2017-11-24", "2018-07-03", "2018-11-23", "2018-12-24"}
    sessions = market_prices("sp500").loc["2017":"2018"].index
    random, days, level = np.random.default_rng(0), [], 250.0
    for number, (day, vix) in enumerate(market_prices("vix").Close[sessions].items()):
        count = 42 if str(day.date()) in half_days else 78
        stamps = pd.date_range(f"{day.date()} 09:34", periods=count, freq="5min", tz="America/New_York")
        steps = random.normal(0, vix / 100 / np.sqrt(252 * 78 * 4), (count, 4))
        prices = (level * np.exp(steps.cumsum().reshape(steps.shape))).round(2)
        level, first = prices[-1, -1], 12 if 300 <= number < 320 else 0
        bars = np.column_stack([prices[:, 0], prices.max(axis=1), prices.min(axis=1), prices[:, -1]])
        days.append(pd.DataFrame(bars, stamps, ["open", "high", "low", "close"])[first:])
    table = pd.concat(days).tz_convert("UTC")
    return table.set_index(table.index.astype(str)).reset_index(names="timestamp")
