"""Each asset's three largest moves, appended and forecast by the functions that the service calls.

`python -m benchmarks.market_days 0.1` sweeps a tenth of each panel. Every fault is printed.
"""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from multiprocessing import get_context
from zlib import crc32

import numpy as np

from app.errors import InputError
from app.features.forecasts.schemas import Forecast
from app.features.live.checks import live_window
from app.features.live.schemas import LiveForecastRequest
from app.features.live.stand_in import sound_forecast
from app.features.series.appending import append_rows
from app.features.series.schemas import DataObject
from app.quant.columns import CLOSE, RETURN
from app.quant.daily import DailySeries
from app.quant.halts import TradedDays
from app.quant.models.catalogue import CATALOGUE, MIN_DAYS, check_series
from app.series.data import SeriesData
from app.settings import Settings
from benchmarks.figures import Figure, Target, report
from benchmarks.panels import Asset, assets

MOVES, ORDINARY_DAYS, DAYS_LATER = 3, 3, (0, 5, 60)
FAULTS = {
    "refused": "Days or forecasts refused",
    "order": "Forecasts whose VaR is not positive, or is above ES",
    "horizon": "Forecasts whose 10-day VaR is below the one-day",
    "fell": "Large losses after which auto's VaR fell",
    "unwarned": "Implausible forecasts without a warning",
}
SETTINGS = Settings()
AUTO = LiveForecastRequest.model_validate({"series": "swept", "model": {"name": "auto"}})


@dataclass
class Findings:
    counts: Counter[str] = field(default_factory=Counter)
    # The kind of each, from `FAULTS`, and where it was met.
    faults: list[tuple[str, str]] = field(default_factory=list)


def _requests(series: DailySeries, random: np.random.Generator) -> list[LiveForecastRequest]:
    """One model of each family that the columns allow is drawn; `auto` is a family of its own."""
    measure = "parkinson" if "parkinson" in series.measures else "rv"
    families: dict[str, list[LiveForecastRequest]] = {}
    for name, kind in CATALOGUE.items():
        model = {"name": name} | ({"measure": measure} if "measure" in kind.accepts else {})
        request = LiveForecastRequest.model_validate({"series": "swept", "model": model})
        try:
            check_series(request.model.to_spec(), series)
        except InputError:
            continue
        families.setdefault(kind.family, []).append(request)
    return [members[random.integers(len(members))] for members in families.values()]


def _is_absurd(series: DailySeries, forecast: Forecast) -> bool:
    """This yardstick is cruder than the service's own, and independent of it."""
    assert series.returns is not None
    moves = np.abs(series.returns[series.returns != 0])
    calm = min(np.median(moves[-20:]), np.median(moves[-1000:]))
    largest = moves[-1000:].max()
    return any(not calm / 4 < step.volatility < 3 * largest for step in forecast.steps) or any(
        risk.es > 10 * largest * risk.horizon**0.5 for risk in forecast.risk
    )


class _Sweep:
    def __init__(self, asset: Asset) -> None:
        self.asset, self.found = asset, Findings()
        self.random = np.random.default_rng(crc32(str(asset).encode()))
        whole = asset.uploaded(asset.crosses_zero)
        self.columns = {name: whole.floats(name) for name in whole.float_columns}
        self.measures = whole.measure_names
        self.series = whole.daily()

    def fault(self, kind: str, row: int, detail: str) -> None:
        self.found.faults.append((kind, f"{self.asset} {self.asset.dates[row]}: {detail}"))

    def appended(self, stored: SeriesData, row: int) -> tuple[SeriesData, list[str]]:
        def cell(name: str) -> list[float | None]:
            return [None if np.isnan(value := float(self.columns[name][row])) else value]

        body: dict[str, object]
        body = {"prices": cell(CLOSE)} if CLOSE in self.columns else {"returns": cell(RETURN)}
        body |= {"units": stored.units}
        rest = {"dates": [str(self.asset.dates[row])], "measures": {n: cell(n) for n in self.measures}}
        return append_rows(SETTINGS, stored, DataObject.model_validate(body | rest))

    def forecast(self, request: LiveForecastRequest, stored: SeriesData) -> tuple[float, bool]:
        """Gives the next day's 1% VaR, and whether the forecast was called implausible."""
        series, row, name = stored.daily(), len(stored) - 1, request.model.name
        if len(TradedDays.of(series).rows) < MIN_DAYS:
            return np.nan, False
        window = live_window(request, len(series))
        self.found.counts["forecasts"] += 1
        try:
            _, forecast, warnings = sound_forecast(request, series, window, stored.calendar)
        except InputError as error:
            self.fault("refused", row, f"{name}: {error.detail}")
            return np.nan, False
        warned = any("implausible" in warning for warning in warnings)
        self.found.counts["stand-ins"] += warned and forecast.fallback
        var = {(risk.horizon, risk.level): risk.var for risk in forecast.risk}
        if not all(0 < risk.var <= risk.es for risk in forecast.risk):
            self.fault("order", row, f"{name}: {var}")
        if not all(var.get((10, level), 0) >= var[1, level] for level in request.var_levels):
            self.fault("horizon", row, f"{name}: {var}")
        if not warned and _is_absurd(series, forecast):
            self.fault("unwarned", row, f"{name}: volatility {forecast.steps[0].volatility:.3g}, {var}")
        return var[1, 0.01], warned

    def large_move(self, row: int) -> None:
        requests = _requests(self.series, self.random)
        stored = self.asset[:row].uploaded(self.asset.crosses_zero)
        before, _ = self.forecast(AUTO, stored)
        for day in range(row, min(row + max(DAYS_LATER) + 1, len(self.asset))):
            stored, _ = self.appended(stored, day)
            self.found.counts["days"] += 1
            for request in requests if day - row in DAYS_LATER else ():
                var, _ = self.forecast(request, stored)
                if (
                    request.model == AUTO.model
                    and day == row
                    and self.columns[RETURN][row] < 0
                    and var < before
                ):
                    self.fault("fell", row, f"from {before:.3g} to {var:.3g}")

    def ordinary_day(self, row: int) -> None:
        stored, warnings = self.appended(self.asset[:row].uploaded(self.asset.crosses_zero), row)
        doubted = [self.forecast(request, stored)[1] for request in _requests(self.series, self.random)]
        self.found.counts.update(days=1, ordinary=1, warned=bool(warnings) or any(doubted))

    def run(self) -> Findings:
        sizes = np.nan_to_num(np.abs(self.columns[RETURN]))
        # The first upload needs two days.
        moves = 2 + np.argsort(sizes[2:])[-MOVES:]
        after_moves = np.add.outer(moves, np.arange(max(DAYS_LATER) + 1))
        others = np.setdiff1d(np.arange(MIN_DAYS, len(sizes)), after_moves)
        ordinary = self.random.permutation(others)[:ORDINARY_DAYS]
        for visit, rows in ((self.large_move, moves), (self.ordinary_day, ordinary)):
            for row in rows.tolist():
                try:
                    visit(row)
                except InputError as error:
                    self.fault("refused", row, error.detail)
        return self.found


def sweep(asset: Asset) -> Findings:
    return _Sweep(asset).run()


def together(findings: Iterable[Findings]) -> Findings:
    total = Findings()
    for found in findings:
        total.counts.update(found.counts)
        total.faults += found.faults
    return total


def measure(share: float = 1.0) -> Iterator[Figure]:
    chosen = assets(share=share)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = together(pool.map(sweep, chosen))
    for kind, where in found.faults:
        print(f"{kind}: {where}", file=sys.stderr)
    counts, faults = found.counts, Counter(kind for kind, _ in found.faults)
    yield Figure(f"Days appended to {len(chosen)} assets", counts["days"], "days")
    yield Figure("Live forecasts", counts["forecasts"], "forecasts")
    yield Figure("Of those, from a stand-in", counts["stand-ins"], "forecasts")
    for kind, work in FAULTS.items():
        yield Figure(work, faults[kind], "faults", target=Target.at_most(0))
    work = f"Ordinary days, of {counts['ordinary']:,}, with a warning on the row or on any model's forecast"
    yield Figure(work, 100 * counts["warned"] / counts["ordinary"], "%", target=Target.at_most(2))


if __name__ == "__main__":
    report(measure(*map(float, sys.argv[1:])))
