"""A fit's diagnostics, and the tables that show how the model followed the data."""

from dataclasses import asdict

import numpy as np
import pyarrow as pa

from app.features.fits.schemas import Diagnostics
from app.quant.daily import Floats, Indices
from app.quant.diagnostics import residuals
from app.quant.diagnostics.stability import nyblom
from app.quant.forecasting.forecaster import Forecaster
from app.series.data import date_array, float_array, integer_array


def _table(columns: dict[str, Floats], **labels: pa.Array) -> pa.Table:
    return pa.table(labels | {name: float_array(values) for name, values in columns.items()})


def _diagnostics(
    z: Floats, e: Floats, probabilities: Floats | None, scores: dict[str, Floats]
) -> Diagnostics:
    tests = {
        "ljung_box": residuals.ljung_box(z),
        "ljung_box_squared": residuals.ljung_box(z**2),
        "arch_lm": residuals.arch_lm(z),
        "sign_bias": residuals.sign_bias(z, e),
        "jarque_bera": residuals.jarque_bera(z),
        "pit": None if probabilities is None else residuals.uniformity(probabilities),
        "nyblom": nyblom(scores),
    }
    skewness, kurtosis = residuals.skewness_and_kurtosis(z)
    moments = {"mean": z.mean(), "variance": z.var(), "skewness": skewness, "kurtosis": kurtosis}
    return Diagnostics.model_validate(moments | {name: test and asdict(test) for name, test in tests.items()})


def check_fit(
    fitted: Forecaster, rows: Indices | None = None
) -> tuple[Diagnostics | None, dict[str, pa.Table]]:
    """`rows` number the days fitted within the whole series, where a halt was left out of it."""
    series, variance = fitted.series, fitted.variance[:-1]
    columns = {"variance": variance, "volatility": np.sqrt(variance)}
    if fitted.measure:
        columns["measure"] = series.measures[fitted.measure]
    diagnostics, tables = None, {}
    if series.returns is not None:
        z, e = fitted.standardised(), series.returns - fitted.mean[:-1]
        columns = {"return": series.returns, **columns, "residual": e, "z": z, **fitted.filtered_columns()}
        if curve := fitted.news_impact():
            tables["news_impact"] = _table(curve)
        diagnostics = _diagnostics(
            z[fitted.burn_in :], e[fitted.burn_in :], columns.get("pit"), fitted.scores()
        )
        levels, observed = residuals.qq_points(z[fitted.burn_in :])
        tables["qq"] = _table(
            {"probability": levels, "theoretical": fitted.distribution.quantile(levels), "sample": observed}
        )
    if series.dates is None:
        filtered = _table(columns, row=integer_array(1 + (np.arange(len(series)) if rows is None else rows)))
    else:
        filtered = _table(columns, date=date_array(series.dates))
    return diagnostics, {"filtered": filtered, **tables}
