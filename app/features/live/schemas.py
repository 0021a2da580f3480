"""Live forecasts: what is registered, what a poll gets, and the history."""

from datetime import datetime
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from app.features.backtests.schemas import EstimationWindow
from app.features.fits.schemas import Outlook, Seed
from app.features.forecasts.schemas import Forecast
from app.features.models.schemas import ModelSpec
from app.features.scoring.schemas import Day, Levels, ProxyName, ProxyScale
from app.features.series.schemas import IsoDate, Name
from app.jobs.schemas import JobError
from app.quant.daily import Changes, Units
from app.schemas import Added, Reply
from app.series.data import ReturnKind


class LiveForecastRequest(Outlook):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"series": "demo", "model": {"name": "auto"}, "horizon": 22}]}
    )

    series: Name
    model: ModelSpec = Field(default_factory=lambda: ModelSpec.model_validate({"name": "auto"}))
    var_levels: Levels = Field(default=[0.01, 0.05])
    window: EstimationWindow = EstimationWindow()
    start: IsoDate | None = Field(default=None, description="The first day of the series to use.")
    returns: ReturnKind = "close-to-close"
    proxy: ProxyName | None = Field(
        default=None, description="What the history scores against, as in a backtest."
    )
    proxy_scale: ProxyScale = "auto"
    seed: Seed = 0

    @model_validator(mode="after")
    def _fixed_window_has_a_size(self) -> Self:
        if self.window.kind == "fixed" and self.window.size is None:
            raise ValueError("give `window.size`: a fixed window is that many of the series' first days")
        return self


class VarOutcome(Reply):
    level: float
    var: float
    hit: bool


class ForecastChange(Reply):
    """Today's forecast of the next day, against yesterday's forecast of today."""

    previous_origin: Day
    previous_variance: float
    previous_annualized_volatility: float
    variance: float = Field(description="The difference.")
    annualized_volatility: float = Field(description="The difference.")
    relative: float = Field(description="Of the volatility: 0.1 is a rise of 10%.")
    last_return: Added[float | None] = Field(
        default=None, description="Today's return; null without returns, and while the day is in progress."
    )
    risk: Added[list[VarOutcome]] = Field(
        default=[],
        description="Yesterday's one-day VaR at each level, and whether `last_return` breached it.",
    )


class Publication(Reply):
    """What an update gave. Empty until the first has succeeded."""

    forecast: Forecast | None = None
    warnings: list[str] = Field(default=[], description="What to know before trusting `forecast`.")
    change: ForecastChange | None = None
    units: Units | None = None
    changes: Added[Changes] = "log"
    model: ModelSpec | None = Field(default=None, description="The one that made `forecast`.")
    window: EstimationWindow | None = None
    series_version: int | None = None
    published_at: datetime | None = None
    voldesk_version: str | None = None


class LiveStatus(Reply):
    name: str
    series: str
    stale: bool = Field(description="`forecast` is not that of the current series and `request`.")
    stale_reason: JobError | None = Field(
        description="The code is `updating` while a worker catches up; any other says why the update failed."
    )
    days_behind: int | None = Field(
        description="Trading days that have closed since the forecast's origin. Null without a forecast "
        "that has dates, or if the series is gone."
    )


class LiveForecast(Publication, LiveStatus):
    request: LiveForecastRequest


class LiveForecastPage(Reply):
    items: list[LiveForecast]
    missing: list[str] = Field(description="Names asked for that are not registered.")
    omitted: list[str] = Field(description="Names on this page that only `enums=open` shows.")
    next_cursor: str | None


class DayOutcome(Reply):
    """The day after the origin as the series has it now, in the units of the forecast."""

    target: Day
    return_: float | None = Field(serialization_alias="return")
    proxy: float | None
    qlike: float | None = Field(description="Null if the proxy is missing or zero, as in a halt.")
    risk: list[VarOutcome]


class HorizonOutcome(DayOutcome):
    """The totals of the forecast's whole horizon, whose last day is `target`."""

    days: int


class VarCount(Reply):
    level: float
    n: int
    hits: int


class Score(Reply):
    n: int = Field(description="The forecasts in `qlike`.")
    qlike: float | None = Field(description="The mean.")
    risk: list[VarCount]


class RunningScore(Score):
    """Over the next-day outcomes of one `revision`, each origin counted once."""

    horizon: Score = Field(description="The same over whole horizons. These overlap, so hits come in runs.")


class HistoryEntry(Reply):
    origin: Day
    published_at: datetime
    series: str
    series_version: int
    revision: int = Field(description="Rises each time the request is changed.")
    superseded: bool = Field(description="A correction led to a later forecast from the same origin.")
    units: Units
    changes: Changes = "log"
    model: ModelSpec
    forecast: Forecast
    outcome: DayOutcome | None = Field(description="Null until the series has the next day.")
    horizon_outcome: HorizonOutcome | None = Field(description="Null until it has the horizon's last day.")
    running: RunningScore = Field(description="Up to and including this entry.")


class HistoryPage(Reply):
    items: list[HistoryEntry]
    running: RunningScore = Field(description="Up to the latest entry, whichever page this is.")
    next_cursor: str | None
