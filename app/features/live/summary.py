"""What the history keeps beside each forecast, so that scoring it need not read the forecast."""

import hashlib

import numpy as np
from pydantic import BaseModel

from app.features.forecasts.schemas import Forecast
from app.quant.columns import REGRESSOR_PREFIX
from app.quant.daily import Changes, DailySeries, Units
from app.series.data import ReturnKind


class Totals(BaseModel):
    """What was forecast of the next `days` together."""

    days: int = 1
    variance: float
    var: dict[float, float]  # by level

    @classmethod
    def of(cls, forecast: Forecast, days: int) -> "Totals":
        var = {risk.level: risk.var for risk in forecast.risk if risk.horizon == days}
        return cls(days=days, variance=forecast.steps[days - 1].cumulative_variance, var=var)


class Summary(Totals):
    """Its own totals are of the next day. Release 0.1.0 kept none of the whole `horizon`."""

    horizon: Totals | None = None
    units: Units
    changes: Changes = "log"
    returns: ReturnKind
    proxy: str
    proxy_scale: float
    # A local scale follows the series as it grows, so it is not kept, and `proxy_scale` is 1.
    is_scale_local: bool = False
    # Of the days that it was made from. While they stay, a day in progress reuses this as its morning.
    digest: str | None = None
    # On a series from ticks, these spare every worker the estimation while the next day is in progress.
    optima: dict[str, str] | None = None


def digest_of(series: DailySeries, calendar: str | None) -> str:
    """Of all that a forecast reads."""
    columns = {**series.measures, **series.events}
    columns |= {REGRESSOR_PREFIX + name: values for name, values in series.regressors.items()}
    digest = hashlib.sha256(repr((calendar, series.periods_per_year, list(columns))).encode())
    for values in (series.returns, series.dates, series.implied_volatility, *columns.values()):
        digest.update(b"" if values is None else np.asarray(values).tobytes())
    return digest.hexdigest()[:16]
