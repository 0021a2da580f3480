"""The request and the result of a fit set."""

from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from app.features.fits.schemas import Estimate, Seed
from app.features.models.schemas import ModelSpec
from app.features.scoring.contenders import AnyModelSet, LabelledModel
from app.features.scoring.schemas import LossNames, ProxyName, ProxyUsed
from app.features.series.schemas import SeriesRequest
from app.jobs.schemas import JobError, JobResult
from app.quant.daily import Changes, Units
from app.quant.evaluation.losses import VARIANCE_LOSSES
from app.schemas import Reply


class FitSetRequest(SeriesRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"series": "demo", "models": [{"name": "garch"}, {"name": "realized-garch"}]}]
        }
    )

    models: list[LabelledModel] = Field(default=[], fail_fast=True)
    model_set: AnyModelSet | None = Field(default=None, description="A known study, beside any `models`.")
    proxy: ProxyName | None = Field(
        default=None, description="A measure, or `squared-return`. Default: `rv` if the series has it."
    )
    proxy_scale: Literal["auto", "local", "none"] = Field(default="auto", description="As in a backtest.")
    losses: LossNames | None = Field(
        default=None,
        description="Losses of the variance. Default: `qlike` (`qlike-raw` if the proxy has zeros), `mse`.",
    )
    seed: Seed = 0

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if not self.models and self.model_set is None:
            raise ValueError('give `models`, such as [{"name": "garch"}], or a `model_set`, such as "all"')
        for name in self.losses or ():
            if name not in VARIANCE_LOSSES:
                raise ValueError(
                    f"{name} is scored only in a backtest; `losses` here are {', '.join(VARIANCE_LOSSES)}"
                )
        return self


class FittedModel(Reply):
    """The figures are those of a fit of this model alone. A model that failed has only its `error`."""

    label: str
    model: ModelSpec = Field(description="With its defaults written out.")
    error: JobError | None = None
    converged: bool = False
    k: int | None = Field(default=None, description="The number of estimated parameters.")
    measurement: str | None = Field(default=None, description="What else `loglik` is a density of.")
    loglik: float | None = None
    loglik_returns: float | None = Field(
        default=None, description="The returns' part, comparable between all models."
    )
    aic: float | None = None
    bic: float | None = None
    aic_rank: int | None = Field(
        default=None, description="Among the models of the same `measurement`, as is `bic_rank`."
    )
    bic_rank: int | None = None
    persistence: float | None = None
    losses: dict[str, float | None] = Field(default={}, description="In sample, on the same days for all.")
    parameters: dict[str, Estimate] = Field(default={})
    warnings: list[str] = Field(default=[], description="About this model alone.")


class FitSetResult(JobResult):
    models: list[FittedModel] = Field(description="In the request's order.")
    n: int = Field(description="The days that every model was fitted to.")
    units: Units
    changes: Changes
    proxy: ProxyUsed
