"""The `forecasts` and `risk` tables, written from panels. `comparisons/stored.py` relies on their order."""

from collections.abc import Mapping, Sequence

import numpy as np

from app.features.scoring.table_builder import ColumnType, TableBuilder, Words
from app.quant.daily import DailySeries, Floats
from app.quant.evaluation.options import HorizonKind
from app.quant.evaluation.panel import Panel, risk_panels
from app.quant.evaluation.proxy import totals
from app.quant.halts import is_halted
from app.series.data import Dates
from app.store.job_tables import Rows

_DAY: dict[str, ColumnType] = {"model": "text", "origin": "day", "target": "day"}
_FORECASTS: dict[str, ColumnType] = {
    **_DAY,
    "horizon": "int",
    "variance": "float",
    "proxy": "float",
    "return": "float",
    "log_score": "float",
    "joint_log_score": "float",
}
_RISK: dict[str, ColumnType] = {
    **_DAY,
    "level": "float",
    "variance": "float",
    "var": "float",
    "es": "float",
    "return": "float",
    "hit": "bool",
    "horizon": "int",
}


def forecast_tables(
    panels: Sequence[Panel],
    one_day: Panel | None,
    dates: Dates | None,
    flags: Mapping[str, np.ndarray] | None = None,
) -> dict[str, Rows]:
    """Rows run by horizon, level, model and day. `flags` are (models, origins) from the first on."""
    flags = flags or {}
    forecasts, risk = (
        TableBuilder(_FORECASTS | dict.fromkeys(flags, "bool"), dates),
        TableBuilder(_RISK, dates),
    )
    for panel in panels:
        forecasts.add(
            panel.variance.shape,
            **_days(panel),
            proxy=panel.proxy,
            log_score=panel.log_score,
            joint_log_score=panel.joint_log_score,
            **{name: flag[:, : len(panel.targets)] for name, flag in flags.items()},
        )
    for panel in risk_panels(panels, one_day):
        level = np.reshape(panel.levels, (-1, 1, 1))
        hit = np.where(np.isnan(panel.returns + panel.var), np.int8(-1), panel.returns < -panel.var)
        risk.add(panel.var.shape, **_days(panel), level=level, var=panel.var, es=panel.es, hit=hit)
    return {"forecasts": forecasts, "risk": risk}


def _days(panel: Panel) -> dict[str, object]:
    return {
        "model": Words(panel.labels, np.arange(len(panel.labels))[:, None]),
        "origin": panel.targets - panel.horizon,
        "target": panel.targets,
        "horizon": panel.horizon,
        "variance": panel.variance,
        "return": panel.returns,
    }


def backtest_panel(
    series: DailySeries,
    proxy: Floats,
    measurements: Mapping[str, str | None],
    horizon: int,
    kind: HorizonKind,
    variance: Floats,
) -> Panel:
    """A panel of variances alone, whose targets are the series' last days. `measurements` is by label."""
    targets = np.arange(len(series) - variance.shape[1], len(series))
    # A halted day has no outcome, and would reward the lowest forecast. Without other days it must do.
    halted = is_halted(series)
    unscored = halted & ~halted[targets].all()
    proxy, returns = (
        totals(np.where(unscored, np.nan, daily), horizon if kind == "sum" else 1)[targets]
        for daily in (proxy, np.nan if series.returns is None else series.returns)
    )
    unknown, no_levels = np.broadcast_to(np.nan, variance.shape), np.empty((0, *variance.shape))
    labels, kinds = list(measurements), list(measurements.values())
    return Panel(
        labels,
        horizon,
        targets,
        proxy,
        returns,
        variance,
        unknown,
        unknown,
        kinds,
        [],
        no_levels,
        no_levels,
    )
