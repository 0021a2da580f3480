"""A backtest: out-of-sample forecasts of several models, scored on the same days."""

from collections import Counter
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from app.features.backtests.universe_schemas import Universe
from app.features.fits.schemas import BayesSettings, bayes_settings
from app.features.models.schemas import ModelSpec
from app.features.scoring.contenders import AnyModelSet, LabelledModel
from app.features.scoring.schemas import (
    Horizons,
    Levels,
    LossNames,
    ProxyName,
    ProxyScale,
    Ranking,
    ScoringOptions,
)
from app.features.series.schemas import Name, SeriesRequest
from app.jobs.schemas import JobResult
from app.messages import listed
from app.quant.models.catalogue import MIN_DAYS
from app.schemas import Added, Reply, Request

DEFAULT_WINDOW = 1000


class BacktestModel(LabelledModel):
    method: Literal["mle", "bayes"] | None = Field(
        default=None, description="`bayes` samples the posterior at each refit, and forecasts from all of it."
    )
    bayes: BayesSettings | None = Field(default=None, description="For `method: bayes`.")

    def variant(self) -> str:
        return "-bayes" if self.bayes else ""

    @model_validator(mode="after")
    def _method_suits_the_model(self) -> Self:
        self.bayes = bayes_settings(self, self.method or "mle", self.bayes)
        return self


class EstimationWindow(Request):
    kind: Literal["fixed", "rolling", "expanding"] = Field(
        default="rolling", description="`fixed` estimates once, and only filters from there."
    )
    size: int | None = Field(
        default=None,
        ge=MIN_DAYS,
        lt=2**31,
        description="Days in the first window. Default: 1,000, or fewer in a short series.",
    )
    refit_every: int = Field(default=1, ge=1, lt=2**31, description="Days between refits; filtered between.")

    @model_validator(mode="after")
    def _fixed_is_never_refitted(self) -> Self:
        if self.kind == "fixed" and self.refit_every != 1:
            raise ValueError("a fixed window is never refitted; leave `refit_every` out")
        return self


class BacktestRequest(ScoringOptions, SeriesRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "series": "demo",
                    "models": [{"name": "garch", "label": "garch"}, {"name": "har-ols", "label": "har"}],
                    "window": {"kind": "rolling", "size": 250, "refit_every": 1},
                    "horizons": [1, 5],
                    "proxy": "rv",
                    "losses": ["qlike", "mse"],
                }
            ]
        }
    )

    universe: list[Name] | None = Field(
        default=None,
        min_length=1,
        fail_fast=True,
        description="Stored series, in place of `series`. The models are compared across their backtests.",
    )
    models: list[BacktestModel] = Field(default=[], fail_fast=True)
    model_set: AnyModelSet | None = Field(default=None, description="A known study, run beside any `models`.")
    window: EstimationWindow = EstimationWindow()
    horizons: Horizons = Field(default=[1], description="Days ahead; see `horizon_kind`.")
    proxy: ProxyName | None = Field(
        default=None, description="A measure, or `squared-return`. Default: `rv` if the series has it."
    )
    proxy_scale: ProxyScale = "auto"
    losses: LossNames | None = Field(
        default=None,
        description="The first ranks the models. Default: `qlike` (`qlike-raw` if the proxy has zeros), "
        "`mse`.",
    )
    var_levels: Levels = Field(default=[0.01, 0.05])

    def risk_horizons(self) -> list[int]:
        """The horizons at which VaR and ES are tested."""
        if not self.var_levels:
            return []
        return self.horizons if self.horizon_kind == "sum" else [1]

    @model_validator(mode="after")
    def _has_models(self) -> Self:
        if not self.models and self.model_set is None:
            raise ValueError('give `models`, such as [{"name": "garch"}], or a `model_set`, such as "all"')
        return self

    @model_validator(mode="after")
    def _universe_stands_alone(self) -> Self:
        if self.universe and self.has_source:
            raise ValueError("give `universe` in place of `series` or `data`, not beside it")
        if repeated := [name for name, times in Counter(self.universe or ()).items() if times > 1]:
            raise ValueError(f"`universe` repeats {listed(repeated)}; name each series once")
        return self


class BacktestedModel(Reply):
    label: str
    model: ModelSpec
    refits: int
    failed_windows: int = Field(description="Refits that failed, and kept the last good parameters.")
    fallback_days: int = Field(description="Origins whose forecast is flagged `fallback`.")
    floored_days: int = Field(description="Origins whose forecast was out of range, and was replaced.")
    measurement: str | None = Field(description="Models with the same may be compared by joint score.")
    unmixed_windows: Added[int | None] = Field(
        default=None, description="Of a Bayesian model, the refits at which an R-hat reached 1.05."
    )


class BacktestResult(JobResult, Ranking):
    window: EstimationWindow
    models: list[BacktestedModel] = Field(description="In a universe, the counts are over all its series.")
    universe: Added[Universe | None] = Field(
        default=None, description="Has the figures that `ranking` then lacks, as its losses have no one unit."
    )
