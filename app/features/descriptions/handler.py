"""Describes the returns and measures of a series."""

from dataclasses import asdict

import numpy as np
import pyarrow as pa
from scipy import special

from app.features.descriptions.checks import lags_of, measures_of
from app.features.descriptions.schemas import (
    DescriptionRequest,
    DescriptionResult,
    JumpShare,
    VariableSummary,
)
from app.features.scoring.table_builder import ColumnType, TableBuilder
from app.features.series.sources import pinned_source
from app.jobs.context import JobContext, Outcome
from app.quant.columns import JUMP_SHARE, RETURN
from app.quant.daily import DailySeries, Floats
from app.quant.diagnostics import residuals, stylized_facts
from app.quant.diagnostics.fit_warnings import of_halts
from app.quant.diagnostics.stylized_facts import Variable
from app.quant.halts import TradedDays
from app.quant.jumps import jump_variation
from app.series.statistics import describe

_FEWEST_DAYS_TO_TEST = 2 * residuals.LJUNG_BOX_LAGS
_SUMMARY: dict[str, ColumnType] = dict.fromkeys(VariableSummary.model_fields, "float")
_TABLES: dict[str, dict[str, ColumnType]] = {
    "summary": _SUMMARY | {"variable": "text", "count": "int"},
    "autocorrelations": {"variable": "text", "lag": "int", "autocorrelation": "float", "se": "float"},
    "densities": {"variable": "text", "value": "float", "density": "float", "normal": "float"},
    "qq": {"variable": "text", "probability": "float", "theoretical": "float", "sample": "float"},
}


def _describe(variable: Variable, lags: int, tables: dict[str, TableBuilder]) -> VariableSummary:
    name, values = variable.name, variable.values[np.isfinite(variable.values)]
    summary = VariableSummary(variable=name, **asdict(describe(values)))
    if len(values):
        summary.lower_quartile, summary.upper_quartile = np.quantile(values, [0.25, 0.75]).tolist()
    if not len(values) or values.min() == values.max():
        return summary
    correlations, errors = stylized_facts.autocorrelations(variable.values, max(lags, 1))
    summary.autocorrelation = float(correlations[0])
    tables["autocorrelations"].add(
        (lags,), variable=name, lag=1 + np.arange(lags), autocorrelation=correlations[:lags], se=errors[:lags]
    )
    if len(values) >= _FEWEST_DAYS_TO_TEST:
        verdict = residuals.ljung_box(values)
        summary.ljung_box, summary.ljung_box_p = verdict.statistic, verdict.p_value
        summary.jarque_bera_p = residuals.jarque_bera(values).p_value
    if variable.is_bell_shaped:
        mean, std = values.mean(), values.std(ddof=1)
        grid, density = stylized_facts.kernel_density(values)
        normal = np.exp(-(((grid - mean) / std) ** 2) / 2) / (std * np.sqrt(2 * np.pi))
        tables["densities"].add(grid.shape, variable=name, value=grid, density=density, normal=normal)
        levels, observed = residuals.qq_points(values)
        expected = mean + std * special.ndtri(levels)
        tables["qq"].add(
            levels.shape, variable=name, probability=levels, theoretical=expected, sample=observed
        )
    return summary


def _jumps(series: DailySeries) -> tuple[JumpShare | None, dict[str, Floats]]:
    continuous = next((name for name in ("medrv", "bv") if name in series.measures), None)
    if continuous is None or "rv" not in series.measures:
        return None, {}
    total = series.measures["rv"]
    jumps = jump_variation(total, series.measures[continuous], series.jump_p)
    known = np.isfinite(jumps)
    share = JumpShare(
        continuous=continuous,
        days=known.sum(),
        share=jumps[known].sum() / total[known].sum(),
        jump_days=(jumps > 0).sum(),
        tested=series.jump_p is not None and not np.isnan(series.jump_p).all(),
    )
    return share, {JUMP_SHARE: jumps / total}


def _days_table(traded: TradedDays, columns: dict[str, Floats]) -> pa.Table:
    dates = traded.whole.dates
    day = "row" if dates is None else "date"
    table = TableBuilder({day: "day", **dict.fromkeys(columns, "float")}, dates)
    table.add(traded.rows.shape, **{day: traded.rows}, **columns)
    return table.build()


@np.errstate(all="ignore")
def run(context: JobContext, request: DescriptionRequest) -> Outcome:
    whole = pinned_source(context, request).series
    traded = TradedDays.of(whole)
    series, measures, lags = traded.series, measures_of(request, whole), lags_of(request, len(whole))
    tables = {name: TableBuilder(columns) for name, columns in _TABLES.items()}
    summaries: list[VariableSummary] = []
    for variable in stylized_facts.variables(series, measures):
        context.checkpoint(len(summaries) / (2 * len(measures) + 3))
        summaries.append(_describe(variable, lags, tables))
        tables["summary"].add((1,), **summaries[-1].model_dump())
    jumps, shares = _jumps(series)
    std = None if series.returns is None else summaries[0].std
    result = DescriptionResult(
        n=len(series),
        first_date=None if whole.dates is None else whole.dates[0].item(),
        last_date=None if whole.dates is None else whole.dates[-1].item(),
        units=series.units,
        changes=series.changes,
        periods_per_year=series.periods_per_year,
        measures=measures,
        lags=lags,
        volatility=None if std is None else std * series.periods_per_year**0.5,
        variables=summaries,
        jumps=jumps,
    )
    columns = {} if series.returns is None else {RETURN: series.returns}
    days = _days_table(traded, columns | {name: series.measures[name] for name in measures} | shares)
    return Outcome(result, {"days": days} | {name: t.build() for name, t in tables.items()}, of_halts(whole))
