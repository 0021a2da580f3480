"""A comparison: of a finished backtest, of a caller's forecasts or losses, or of fits."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, StringConstraints, Tag, model_validator

from app.features.fits.schemas import VarLevel
from app.features.scoring.schemas import (
    Horizons,
    Label,
    LossNames,
    ProxyName,
    ProxyScale,
    Ranking,
    ScoringOptions,
)
from app.features.series.schemas import IsoDate
from app.jobs.schemas import JobResult
from app.schemas import Reply, Request

Form = Literal["backtest", "forecasts", "losses", "fits"]

JobId = Annotated[str, StringConstraints(pattern=r"^[0-9A-Za-z_-]{1,64}$")]
Value = Annotated[float, Field(strict=True, ge=-1e100, le=1e100)]
# Null where a day has no value.
Column = Annotated[list[Value | None], Field(min_length=1, fail_fast=True)]
Bound = IsoDate | Annotated[int, Field(strict=True, ge=1, lt=2**31)]


def _json_type(value: Any) -> str:
    return "list" if isinstance(value, list) else "text" if isinstance(value, str) else "object"


def _by_json_type(shapes: str) -> Discriminator:
    """Report the faults of the shape that was sent, not those of every other."""
    return Discriminator(_json_type, custom_error_type="wrong_shape", custom_error_message=f"give {shapes}")


class OwnRisk(Request):
    level: VarLevel
    var: Column = Field(description="Value at risk, as positive losses.")
    es: Column | None = Field(default=None, description="Expected shortfall, as positive losses.")


class OwnForecast(Request):
    """Each list has an entry for each target day: the forecast *of* that day, made `horizon` days before.

    With `horizon_kind: sum`, it is of the total of the horizon that ends on that day.
    """

    variance: Column | None = None
    risk: list[OwnRisk] = Field(default=[], max_length=20)
    log_score: Column | None = Field(default=None, description="Minus the log density of the day's return.")

    @model_validator(mode="after")
    def _forecasts_something(self) -> Self:
        if self.variance is None and self.log_score is None and not self.risk:
            raise ValueError("give `variance`, `risk` or `log_score`")
        if len({risk.level for risk in self.risk}) < len(self.risk):
            raise ValueError("give each level of `risk` once")
        return self


Forecast = Annotated[
    Annotated[Column, Tag("list")] | Annotated[OwnForecast, Tag("object")],
    _by_json_type("a list of variances, or an object with `variance` and `risk`"),
]
Losses = Annotated[
    Annotated[LossNames, Tag("list")] | Annotated[dict[Label, Column], Field(min_length=1), Tag("object")],
    _by_json_type("a list of names of losses, or an object of each model's daily losses"),
]
Proxy = Annotated[
    Annotated[ProxyName, Tag("text")] | Annotated[Column, Tag("list")],
    _by_json_type("the name of a measure, or a list of variances"),
]

_SCORING = {*ScoringOptions.model_fields, "losses", "horizons", "start", "end", "dates"}
_TAKES: dict[Form, set[str]] = {
    "backtest": {*_SCORING, "backtest", "backtests", "models", "forecasts", "proxy", "proxy_scale"},
    "forecasts": {*_SCORING, "forecasts", "proxy", "returns"},
    "losses": _SCORING,
    "fits": {"fits"},
}


class ComparisonRequest(ScoringOptions):
    """Give `backtest` or `backtests`, `forecasts`, both, daily `losses`, or `fits`. Settings carry over."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "losses": {
                        "mine": [0.1, 0.3, 0.2, 0.5, 0.1, 0.4, 0.2] * 3,
                        "theirs": [0.2, 0.3, 0.6] * 7,
                    }
                }
            ]
        }
    )

    backtest: JobId | None = Field(default=None, description="A finished backtest, to score again.")
    backtests: list[JobId] | None = Field(
        default=None,
        min_length=2,
        max_length=20,
        description="Finished backtests of the same data, to score on their common days. Each label gains "
        "what sets its backtest apart, as in `garch (fixed)`. The first one's settings carry over.",
    )
    models: list[Label] | None = Field(
        default=None, min_length=1, description="The backtest's labels to keep. Default: all."
    )
    forecasts: dict[Label, Forecast] | None = Field(
        default=None, min_length=1, description="Your own, by label: a list of variances, or an object."
    )
    proxy: Proxy | None = Field(
        default=None, description="With `backtest`, a measure's name; else each target day's variance."
    )
    proxy_scale: ProxyScale = "auto"
    returns: Column | None = Field(default=None, description="Each target day's return, to test VaR against.")
    dates: list[IsoDate] | None = Field(
        default=None, min_length=1, fail_fast=True, description="The target days of your lists, oldest first."
    )
    losses: Losses | None = Field(
        default=None,
        description="Names of losses, the first of which ranks; or your own daily losses by label.",
    )
    horizons: Horizons | None = Field(
        default=None, description="Those of the backtest to keep, or the one horizon of your own lists."
    )
    start: Bound | None = Field(default=None, description="The first target day, or row number, to score.")
    end: Bound | None = Field(default=None, description="The last target day, or row number, to score.")
    fits: list[JobId] | None = Field(
        default=None, min_length=2, description="Finished fits of the same data."
    )

    @property
    def form(self) -> Form:
        if self.fits is not None:
            return "fits"
        if self.backtest is not None or self.backtests is not None:
            return "backtest"
        return "losses" if self.forecasts is None else "forecasts"

    def own_forecasts(self) -> dict[str, OwnForecast]:
        return {
            label: OwnForecast.model_construct(variance=given) if isinstance(given, list) else given
            for label, given in (self.forecasts or {}).items()
        }

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        form = self.form
        if self.backtests and (self.backtest or len(set(self.backtests)) < len(self.backtests)):
            raise ValueError("give each backtest once in `backtests`, and leave `backtest` out")
        if form == "losses" and not isinstance(self.losses, dict):
            raise ValueError("give `backtest`, `forecasts`, `fits`, or `losses` as an object of daily losses")
        for name, field in type(self).model_fields.items():
            if name not in _TAKES[form] and getattr(self, name) != field.default:
                raise ValueError(f"a comparison of `{form}` does not use `{name}`; leave it out")
        if form != "losses" and isinstance(self.losses, dict):
            raise ValueError(f"with `{form}`, `losses` is a list of names, such as ['qlike']")
        if form == "backtest" and isinstance(self.proxy, list):
            raise ValueError("with `backtest`, `proxy` names a measure of its series")
        if form == "backtest" and self.dates and not self.forecasts:
            raise ValueError("`dates` belongs to your own `forecasts`; use `start` and `end` to choose days")
        if form == "forecasts" and (isinstance(self.proxy, str) or not (self.proxy or self.returns)):
            raise ValueError("give `proxy` as a list with each target day's variance, or give `returns`")
        if (self.forecasts or form == "losses") and len(self.horizons or ()) > 1:
            raise ValueError("your own lists have one horizon; give that one in `horizons`")
        return self


class FitCriteria(Reply):
    """Lower criteria are better. `aic` and `bic` compare only within one `measurement`."""

    model: str
    fit: str
    n: int
    k: int = Field(description="Estimated parameters.")
    converged: bool
    measurement: str | None = Field(description="What `loglik` is a density of, besides the returns.")
    loglik: float | None
    loglik_returns: float | None = Field(description="The part of the returns, which compares between all.")
    aic: float | None
    bic: float | None
    aic_rank: int = Field(description="Among the fits of the same `measurement`, as is `bic_rank`.")
    bic_rank: int


class NestedTest(Reply):
    """The null is that the smaller model is enough."""

    smaller: str
    larger: str
    restrictions: list[str]
    df: int
    on_boundary: int = Field(description="How many restrictions lie on the edge of the larger model's range.")
    lr: float | None
    lr_p_value: float | None
    wald: float | None = Field(description="With sandwich errors; null where a restriction has none.")
    wald_p_value: float | None


class UntestedPair(Reply):
    first: str
    second: str
    reason: str


class ComparisonResult(JobResult, Ranking):
    """A comparison of `fits` fills `criteria`, `nested` and `untested`; any other fills the ranking."""

    criteria: list[FitCriteria] = Field(default=[], description="Highest `loglik_returns` first.")
    nested: list[NestedTest] = Field(default=[], description="Every pair of which one contains the other.")
    untested: list[UntestedPair] = Field(default=[], description="Every other pair, with the reason.")
