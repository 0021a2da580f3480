"""The request and the result of a simulation."""

from datetime import date
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from app.features.fits.schemas import Seed
from app.features.models.schemas import ModelSpec
from app.features.series.schemas import IsoDate, Name, SeriesRequest
from app.jobs.schemas import JobResult
from app.quant.daily import Changes, Units
from app.quant.models.catalogue import MIN_DAYS, held_parameters, model_of, parameters_of
from app.schemas import Added, Reply, Request

MOST_TICKS_IN_A_TABLE = 2_000_000


class TickSettings(Request):
    """In decimal units. The daily variance is a GARCH(1,1), and the price a Brownian motion by the second."""

    omega: float = Field(2e-6, ge=1e-12, le=0.01)
    alpha1: float = Field(0.08, ge=0, lt=1)
    beta1: float = Field(0.90, ge=0, lt=1)
    trades_per_day: int = Field(2000, ge=20, le=2_000_000)
    noise: float = Field(1e-4, ge=0, le=0.1, description="The deviation of the noise in each log price.")
    jumps_per_day: float = Field(0.0, ge=0, le=100)
    jump_size: float = Field(0.005, ge=0, le=0.2, description="The deviation of a jump in the log price.")
    overnight_share: float = Field(0.0, ge=0, le=10, description="The night's variance over the session's.")
    dirty_share: float = Field(
        0.0, ge=0, le=1, description="Rows for the cleaning rules to remove, per trade."
    )
    start_price: float = Field(100.0, ge=1e-6, le=1e9)

    @model_validator(mode="after")
    def _is_stationary(self) -> Self:
        if not self.omega < 0.01 * (1 - self.alpha1 - self.beta1):
            raise ValueError("alpha1 + beta1 must be below 1, and omega / (1 − alpha1 − beta1) below 0.01")
        return self


class SimulationRequest(SeriesRequest):
    """`model` gives daily paths, and with `replications` a recovery study; `ticks` gives trades.

    With `series` or `data`, parameters that are not given are estimated there, paths continue from its last
    day, and inputs for which the model has no distribution are resampled from it.
    """

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "model": {
                        "name": "garch",
                        "mean": "zero",
                        "parameters": {"omega": 0.02, "alpha1": 0.08, "beta1": 0.9},
                    },
                    "units": "percent",
                    "days": 1000,
                },
                {"ticks": {"trades_per_day": 500}, "days": 5},
            ]
        }
    )

    model: ModelSpec | None = None
    ticks: TickSettings | None = None
    days: int = Field(1000, ge=1)
    paths: int = Field(1, ge=1)
    replications: int | None = Field(None, ge=2, description="Simulate and refit this many times.")
    burn_in: int | None = Field(
        None,
        ge=0,
        description="Days made and discarded first: 1,000 by default, but none after a series or for ewma.",
    )
    shocks: Literal["forecast", "distribution"] = Field(
        "forecast",
        description="After a series, `forecast` replays the series' own days where that keeps the paths "
        "on the forecast, and `distribution` always draws from the model's distributions.",
    )
    units: Units | None = Field(None, description="`decimal` by default; with a series, its units.")
    initial_variance: float | None = Field(
        None,
        ge=1e-12,
        le=1e6,
        description="Where a path without a series starts; by default 1% volatility a day.",
    )
    save_as: Name | None = Field(
        None, description="Store the one path, or the ticks' measures, as this series."
    )
    overwrite: bool = Field(False, description="Let `save_as` replace a series that exists.")
    first_date: IsoDate | None = Field(None, description="Of ticks or a saved path; 2020-01-02 by default.")
    calendar: str | None = Field(
        None, max_length=200, description="XNYS for ticks and weekdays for a path by default."
    )
    seed: Seed = 0

    @property
    def days_of_burn_in(self) -> int:
        if self.burn_in is not None:
            return self.burn_in
        # An integrated variance has no level to settle at.
        return (
            0 if self.model is None or self.has_source or model_of(self.model.to_spec()).integrated else 1000
        )

    @property
    def expected_ticks(self) -> int:
        ticks = self.ticks
        return 0 if ticks is None else round(self.days * ticks.trades_per_day * (1 + ticks.dirty_share))

    def _refuse(self, context: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"`{name}` is not used {context}")

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.model is None) == (self.ticks is None):
            raise ValueError("give `model` for daily paths or `ticks` for trades, and not both")
        if self.first_date and not date(1970, 1, 5) <= self.first_date <= date(2100, 1, 1):
            raise ValueError("`first_date` must be between 1970-01-05 and 2100-01-01")
        if self.save_as is None:
            self._refuse(
                "without `save_as`", "overwrite", *(("first_date", "calendar") if self.model else ())
            )
        if not self.has_source:
            self._refuse("without `series` or `data`", "start", "end", "returns")
        if self.model is None:
            self._refuse(
                "with `ticks`", "series", "data", "paths", "replications", "burn_in", "initial_variance"
            )
            self._refuse("with `ticks`", "shocks")
            return self
        if self.save_as is not None:
            self._refuse("with `save_as`, which stores one path", "paths", "replications")
        if self.replications is not None:
            self._refuse("with `replications`", "paths")
            if self.days < MIN_DAYS:
                raise ValueError(f"a recovery study needs `days` of at least {MIN_DAYS}")
        self._check_model(self.model)
        return self

    def _check_model(self, given: ModelSpec) -> None:
        spec = given.to_spec()
        model = model_of(spec)
        if not model.has_likelihood:
            raise ValueError(f"{spec.name} does not say how its data arise; choose a model with a likelihood")
        if self.has_source:
            self._refuse("with a series, which sets it", "units", "initial_variance")
        elif model.resampled_roles() or spec.regressors:
            columns = ", ".join(
                [*(model.columns()[role] for role in model.resampled_roles()), *spec.regressors]
            )
            raise ValueError(
                f"{spec.name} has no law for {columns}; give `series` or `data` to resample it from"
            )
        elif absent := [p.name for p in parameters_of(spec) if p.name not in held_parameters(spec)]:
            raise ValueError(
                f"give {', '.join(absent)} in `model.parameters`, or a `series` to estimate them on"
            )


class RecoveredParameter(Reply):
    true: float
    mean: float
    bias: float
    rmse: float
    coverage: float | None = Field(description="Of the 95% sandwich interval, where the estimate has one.")


class RecoveryStudy(Reply):
    replications: int
    converged: int = Field(description="The figures are of these replications.")
    parameters: dict[str, RecoveredParameter]


class SimulationResult(JobResult):
    simulated: Literal["paths", "recovery", "ticks"]
    days: int
    paths: int
    units: Units
    changes: Added[Changes] = "log"
    model: ModelSpec | None = None
    parameters: dict[str, float] = Field(description="The true ones.")
    replayed: Added[bool] = Field(default=False, description="Whether the shocks are days of the series.")
    ticks: int | None = Field(default=None, description="Rows of trades.")
    recovery: RecoveryStudy | None = None
    saved_as: str | None = None
    saved_version: int | None = None
