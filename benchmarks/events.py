"""What earnings dates do for `auto`, out of sample, on stocks that took no part in choosing the method."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.quant.daily import DailySeries, Floats
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.spec import Spec
from app.series.data import events_from
from benchmarks.figures import Figure, Target, report
from benchmarks.panels import panel
from tests.support.data import SHARED_DATA

WINDOW = Window("rolling", 1000, 250)
FEWEST_DATES = 30


def stocks_with_earnings() -> list[DailySeries]:
    """Symbols from A to C were used to check the priors, and are left out."""
    earnings = pd.read_csv(SHARED_DATA / "panels" / "earnings_dates.csv.gz").groupby("symbol")["date"]
    dates = {symbol: list(days) for symbol, days in earnings if len(days) >= FEWEST_DATES}
    return [
        replace(stock.series(), events=events_from({"earnings": dates[symbol]}))
        for symbol, stock in panel("stocks").items()
        if symbol in dates and len(stock) > 2 * WINDOW.size and symbol >= "D"
    ]


def scores(series: DailySeries, is_event: np.ndarray) -> Floats:
    """Mean `qlike-raw` one day ahead, and the hits of the 1% VaR on all days and on those of events."""
    origins = range(WINDOW.size - 1, len(series) - 1)
    made = rolling_forecasts(Spec("auto"), series, WINDOW, origins, [1], [0.01], 0)
    returns, variance = series.returns[WINDOW.size :], made.variance[:, 0]
    losses = np.log(variance) + (returns - made.mean) ** 2 / variance
    hits = 100.0 * (returns < -made.var[:, 0])
    return np.array([losses.mean(), hits.mean(), hits[is_event[WINDOW.size :]].mean()])


def with_and_without(series: DailySeries) -> Floats:
    is_event = np.isin(series.dates, series.events["earnings"])
    is_event |= np.roll(is_event, 1)
    return np.array([scores(series, is_event), scores(replace(series, events={}), is_event)])


def measure() -> list[Figure]:
    known, unknown = np.stack([with_and_without(series) for series in stocks_with_earnings()], axis=-1)
    gains = unknown - known
    return [
        Figure("fall in mean qlike-raw, 1 day", gains[0].mean(), "", target=Target.at_least(0.08)),
        Figure(f"stocks that gain, of {gains.shape[1]}", 100 * np.mean(gains[0] > 0), "%"),
        Figure("1% VaR hits, all days", known[1].mean(), "%", target=Target(0.7, 1.5)),
        Figure("1% VaR hits, earnings days", known[2].mean(), "%", "without the dates", unknown[2].mean()),
    ]


if __name__ == "__main__":
    report(measure())
