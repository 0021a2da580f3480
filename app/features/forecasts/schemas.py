"""A forecast, as fits and live forecasts give it."""

from datetime import date as Date

from pydantic import Field

from app.schemas import Added, Reply


class Band(Reply):
    """Where the annualised volatility that is realised over steps 1 to this one will fall."""

    probability: float
    lower: float
    upper: float


class ForecastStep(Reply):
    step: int
    date: Date | None = Field(description="Null for a series without dates.")
    variance: float = Field(
        description="The expected squared residual of that day, in the square of the units."
    )
    volatility: float
    annualized_volatility: float
    cumulative_variance: float = Field(description="The sum of `variance` up to this step.")
    average_volatility: Added[float | None] = Field(
        default=None, description="Annualised, over steps 1 to this one. Release 0.1.0 stored none."
    )
    mean: Added[float | None] = Field(
        default=None, description="With `ar` or `ma`: the expected return of that day."
    )
    total_return_variance: Added[float | None] = Field(
        default=None,
        description="With `ar` or `ma`: the variance of the returns summed up to this step, which their "
        "autocorrelation sets apart from `cumulative_variance`.",
    )
    weekday_factor: Added[float | None] = Field(
        default=None, description="For `auto`: the weekday's factor, which `variance` includes."
    )
    bands: Added[list[Band]] = Field(default=[], description="One for each probability asked for.")
    event: Added[str | None] = Field(
        default=None, description="For `auto`, the event of that day: `earnings`, or `day after earnings`."
    )
    event_factor: Added[float | None] = Field(
        default=None, description="The event makes `variance` this many times an ordinary day's."
    )


class Risk(Reply):
    """Positive losses in the series' units. A result of release 0.1.0 has no simple ones."""

    level: float
    horizon: int = Field(description="The number of days whose returns are summed.")
    var: float = Field(
        description="Value at risk: the fall of the log price, or of the level for differences."
    )
    es: float = Field(description="Expected shortfall: the mean loss beyond `var`.")
    var_simple: Added[float | None] = Field(
        default=None, description="The share of its value that a long position loses at `var`: 1 − exp(r)."
    )
    es_simple: Added[float | None] = Field(
        default=None, description="The mean share lost beyond `var_simple`."
    )
    short_var_simple: Added[float | None] = Field(
        default=None, description="The same for a short position, which loses exp(r) − 1 in the upper tail."
    )
    short_es_simple: Added[float | None] = Field(
        default=None, description="The mean share lost beyond `short_var_simple`."
    )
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
    fallback: bool = Field(
        description="Earlier parameters or another model stood in for the latest refit; a warning says why."
    )
    members: list[Member] | None = Field(description="For `auto`.")
    provisional: Added[bool] = Field(
        default=False, description="`origin` is a day in progress, the rest of which is estimated."
    )
    day_seen: Added[float | None] = Field(
        default=None, description="If provisional, the usual share of a day's variance in the hours seen."
    )
    day_rv: Added[float | None] = Field(
        default=None, description="If provisional, the `rv` that `origin` is expected to have at its close."
    )
    band_proxy: Added[str | None] = Field(
        default=None, description="What `bands` count as realised: a scaled measure, or `squared-return`."
    )
    implied_volatility: Added[float | None] = Field(
        default=None, description="The series' own on the day of `origin`, if it has one."
    )
