"""A live forecast feeds limits with nobody reading it, so an implausible one gives way to a sound model's."""

import contextlib
from typing import NamedTuple

from app.errors import InputError
from app.features.forecasts.describe import forecast_at_end, implausibility_of
from app.features.forecasts.schemas import Forecast
from app.features.live.schemas import LiveForecastRequest
from app.quant.daily import DailySeries
from app.quant.diagnostics import fit_warnings
from app.quant.forecasting.rolling import Window
from app.quant.models.catalogue import model_of
from app.quant.models.spec import Options, Spec


class Answer(NamedTuple):
    spec: Spec
    forecast: Forecast
    warnings: list[str]


def _stand_ins(spec: Spec, series: DailySeries) -> list[Spec]:
    """One day cannot make these explode: the first two are linear in the squares."""
    if series.returns is not None:
        return [Spec("gjr", "t"), Spec("ewma", "t")]
    return [Spec("log-har-ols", options=Options(measure=model_of(spec).columns().get("measure")))]


def sound_forecast(
    request: LiveForecastRequest, series: DailySeries, window: Window, calendar: str | None
) -> Answer:
    """Where no stand-in does better, the model's own forecast is given with its warning."""
    asked = request.model.to_spec()
    seen = series[window.first_row(window.last_refit(len(series) - 1)) :]

    def answer_of(spec: Spec) -> Answer:
        found = forecast_at_end(
            spec, series, window, request.horizon, request.var_levels, request.seed, calendar
        )
        return Answer(spec, *found)

    def in_its_place(reason: str) -> Answer | None:
        for spec in _stand_ins(asked, series):
            with contextlib.suppress(InputError):
                _, forecast, warnings = answer_of(spec)
                if implausibility_of(seen, forecast) is None:
                    said = fit_warnings.of_stand_in(asked, spec, reason)
                    return Answer(spec, forecast.model_copy(update={"fallback": True}), [said, *warnings])
        return None

    try:
        own = answer_of(asked)
    except InputError as error:
        if error.code == "forecast_diverges" and (other := in_its_place("it is not finite")):
            return other
        raise
    reason = implausibility_of(seen, own.forecast)
    return (in_its_place(reason) if reason else None) or own
