"""Portfolios: what is registered, what a poll gets, what a trade would change, and the history."""

from dataclasses import replace
from datetime import date as Date
from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, Field, StringConstraints

from app.features.covariances.schemas import CovarianceModel, CovarianceRequest
from app.features.fits.schemas import Seed
from app.features.live.schemas import VarCount, VarOutcome
from app.features.models.schemas import ModelSpec
from app.features.scoring.schemas import Levels
from app.features.series.schemas import IsoDate, Name
from app.jobs.schemas import JobError, JobResult
from app.quant.multivariate.spec import CovarianceSpec
from app.schemas import Reply, Request

Money = Annotated[float, Field(strict=True, ge=-1e18, le=1e18)]
Amounts = Annotated[dict[Name, Money], Field(min_length=1, fail_fast=True)]


class BookModel(CovarianceModel):
    margins: ModelSpec | None = Field(
        default=None,
        description="The model of each series' variance and of the book's tails; `auto` by default.",
    )

    def to_spec(self) -> CovarianceSpec:
        """A covariance's usual margins have normal tails, whose VaR is too low."""
        return replace(super().to_spec(), margins=(self.margins or ModelSpec(name="auto")).to_spec())


class Positions(Request):
    positions: Amounts = Field(
        description="The value held in each series, in money; a short position is negative. For a series of "
        "differences, it is the money gained when the level rises by one."
    )
    currency: Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f\x7f]{1,16}$")] | None = Field(
        default=None, description="A label for the values. Nothing is converted."
    )


class PortfolioRequest(Positions):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"positions": {"demo": 1_000_000}, "currency": "USD"}]}
    )

    model: BookModel = BookModel()
    horizon: int = Field(default=10, ge=1, description="The risk is given for one day and for this many.")
    var_levels: Levels = Field(default=[0.01, 0.05], min_length=1)
    start: IsoDate | None = Field(default=None, description="The first day of the series to use.")
    seed: Seed = 0

    def as_covariance(self) -> CovarianceRequest:
        return CovarianceRequest(
            series=list(self.positions), model=self.model, horizon=self.horizon, seed=self.seed
        ).model_copy(update={"start": self.start})


class MoneyRisk(Reply):
    """Positive losses, in money."""

    level: float
    horizon: int
    var: float
    es: float


class PositionRisk(Reply):
    series: str
    value: float
    last_date: Date = Field(description="Earlier than `origin` if the latest close has not come.")
    volatility: float = Field(description="Of the position by itself, over one day, in money.")
    volatility_contribution: float = Field(description="These add up to `volatility`; a hedge's is negative.")
    es_contribution: float = Field(description="These add up to the one-day `es` at the first `var_levels`.")


class WorstDay(Reply):
    date: Date
    pnl: float = Field(description="What today's positions would have made on that day.")
    worst_series: str = Field(description="The position that lost most.")
    missing_series: int = Field(description="How many positions had no return that day, and add nothing.")


class CorrelationMatrix(Reply):
    """The next day's, among the positions that are riskiest by themselves."""

    series: list[str]
    values: list[list[float]]


class PortfolioForecast(Reply):
    origin: Date = Field(description="The last day that any of the series has.")
    net_value: float
    gross_value: float
    volatility: float = Field(description="Of the next day's P&L, in money.")
    risk: list[MoneyRisk]
    positions: list[PositionRisk] = Field(description="Every position, in order of name.")
    worst_days: list[WorstDay]
    correlations: CorrelationMatrix


class PortfolioPublication(Reply):
    """What a refresh gave. Empty until the first has succeeded."""

    # A poll reads these two without parsing the rest, so they come first.
    next_day: Date | None = Field(default=None, description="The first day that `forecast` is for.")
    calendar: str | None = Field(default=None, description="That of most series; `days_behind` counts by it.")
    forecast: PortfolioForecast | None = None
    warnings: list[str] = Field(default=[], description="What to know before trusting `forecast`.")
    currency: str | None = None
    model: CovarianceModel | None = Field(default=None, description="The one that made `forecast`.")
    series_versions: dict[str, int] = Field(default={}, description="Those that were read, by name.")
    published_at: datetime | None = None
    voldesk_version: str | None = None


class PortfolioStatus(Reply):
    name: str
    stale: bool = Field(description="`forecast` is not that of the current series and `request`.")
    stale_reason: JobError | None = Field(
        description="The code is `updating` while a worker catches up; any other says why the update failed."
    )
    days_behind: int | None = Field(description="Trading days that have closed since the forecast's origin.")


class Portfolio(PortfolioPublication, PortfolioStatus):
    request: PortfolioRequest


class PortfolioPage(Reply):
    items: list[Portfolio]
    missing: list[str] = Field(description="Names asked for that are not registered.")
    next_cursor: str | None


class WhatIfRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"trades": {"demo": -250_000}}]})

    trades: Amounts = Field(description="Money added to each position; a sale is negative.")


class WhatIfJob(Request):
    """The internal job that a worker gets."""

    portfolio: PortfolioRequest
    trades: dict[str, float]
    # The forecast without the trades, if the stored one is current.
    before: PortfolioForecast | None


class RiskChange(Reply):
    """With the trades, less without them."""

    volatility: float
    risk: list[MoneyRisk]


class WhatIf(JobResult):
    forecast: PortfolioForecast
    change: RiskChange
    warnings: list[str]
    currency: str | None


class ProfitAndLoss(Reply):
    """What the positions made from the origin to `target`, by the series as they are now."""

    target: Date
    days: int
    pnl: float
    missing: list[str] = Field(description="Series that have no close on `target`, or are deleted.")
    risk: list[VarOutcome] = Field(description="Empty while a close is awaited, or if a series is deleted.")


class Breaches(Reply):
    """Over all revisions, with the last forecast from each origin."""

    risk: list[VarCount] = Field(description="Of the one-day VaR.")
    horizon_risk: list[VarCount] = Field(description="Whole horizons overlap, so their hits come in runs.")


class PortfolioHistoryEntry(Reply):
    origin: Date
    published_at: datetime
    revision: int = Field(description="Rises each time the request is changed.")
    superseded: bool = Field(description="A later forecast was published from the same origin.")
    currency: str | None
    model: CovarianceModel
    forecast: PortfolioForecast
    warnings: list[str]
    outcome: ProfitAndLoss | None = Field(description="Null until a series has the next day.")
    horizon_outcome: ProfitAndLoss | None = Field(description="Null until one has the horizon's last day.")
    running: Breaches = Field(description="Up to and including this entry.")


class PortfolioHistoryPage(Reply):
    items: list[PortfolioHistoryEntry]
    running: Breaches = Field(description="Up to the latest entry, whichever page this is.")
    next_cursor: str | None
