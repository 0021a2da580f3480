"""A live forecast feeds limits with nobody reading it, so an implausible one gives way to a sound model's."""

import contextlib
from functools import partial
from typing import NamedTuple

from app.errors import InputError
from app.features.forecasts.dates import horizon_of
from app.features.forecasts.describe import forecast_at_end, implausibility_of
from app.features.forecasts.schemas import Forecast
from app.features.live.schemas import LiveForecastRequest
from app.quant.daily import DailySeries
from app.quant.diagnostics import fit_warnings
from app.quant.forecasting.auto_members import main_measure
from app.quant.forecasting.events import uses_events
from app.quant.forecasting.rolling import Window
from app.quant.halts import TradedDays
from app.quant.models.catalogue import model_of
from app.quant.models.spec import Options, Spec


class Answer(NamedTuple):
    spec: Spec
    forecast: Forecast
    warnings: list[str]


def _stand_ins(spec: Spec, series: DailySeries) -> list[Spec]:
    """These answer a shock at most in proportion to it, so one day cannot make them explode."""
    stand_in = partial(Spec, reads_events=uses_events(spec, series))
    if series.returns is not None:
        return [stand_in("gjr", "t"), stand_in("ewma", "t")]
    measure = model_of(spec).columns().get("measure") or main_measure(series)
    return [stand_in("log-har-ols", options=Options(measure=measure))] if measure else []


def sound_forecast(
    request: LiveForecastRequest, series: DailySeries, window: Window, calendar: str | None
) -> Answer:
    """The first forecast that is plausible, or else the first whose variances are, with its warning."""
    asked = request.model.to_spec()
    traded = TradedDays.of(series)
    seen = traded.series[window.first_row(traded.count_to(window.last_refit(len(series) - 1)) - 1) :]
    horizon = horizon_of(request.reach, series, calendar)
    settings = (series, window, horizon, request.var_levels, request.seed, calendar, request.bands)
    try:
        answers = [Answer(asked, *forecast_at_end(asked, *settings))]
        reason = implausibility_of(seen, answers[0].forecast)
    except InputError as error:
        if error.code != "forecast_diverges":
            raise
        answers, reason = [], "it is not finite"
    if reason is None:
        return answers[0]

    for spec in _stand_ins(asked, series):
        with contextlib.suppress(InputError):
            forecast, warnings = forecast_at_end(spec, *settings)
            said = fit_warnings.of_stand_in(asked, spec, reason)
            answers.append(Answer(spec, forecast.model_copy(update={"fallback": True}), [said, *warnings]))
            if implausibility_of(seen, forecast) is None:
                return answers[-1]
    if not answers:
        raise InputError(
            "forecast_diverges",
            f"Neither {asked.name} nor a stand-in gives a finite forecast. Check the largest values.",
        )
    return min(
        answers, key=lambda a: bool(implausibility_of(seen, a.forecast.model_copy(update={"risk": []})))
    )
