"""`auto` on assets that had no part in shaping it, as Markdown tables: `python -m benchmarks.auto`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.quant.daily import Floats
from app.quant.forecasting.forecaster import tail_risk
from app.quant.forecasting.rolling import Window, refits
from app.quant.models.spec import Spec
from benchmarks.skill import CHOSEN_ON, HELD_OUT, Market, market, markets

HORIZONS = np.array([1, 5, 22])
STEPS = range(1, HORIZONS[-1] + 1)
ROLLING, EXPANDING = Window("rolling", 1000, 126), Window("expanding", 1000, 126)
# Every third origin is scored, which takes each weekday in turn. Ten-day VaR is tested without overlap.
STRIDE, VAR_DAYS, LEVEL = 3, 10, np.array([0.01])


def origins_of(source: Market) -> range:
    return range(ROLLING.size - 1, len(source.series) - len(STEPS))


def qlike(name: str, source: Market, window: Window) -> Floats:
    """Of the total variance over each horizon."""
    origins = origins_of(source)
    forecasts = np.concatenate(
        [
            refit.forecaster.ahead(refit.rows(), STEPS, 0)
            for refit in refits(Spec(name), source.series, window, origins)
        ]
    )
    outcomes = sliding_window_view(source.outcomes[origins.start + 1 :], len(STEPS))
    ratios = (outcomes.cumsum(axis=1) / forecasts.cumsum(axis=1))[::STRIDE, HORIZONS - 1]
    ratios[ratios <= 0] = np.nan
    return np.nanmean(ratios - np.log(ratios) - 1, axis=0)


def var_hits(sources: list[Market]) -> str:
    """The share of origins at which the 1% VaR was exceeded, over one day and over ten."""
    one_day, ten_days = [], []
    for source in sources:
        returns = source.series.returns
        for refit in refits(Spec("auto"), source.series, EXPANDING, origins_of(source)):
            forecaster, rows, days = refit.forecaster, refit.rows(), np.array(refit.served)
            one_day += list(returns[days + 1] < -forecaster.risk(rows, LEVEL)[0][:, 0])
            rows, days = rows[days % VAR_DAYS == 0], days[days % VAR_DAYS == 0]
            for row, day, variances in zip(rows, days, forecaster.ahead(rows, STEPS, 0), strict=True):
                var, _ = tail_risk(forecaster.horizon_returns(row, variances[:VAR_DAYS], 0), LEVEL)
                ten_days.append(returns[day + 1 : day + 1 + VAR_DAYS].sum() < -var[0])
    return f"{np.mean(one_day):.2%}, {np.mean(ten_days):.2%}"


def mean_of(ratios: list[Floats] | Floats) -> str:
    return ", ".join(f"{value:.3f}" for value in np.mean(ratios, axis=0))


def against_garch() -> Iterator[list[str]]:
    yield ["input", "`auto`, whole history", "`auto`, rolling", "`pooled`, whole history", "1% VaR hits"]
    bars = markets(HELD_OUT, "bars")
    inputs = {
        "returns and `rv`, 10 indices": markets(HELD_OUT, "indices"),
        "daily bars, 10 assets": bars,
        "their returns alone": [source.on_returns_alone() for source in bars],
    }
    for label, sources in inputs.items():
        garch = np.array([qlike("garch", source, ROLLING) for source in sources])
        cells = [
            mean_of([qlike(name, source, window) for source in sources] / garch)
            for name, window in (("auto", EXPANDING), ("auto", ROLLING), ("pooled", EXPANDING))
        ]
        yield [label, *cells, var_hits(sources)]


def with_implied() -> Iterator[list[str]]:
    yield ["input", "QLIKE with implied volatility over QLIKE without"]
    index = market("indices", "SPX")
    inputs = {
        "S&P 500 and the VIX, returns and `rv`": [index],
        "S&P 500 and the VIX, returns alone": [index.on_returns_alone()],
        "10 held-out stocks, returns alone": markets(HELD_OUT, "stocks"),
        "the 9 stocks behind the coefficients": markets(CHOSEN_ON, "stocks"),
    }
    for label, sources in inputs.items():
        ratios = [
            qlike("auto", quoted, EXPANDING)
            / qlike(
                "auto", replace(quoted, series=replace(quoted.series, implied_volatility=None)), EXPANDING
            )
            for quoted in map(Market.with_implied, sources)
        ]
        yield [label, mean_of(ratios)]


if __name__ == "__main__":
    for table in (with_implied(), against_garch()):
        for number, cells in enumerate(table):
            print(
                "| " + " | ".join(cells) + " |" + ("\n" + "| --- " * len(cells) + "|") * (number == 0),
                flush=True,
            )
        print()
