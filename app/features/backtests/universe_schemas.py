"""What the result of a backtest says of a universe."""

from pydantic import Field

from app.quant.daily import Units
from app.schemas import Reply


class UniverseModel(Reply):
    """A model's record by the loss, horizon and VaR level of `ranked_by`. Each series counts once."""

    rank: int | None = Field(description="By `mean_ratio`. Null if the model lacks this loss.")
    model: str
    series: int = Field(description="The series on which it has this loss.")
    mean_ratio: float | None = Field(
        description="Of its loss to the benchmark's; below 1 is better. For `qlike-raw`, `fz0` and the log "
        "scores, which are logarithms, a ratio is the exponential of the difference."
    )
    median_ratio: float | None
    mean_rank: float | None
    wins: int = Field(description="The series on which it has the lowest loss.")
    mcs_share: float | None = Field(description="How often it is in the model confidence set.")
    beats_benchmark: int = Field(description="The series on which StepM finds that it does, at 5%.")
    var_pass_share: float | None = Field(description="Of the series with enough days for a verdict.")
    var_hits: int | None
    var_expected_hits: float | None


class ScoredSeries(Reply):
    series: str
    series_version: int
    units: Units = Field(description="Its losses in `by_series` follow these.")
    proxy: str
    window_size: int
    n: int = Field(description="The days scored.")
    warnings: list[str] = Field(description="Those of its own backtest.")


class SkippedSeries(Reply):
    series: str
    series_version: int
    code: str
    detail: str


class Universe(Reply):
    benchmark: str
    logarithmic: bool = Field(description="The loss that ranks is a logarithm; see `mean_ratio`.")
    models: list[UniverseModel] = Field(description="Lowest mean ratio first.")
    series: list[ScoredSeries]
    skipped: list[SkippedSeries] = Field(description="These count for no model.")
