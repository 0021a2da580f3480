"""While a day is in progress, the forecast starts from what that day is expected to be at its close."""

from dataclasses import replace

from app.features.live.schemas import LiveForecastRequest
from app.features.live.stand_in import Answer, sound_forecast
from app.features.live.summary import Summary
from app.quant.daily import DailySeries
from app.quant.estimation.remembered import remembering_optima
from app.quant.forecasting.rolling import Window
from app.quant.ticks.progress import completed
from app.series.data import SeriesData
from app.series.progress import progress_of


def provisional_forecast(
    request: LiveForecastRequest, data: SeriesData, finished: DailySeries, window: Window, morning: Summary
) -> tuple[DailySeries, Answer]:
    """Also gives the completed series. Only the `finished` days, which gave `morning`, are estimated on."""
    progress = progress_of(data)
    series = completed(
        data.daily(request.returns, with_progress=True)[-len(finished) - 1 :], progress, morning.variance
    )
    window = replace(window, last_finished=len(finished) - 1)
    with remembering_optima(morning.optima):
        spec, forecast, warnings = sound_forecast(request, series, window, data.calendar)
    variance = float(series.measures["rv"][-1])
    update = {"provisional": True, "day_seen": progress.seen, "day_rv": variance}
    note = (
        f"The forecast is provisional: the prices of {forecast.origin} cover {progress.covered:.0%} "
        "of its session, and the rest of that day is estimated."
    )
    return series, Answer(spec, forecast.model_copy(update=update), [note, *warnings])
