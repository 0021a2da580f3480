"""A portfolio backtest: several models' forecasts of one book's risk, scored on the same days."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from app.features.backtests.schemas import EstimationWindow
from app.features.covariances.schemas import CovarianceModel, CovarianceRequest
from app.features.portfolios.schemas import BookModel, Positions
from app.features.scoring.schemas import Horizons, Label, Levels, LossNames, Ranking, ScoringOptions
from app.features.series.schemas import IsoDate
from app.jobs.schemas import JobResult
from app.quant.evaluation.losses import RISK_LOSSES, VARIANCE_LOSSES
from app.schemas import Reply

_MONTH = 22


class LabelledBookModel(BookModel):
    label: Label | None = Field(default=None, description="Its name in results. Default: its `name`.")


class BookWindow(EstimationWindow):
    refit_every: int = Field(default=_MONTH, ge=1, lt=2**31, description="Days between refits.")

    @model_validator(mode="before")
    @classmethod
    def _fixed_has_no_usual_refits(cls, given: Any) -> Any:
        return (
            {"refit_every": 1} | given if isinstance(given, dict) and given.get("kind") == "fixed" else given
        )


class PortfolioBacktestRequest(ScoringOptions, Positions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "positions": {"demo": 1_000_000},
                    "models": [{"name": "auto", "label": "auto"}, {"name": "ewma", "label": "ewma"}],
                    "window": {"kind": "rolling", "size": 250, "refit_every": 22},
                }
            ]
        }
    )

    models: list[LabelledBookModel] = Field(
        default=[LabelledBookModel(name=name) for name in ("auto", "ewma", "historical")],
        min_length=1,
        fail_fast=True,
    )
    window: BookWindow = BookWindow()
    horizons: Horizons = Field(default=[1], description="Days ahead; see `horizon_kind`.")
    horizon_kind: Literal["day", "sum"] = Field(
        default="sum",
        description="With `sum`, the positions are held over each horizon, and VaR and ES are tested at "
        "each. With `day`, a horizon forecasts that one day's variance, and VaR is tested one day ahead.",
    )
    var_levels: Levels = Field(default=[0.01, 0.05], min_length=1)
    losses: LossNames = Field(
        default=["quantile", "fz0", "qlike-raw"],
        description="The first ranks the models. Variances are scored against the squares of daily P&L.",
    )
    start: IsoDate | None = Field(default=None, description="The first day of the first window.")
    end: IsoDate | None = Field(default=None, description="The last day that is scored.")

    def as_covariance(self, model: CovarianceModel) -> CovarianceRequest:
        return CovarianceRequest(
            series=list(self.positions), model=model, horizon=max(self.horizons)
        ).model_copy(update={"start": self.start, "end": self.end})

    @model_validator(mode="after")
    def _can_be_scored(self) -> Self:
        if unknown := [name for name in self.losses if name not in (*RISK_LOSSES, *VARIANCE_LOSSES)]:
            raise ValueError(f"a book has no density for {unknown[0]} to score; choose other `losses`")
        if not any(self.positions.values()):
            raise ValueError("every position is zero, so there is no P&L to score")
        if self.start and self.end and self.start > self.end:
            raise ValueError("`start` is after `end`")
        return self


class BacktestedBookModel(Reply):
    label: str
    model: CovarianceModel = Field(description="With its defaults written out.")
    refits: int
    failed_windows: int = Field(description="Refits that gave no forecast. No model is scored on their days.")


class PortfolioBacktestResult(JobResult, Ranking):
    currency: str | None
    window: BookWindow
    models: list[BacktestedBookModel]
    series_versions: dict[str, int] = Field(description="Those that were read, by name.")
