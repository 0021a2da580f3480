"""A model as clients name it, and as `GET /v1/models` describes it."""

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from app.quant.daily import DailySeries
from app.quant.distributions import DISTRIBUTIONS
from app.quant.models.arma import Arma
from app.quant.models.catalogue import CATALOGUE, missing_columns, model_of, parameters_of
from app.quant.models.spec import MAX_LAGS, MAX_REGRESSORS, Mean, Options, Spec
from app.schemas import Reply, Request

if TYPE_CHECKING:
    ModelName = str
    DistributionName = str
else:
    ModelName = Literal[tuple(CATALOGUE)]
    DistributionName = Literal[tuple(DISTRIBUTIONS)]

ColumnName = Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f]+$")]
RegressorName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_.]{0,63}$")]
_OPTIONS = tuple(option.name for option in fields(Options))
# Every model with a likelihood takes these, and each has this default.
LIKELIHOOD_OPTIONS = {"ar": 0, "ma": 0, "regressors": None}
# A held value may pass its bound by this much, so that `beta1: 1` asks for an integrated model.
_BOUND_SLACK = 2e-6


class ModelSpec(Request):
    """`GET /v1/models` lists the options that each model takes; any other is refused."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "gjr", "distribution": "t"}]})

    name: ModelName
    distribution: DistributionName | None = Field(
        None, description="The distribution of the shocks; `normal` by default."
    )
    mean: Mean | None = Field(None, description="`constant` by default.")
    ar: int | None = Field(
        None, ge=0, le=MAX_LAGS, description="Lags of the return in the mean; 0 by default."
    )
    ma: int | None = Field(
        None, ge=0, le=MAX_LAGS, description="Lags of the residual in the mean; 0 by default."
    )
    regressors: list[RegressorName] | None = Field(
        None,
        max_length=MAX_REGRESSORS,
        description="Regressors of the series. Each adds `c_NAME` times a row's value to the next day's "
        "variance, or to its logarithm in a model of that.",
    )
    p: int | None = Field(
        None, ge=1, le=MAX_LAGS, description="Lags of the shock or the measure; 1 by default."
    )
    q: int | None = Field(None, ge=0, le=MAX_LAGS, description="Lags of the variance; 1 by default.")
    measure: ColumnName | None = Field(None, description="The realized measure's column; `rv` by default.")
    jump_measure: ColumnName | None = Field(None, description="A jump-robust measure, such as `medrv`.")
    quarticity: Literal["rq", "medrq"] | None = None
    noise: Literal["normal", "t"] | None = Field(
        None, description="The distribution of the measurement noise."
    )
    leverage: bool | None = Field(None, description="False drops τ(z) from the measurement equation.")
    intercept: bool | None = Field(None, description="Adds `xi`, so that h is the variance of returns.")
    news: Literal["indicator", "logistic", "threshold"] | None = None
    predictor: Literal["mean", "median"] | None = None
    decay: Annotated[float, Field(ge=0.01, le=1)] | Literal["estimated"] | None = Field(
        None, description="0.94 by default."
    )
    weekdays: bool | None = Field(None, description="False switches off the weekday factors of `auto`.")
    parameters: dict[str, float] | None = Field(None, description="Parameters to hold at these values.")

    def to_spec(self) -> Spec:
        options = Options(**{name: value for name in _OPTIONS if (value := getattr(self, name)) is not None})
        spec = Spec(
            self.name,
            self.distribution or "normal",
            self.mean or "constant",
            options,
            ar=self.ar or 0,
            ma=self.ma or 0,
            regressors=tuple(self.regressors or ()),
        )
        return spec.holding(**self.parameters) if self.parameters else spec

    @classmethod
    def resolved(cls, spec: Spec) -> "ModelSpec":
        """With every default that applies written out."""
        model = model_of(spec)
        taken = set(model.accepts) - dict(spec.fixed).keys()
        options = {name: value for name, value in asdict(spec.options).items() if name in taken}
        distribution = spec.distribution if model.distributions else None
        return ModelSpec(
            name=spec.name,
            distribution=distribution,
            mean=spec.mean,
            ar=spec.ar or None,
            ma=spec.ma or None,
            regressors=list(spec.regressors) or None,
            parameters=dict(spec.fixed) or None,
            **options,
        )

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        model = model_of(Spec(self.name))
        accepted = [*model.accepts, *(LIKELIHOOD_OPTIONS if model.has_likelihood else ())]
        for option in (*_OPTIONS, *LIKELIHOOD_OPTIONS):
            if getattr(self, option) is not None and option not in accepted:
                taken = ", ".join(accepted) or "none"
                raise ValueError(f"{self.name} does not use the option {option}; its options are: {taken}")
        if self.distribution is not None and self.distribution not in model.distributions:
            taken = ", ".join(model.distributions) or "none, having no likelihood"
            raise ValueError(
                f"{self.name} does not take the distribution {self.distribution}; it takes {taken}"
            )
        if self.mean is not None and self.mean not in model.means:
            raise ValueError(
                f"{self.name} does not take the mean {self.mean}; it takes {', '.join(model.means)}"
            )
        spec = self.to_spec()
        if spec.options.jump_measure == spec.options.measure:
            raise ValueError("jump_measure must be another column than measure")
        if self.decay is not None and "decay" in (self.parameters or {}):
            raise ValueError("give decay as an option or among the parameters, not both")
        names = [parameter.name for parameter in parameters_of(spec)]
        for name in spec.regressors:
            if spec.regressors.count(name) > 1:
                raise ValueError(f"the regressor {name} is named twice, and so is collinear with itself")
            if names.count(f"c_{name}") > 1:
                raise ValueError(f"{self.name} has a parameter c_{name} already; rename the regressor {name}")
        known = {parameter.name: parameter for parameter in parameters_of(spec)}
        for name, value in spec.fixed:
            if name not in known:
                raise ValueError(
                    f"{self.name} has no parameter {name!r} here; it has: {', '.join(known) or 'none'}"
                )
            lower, upper = known[name].lower, known[name].upper
            if not lower <= value <= upper + _BOUND_SLACK:
                raise ValueError(f"{name} = {value:g} is outside its range, {lower:g} to {upper:g}")
            if name == "p" and value != round(value):
                raise ValueError("the parameter p must be a whole number")
        if condition := Arma(spec).broken_by(dict(spec.fixed)):
            raise ValueError(f"the held parameters must be such that {condition}")
        return self


class ParameterInfo(Reply):
    name: str
    lower: float | None
    upper: float | None


class ModelInfo(Reply):
    name: str
    family: str
    summary: str
    formula: str
    columns: list[str] = Field(description="What a series needs, with the default options.")
    parameters: list[ParameterInfo] = Field(description="With the default options, mean and distribution.")
    options: dict[str, bool | int | float | str | None] = Field(description="Each with its default.")
    distributions: list[str]
    means: list[str]
    has_likelihood: bool
    forecast_method: str

    @classmethod
    def of(cls, name: str) -> "ModelInfo":
        spec = Spec(name)
        model = model_of(spec)
        return cls(
            name=name,
            family=model.family,
            summary=model.summary,
            formula=model.formula,
            columns=missing_columns(spec, DailySeries(None)),
            parameters=[
                ParameterInfo(name=p.name, lower=p.lower, upper=p.upper) for p in parameters_of(spec)
            ],
            options={option: getattr(spec.options, option) for option in model.accepts}
            | (LIKELIHOOD_OPTIONS if model.has_likelihood else {}),
            distributions=list(model.distributions),
            means=list(model.means),
            has_likelihood=model.has_likelihood,
            forecast_method=model.forecast_method.value,
        )


class ModelPage(Reply):
    items: list[ModelInfo]
    next_cursor: str | None = Field(description="Always null: the catalogue is one page.")
