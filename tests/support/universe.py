"""Made-up prices of several instruments, and live forecasts of many series."""

from urllib.parse import quote

import numpy as np
import pandas as pd


def closes(symbols, days=60, seed=0):
    """The second symbol is listed late, and the third ends early."""
    moves = np.random.default_rng(seed).normal(0, 0.01, (days, len(symbols)))
    prices = (np.linspace(40, 1500, len(symbols)) * np.exp(moves.cumsum(axis=0))).round(2)
    prices[: days // 3, 1:2] = prices[-days // 4 :, 2:3] = np.nan
    return pd.DataFrame(prices, pd.bdate_range("2024-03-01", periods=days, name="Date"), symbols)


def bars(close):
    """The columns have two levels, as yfinance gives them."""
    opens = (close.shift().fillna(close) * 1.001).where(close.notna())
    fields = {
        "Close": close,
        "High": np.maximum(opens, close) * 1.004,
        "Low": np.minimum(opens, close) * 0.995,
    }
    fields |= {"Open": opens, "Volume": (close * 1e7).round()}
    return pd.concat(fields, axis=1, names=["Price", "Ticker"]).round(2)


def register_all(service, names, **request):
    """A live forecast of each series, under its name. Gives them all once they are current."""
    for name in names:
        path = f"/v1/forecasts/{quote(name, safe='')}"
        service.client.put(path, json={"series": name, **request}).raise_for_status()
    return settled(service)


def settled(service):
    """Every live forecast by name, once none is updating."""
    found = {}
    for live in service.pages("/v1/forecasts", limit=1000, enums="open"):
        while (live["stale_reason"] or {}).get("code") == "updating":
            live = service.client.get(f"/v1/forecasts/{quote(live['name'], safe='')}?wait=60").json()
        found[live["name"]] = live
    return found
