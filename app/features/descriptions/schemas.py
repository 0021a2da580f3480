"""The request and the result of a description."""

from datetime import date

from pydantic import ConfigDict, Field

from app.features.series.schemas import ColumnName, SeriesRequest
from app.jobs.schemas import JobResult
from app.quant.daily import Changes, Units
from app.schemas import Reply


class DescriptionRequest(SeriesRequest):
    model_config = ConfigDict(json_schema_extra={"examples": [{"series": "demo", "lags": 50}]})

    measures: list[ColumnName] | None = Field(
        default=None,
        max_length=100,
        description="The measures to describe; the report draws the first. Default: all, the best first.",
    )
    lags: int | None = Field(
        default=None,
        ge=1,
        le=2520,
        description="Of the autocorrelations. Default: 100, or a quarter of the days if that is fewer.",
    )


class VariableSummary(Reply):
    """The figures are over the days that have a value, and null where those are too few or all equal."""

    variable: str = Field(description="Such as `return`, `return^2`, `rv`, `log(rv)` or `return/sqrt(rv)`.")
    count: int
    mean: float | None = None
    std: float | None = None
    min: float | None = None
    lower_quartile: float | None = None
    median: float | None = None
    upper_quartile: float | None = None
    max: float | None = None
    skewness: float | None = None
    kurtosis: float | None = Field(default=None, description="A normal distribution has 3.")
    autocorrelation: float | None = Field(default=None, description="At one day.")
    ljung_box: float | None = Field(default=None, description="The statistic over ten lags.")
    ljung_box_p: float | None = None
    jarque_bera_p: float | None = None


class JumpShare(Reply):
    continuous: str = Field(description="The jump-robust measure that `rv` is held against.")
    days: int = Field(description="The days that have both measures.")
    share: float | None = Field(description="The sum of the jump variation over the sum of `rv`.")
    jump_days: int = Field(description="The days with a jump.")
    tested: bool = Field(description="Whether a jump had to be significant, on the days that have `jump_p`.")


class DescriptionResult(JobResult):
    n: int = Field(description="The days described, less those of a halt.")
    first_date: date | None
    last_date: date | None
    units: Units
    changes: Changes
    periods_per_year: float
    measures: list[str]
    lags: int
    volatility: float | None = Field(description="The returns' standard deviation, annualised.")
    variables: list[VariableSummary]
    jumps: JumpShare | None = Field(description="Needs `rv`, and `medrv` or `bv`.")
