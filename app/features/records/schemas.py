"""A record is small whatever the size of its series, so that drawing it takes the API a bounded time."""

from datetime import date as Date
from datetime import datetime
from typing import Literal

from app.features.forecasts.schemas import Band
from app.features.live.schemas import DayOutcome, RunningScore
from app.features.portfolios.schemas import Breaches, ProfitAndLoss
from app.features.scoring.schemas import Day
from app.jobs.schemas import JobResult
from app.quant.daily import Changes, Units
from app.schemas import Reply, Request

RECORD = "record"
RECENT_DAYS = 90
Range = Literal["3m", "1y", "5y", "all"]


class RecordJob(Request):
    resource: str
    name: str


class Stretch(Reply):
    """Annualised volatilities on some days, which count from 1970, or are rows from 1."""

    days: list[int]
    fitted: list[float | None]
    realized: list[float | None]
    implied: list[float | None]


class Event(Reply):
    name: str
    date: Date
    # Of the first day of trading from `date`, and of the next, as far as the series has them.
    returns: list[float | None]


class Fitted(Reply):
    units: Units
    changes: Changes
    has_dates: bool
    proxy: str
    is_proxy_scaled: bool
    # The days that the parameters were estimated on.
    window: int
    ranges: dict[Range, Stretch]
    events: list[Event]
    # By step, for the publication of that moment, if it has no bands of its own.
    bands: list[list[Band]]
    band_proxy: str
    published_at: datetime | None


class PastForecast(Reply):
    origin: Day
    units: Units
    changes: Changes
    variance: float
    annualized_volatility: float
    outcome: DayOutcome | None


class ForecastRecord(JobResult):
    recent: list[PastForecast]
    score: RunningScore
    fitted: Fitted | None
    # Why `fitted` is missing.
    problem: str | None


class PortfolioRecord(JobResult):
    recent: list[ProfitAndLoss]
    breaches: Breaches
