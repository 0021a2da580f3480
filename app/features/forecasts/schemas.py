"""A forecast, as fits and live forecasts give it."""

from datetime import date as Date

from pydantic import Field

from app.schemas import Reply


class ForecastStep(Reply):
    step: int
    date: Date | None = Field(description="Null for a series without dates.")
    variance: float = Field(
        description="The expected squared residual of that day, in the square of the units."
    )
    volatility: float
    annualized_volatility: float
    cumulative_variance: float = Field(description="The sum of `variance` up to this step.")


class Risk(Reply):
    level: float
    horizon: int = Field(description="The number of days whose returns are summed.")
    var: float = Field(description="Value at risk, as a positive loss in the series' units.")
    es: float = Field(description="Expected shortfall: the mean loss beyond `var`.")
    method: str


class Member(Reply):
    """A model within `auto`."""

    model: str
    weight: float = Field(description="For the next day; zero if the member is out of line with the others.")
    variance: float | None = Field(description="Its forecast for the next day, with the weekday's effect.")


class Forecast(Reply):
    origin: Date | None = Field(description="The last day known; null for a series without dates.")
    method: str = Field(description="How the steps after the first were computed.")
    mean: float | None = Field(
        description="The next day's expected return; null for a series without returns."
    )
    steps: list[ForecastStep]
    risk: list[Risk]
    floored: bool = Field(
        description="At some step the model's own value was out of range, and was replaced."
    )
    fallback: bool = Field(description="The latest refit failed, so earlier parameters were used.")
    members: list[Member] | None = Field(description="For `auto`.")
