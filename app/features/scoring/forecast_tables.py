"""The `forecasts` and `risk` tables: written from panels, and read back to score a backtest again."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from app.features.scoring.table_builder import ColumnType, TableBuilder, Words
from app.quant.daily import DailySeries, Floats
from app.quant.evaluation.panel import Panel
from app.quant.halts import is_halted
from app.series.data import Dates, float_values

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
}


def forecast_tables(
    panels: Sequence[Panel],
    one_day: Panel | None,
    dates: Dates | None,
    flags: Mapping[str, np.ndarray] | None = None,
) -> dict[str, pa.Table]:
    """Rows run by horizon or level, then model, then day. `flags` are (models, origins) from the first on."""
    flags = flags or {}
    forecasts, risk = (
        TableBuilder(_FORECASTS | dict.fromkeys(flags, "bool"), dates),
        TableBuilder(_RISK, dates),
    )
    for panel in panels:
        forecasts.add(
            panel.variance.shape,
            **_days(panel),
            horizon=panel.horizon,
            proxy=panel.proxy,
            log_score=panel.log_score,
            joint_log_score=panel.joint_log_score,
            **{name: flag[:, : len(panel.targets)] for name, flag in flags.items()},
        )
    if one_day is not None:
        level = np.reshape(one_day.levels, (-1, 1, 1))
        hit = np.where(np.isnan(one_day.returns + one_day.var), -1, one_day.returns < -one_day.var)
        risk.add(one_day.var.shape, **_days(one_day), level=level, var=one_day.var, es=one_day.es, hit=hit)
    return {"forecasts": forecasts.build(), "risk": risk.build()}


def _days(panel: Panel) -> dict[str, object]:
    return {
        "model": Words(panel.labels, np.arange(len(panel.labels))[:, None]),
        "origin": panel.targets - panel.horizon,
        "target": panel.targets,
        "variance": panel.variance,
        "return": panel.returns,
    }


def backtest_panel(
    series: DailySeries,
    proxy: Floats,
    measurements: Mapping[str, str | None],
    horizon: int,
    variance: Floats,
) -> Panel:
    """A panel of variances alone, whose targets are the series' last days. `measurements` is by label."""
    targets = np.arange(len(series) - variance.shape[1], len(series))
    returns = np.full(len(targets), np.nan) if series.returns is None else series.returns[targets]
    # A halted day has no outcome, and would reward the lowest forecast. Without other days it must do.
    halted = is_halted(series)[targets]
    unscored = halted & ~halted.all()
    unknown, no_levels = np.full(variance.shape, np.nan), np.empty((0, *variance.shape))
    labels, kinds = list(measurements), list(measurements.values())
    return Panel(
        labels,
        horizon,
        targets,
        np.where(unscored, np.nan, proxy[targets]),
        np.where(unscored, np.nan, returns),
        variance,
        unknown,
        unknown,
        kinds,
        [],
        no_levels,
        no_levels,
    )


def read_variances(
    forecasts: pa.Table, models: int, origins: int, horizons: Sequence[int]
) -> dict[int, Floats]:
    """By horizon, the variance, the log score and the joint log score, as (3, models, days)."""
    columns = np.array(
        [float_values(forecasts[name]) for name in ("variance", "log_score", "joint_log_score")]
    )
    ends = np.cumsum([models * (origins + 1 - horizon) for horizon in horizons])
    blocks = np.split(columns, ends[:-1], axis=1)
    return {horizon: block.reshape(3, models, -1) for horizon, block in zip(horizons, blocks, strict=True)}


def read_risk(risk: pa.Table, models: int, origins: int) -> Floats:
    """The one-day variance, the VaR and the ES, as (3, levels, models, days)."""
    return np.array([float_values(risk[name]) for name in ("variance", "var", "es")]).reshape(
        3, -1, models, origins
    )
