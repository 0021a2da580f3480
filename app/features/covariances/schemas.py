"""The request and the result of a covariance forecast."""

from collections import Counter
from datetime import date
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from app.features.fits.schemas import Estimate, Seed
from app.features.models.schemas import ModelSpec
from app.features.series.schemas import IsoDate, Name
from app.jobs.schemas import JobResult
from app.messages import listed
from app.quant.daily import Changes, Units
from app.quant.multivariate.spec import CovarianceName, CovarianceSpec, Likelihood
from app.schemas import Reply, Request
from app.series.data import ReturnKind


class CovarianceModel(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "dcc", "margins": {"name": "gjr"}}]})

    name: CovarianceName = "auto"
    margins: ModelSpec | None = Field(
        default=None, description="The model of each series' own variance; `garch` by default."
    )
    likelihood: Likelihood | None = Field(
        default=None,
        description="`pairs`, the default, sums over neighbours in order of name and suits any number of "
        "series. `full` is the joint likelihood. The two can give quite different parameters.",
    )

    def to_spec(self) -> CovarianceSpec:
        usual = CovarianceSpec(self.name)
        margins = self.margins.to_spec() if self.margins else usual.margins
        return CovarianceSpec(self.name, margins, self.likelihood or usual.likelihood)

    @classmethod
    def resolved(cls, spec: CovarianceSpec) -> "CovarianceModel":
        """With every default that applies written out."""
        return CovarianceModel(
            name=spec.name,
            margins=None if spec.is_baseline else ModelSpec.resolved(spec.margins),
            likelihood=spec.likelihood if spec.has_likelihood else None,
        )

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        spec = CovarianceSpec(self.name)
        if self.margins is not None and spec.is_baseline:
            raise ValueError(f"{self.name} takes no `margins`; leave them out, or use ccc or dcc")
        if self.likelihood is not None and not spec.has_likelihood:
            raise ValueError(f"{self.name} takes no `likelihood`; leave it out, or use dcc")
        return self


class CovarianceRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"series": ["demo"], "model": {"name": "dcc", "likelihood": "full"}, "horizon": 10}]
        }
    )

    series: list[Name] = Field(min_length=1, fail_fast=True, description="Stored series, in any order.")
    model: CovarianceModel = CovarianceModel()
    horizon: int = Field(default=10, ge=1, description="Days to forecast. Each has a matrix of its own.")
    start: IsoDate | None = Field(default=None, description="The first day to use.")
    end: IsoDate | None = Field(default=None, description="The last day to use.")
    returns: ReturnKind = Field(
        default="close-to-close", description="`open-to-close` needs series made from ticks, bars or OHLC."
    )
    seed: Seed = 0

    @model_validator(mode="after")
    def _names_each_series_once(self) -> Self:
        if repeated := [name for name, times in Counter(self.series).items() if times > 1]:
            raise ValueError(f"`series` repeats {listed(repeated)}; name each series once")
        if self.start and self.end and self.start > self.end:
            raise ValueError("`start` is after `end`")
        return self


class Margin(Reply):
    series: str
    series_version: int = Field(description="The version that was read.")
    changes: Changes = Field(description="A series of differences keeps its own units.")
    label: str = Field(description="The model of its variance. A warning says where another stood in.")
    n: int = Field(description="Its traded days.")
    first_date: date
    last_date: date
    parameters: dict[str, float] = Field(description="As a fit gives them, in the series' own units.")
    volatility: float = Field(description="Of the next day, in the result's `units`.")
    annualised_volatility: float


class CovarianceResult(JobResult):
    model: CovarianceModel = Field(description="With its defaults written out.")
    converged: bool
    n: int = Field(description="The days on which any of the series has a return.")
    origin: date = Field(description="The last of those days. Step 1 is the day after.")
    horizon: int
    units: Units = Field(description="Covariances are in the square of it: `percent` if every series is.")
    parameters: dict[str, Estimate] = Field(
        description="`a`, `b` and, in `adcc`, `g`. Standard errors take the margins and the target as known."
    )
    loglik: float | None = Field(description="What the correlations add to the margins', or to the pairs'.")
    shrinkage: float = Field(description="How far the long-run correlations went towards their average.")
    margins: list[Margin] = Field(description="In order of name.")
