"""A fit's diagnostics, and the tables that show how the model followed the data."""

from dataclasses import asdict

import numpy as np
import pyarrow as pa

from app.features.fits.schemas import Diagnostics
from app.quant.daily import Floats
from app.quant.diagnostics import residuals
from app.quant.diagnostics.dynamics import news_impact
from app.quant.distributions import Normal
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.recursive import RecursiveForecaster
from app.series.data import date_array, float_array, integer_array

_MODEL_COLUMNS = ("u", "gamma", "noise_variance", "expected_measure")


def _table(columns: dict[str, Floats], **labels: pa.Array) -> pa.Table:
    return pa.table(labels | {name: float_array(values) for name, values in columns.items()})


def _diagnostics(z: Floats, e: Floats, probabilities: Floats | None) -> Diagnostics:
    tests = {
        "ljung_box": residuals.ljung_box(z),
        "ljung_box_squared": residuals.ljung_box(z**2),
        "arch_lm": residuals.arch_lm(z),
        "sign_bias": residuals.sign_bias(z, e),
        "jarque_bera": residuals.jarque_bera(z),
        "pit": None if probabilities is None else residuals.uniformity(probabilities),
    }
    skewness, kurtosis = residuals.skewness_and_kurtosis(z)
    moments = {"mean": z.mean(), "variance": z.var(), "skewness": skewness, "kurtosis": kurtosis}
    return Diagnostics.model_validate(moments | {name: test and asdict(test) for name, test in tests.items()})


def check_fit(fitted: Forecaster) -> tuple[Diagnostics | None, dict[str, pa.Table]]:
    series, variance = fitted.series, fitted.variance[:-1]
    columns = {"variance": variance, "volatility": np.sqrt(variance)}
    if fitted.measure:
        columns["measure"] = series.measures[fitted.measure]
    diagnostics, tables = None, {}
    if series.returns is not None:
        z, e = fitted.standardised(), series.returns - fitted.mean[:-1]
        columns = {"return": series.returns, **columns, "residual": e, "z": z}
        distribution = fitted.distribution if isinstance(fitted, RecursiveForecaster) else Normal()
        if isinstance(fitted, RecursiveForecaster):
            outputs = fitted.sample.program.filter_outputs
            columns["pit"] = distribution.cdf(z)
            columns |= {name: fitted.filtered.in_window(name) for name in _MODEL_COLUMNS if name in outputs}
            tables["news_impact"] = _table(
                dict(zip(("z", "return", "variance"), news_impact(fitted), strict=True))
            )
        diagnostics = _diagnostics(z[fitted.burn_in :], e[fitted.burn_in :], columns.get("pit"))
        levels, observed = residuals.qq_points(z[fitted.burn_in :])
        tables["qq"] = _table(
            {"probability": levels, "theoretical": distribution.quantile(levels), "sample": observed}
        )
    if series.dates is None:
        filtered = _table(columns, row=integer_array(np.arange(1, len(series) + 1)))
    else:
        filtered = _table(columns, date=date_array(series.dates))
    return diagnostics, {"filtered": filtered, **tables}
