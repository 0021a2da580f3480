"""The request and the result of a fit."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from app.features.forecasts.schemas import Forecast
from app.features.models.schemas import ModelSpec
from app.features.series.schemas import IsoDate, SeriesRequest
from app.jobs.schemas import JobResult
from app.quant.daily import Changes, Units
from app.quant.models.catalogue import held_parameters, model_of, parameters_of
from app.schemas import Added, Reply, Request

VarLevel = Annotated[float, Field(ge=1e-4, lt=0.5, description="A tail probability: 0.01 gives the 99% VaR.")]
Seed = Annotated[int, Field(ge=0, lt=2**53)]
_DEFAULT_HORIZON = 10


class Outlook(Request):
    """How far a fit or a live forecast looks ahead, and with which bands."""

    horizon: int = Field(default=_DEFAULT_HORIZON, ge=1, description="Days to forecast, without `until`.")
    until: IsoDate | None = Field(
        default=None, description="In place of `horizon`: the last day, such as an option's expiry."
    )
    bands: list[Annotated[float, Field(ge=0.01, le=0.99)]] = Field(
        default=[], max_length=5, description="Probabilities, such as 0.9, that each step gives a band for."
    )

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        # Generated clients and stored requests spell the default out.
        if self.until is not None and self.horizon != _DEFAULT_HORIZON:
            raise ValueError("give `until` or `horizon`, not both")
        return self

    @property
    def reach(self) -> date | int:
        return self.until or self.horizon


class NormalPrior(Request):
    mean: float = Field(ge=-1e12, le=1e12)
    sd: float = Field(ge=1e-15, le=1e12)


class BayesSettings(Request):
    chains: int = Field(4, ge=1, le=16)
    draws: int = Field(5000, ge=100, description="Kept from each chain.")
    burn_in: int = Field(2000, ge=100, description="Spent by each chain on adapting, and discarded.")
    priors: dict[str, NormalPrior] = Field(
        {}, description="By parameter; any other is flat where admissible."
    )
    credible_level: float = Field(0.95, gt=0, lt=1)

    @property
    def total_draws(self) -> int:
        return self.chains * (self.draws + self.burn_in)

    def normal_priors(self) -> dict[str, tuple[float, float]]:
        return {name: (prior.mean, prior.sd) for name, prior in self.priors.items()}


def bayes_settings(model: ModelSpec, method: str, given: BayesSettings | None) -> BayesSettings | None:
    """The settings that `method` samples with, if it does. A `ValueError` says what does not suit."""
    if method != "bayes":
        if given is not None:
            raise ValueError("`bayes` is used only with `method: bayes`")
        return None
    spec, settings = model.to_spec(), given or BayesSettings()
    if not model_of(spec).has_likelihood:
        raise ValueError(f"{spec.name} has no likelihood, so it cannot take `method: bayes`")
    free = [
        parameter.name for parameter in parameters_of(spec) if parameter.name not in held_parameters(spec)
    ]
    if not free:
        raise ValueError("every parameter is fixed, so there is nothing to sample; leave `method` out")
    for name in settings.priors:
        if name not in free:
            raise ValueError(f"there is a prior for {name!r}, but the free parameters are {', '.join(free)}")
    return settings


class FitRequest(Outlook, SeriesRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "series": "demo",
                    "model": {"name": "realized-garch", "distribution": "t"},
                    "horizon": 10,
                    "var_levels": [0.01, 0.05],
                }
            ]
        }
    )

    model: ModelSpec
    var_levels: list[VarLevel] = Field([0.01, 0.05], max_length=20)
    method: Literal["mle", "bayes"] = "mle"
    bayes: BayesSettings | None = Field(None, description="For `method: bayes`.")
    seed: Seed = 0

    @model_validator(mode="after")
    def _method_suits_the_model(self) -> Self:
        self.bayes = bayes_settings(self.model, self.method, self.bayes)
        return self


class Estimate(Reply):
    value: float = Field(description="The posterior mean in a Bayesian fit.")
    se: float | None = Field(
        description="The sandwich standard error; Newey-West for least squares; the posterior deviation in a "
        "Bayesian fit; by bootstrap for `threshold`. Null for a parameter that is fixed, on a bound or not "
        "identified."
    )
    se_hessian: float | None = None
    se_opg: float | None = None
    at_bound: bool = False
    fixed: bool = False


class HypothesisTest(Reply):
    statistic: float | None
    p_value: float | None


class StabilityTest(HypothesisTest):
    """The joint test covers the same parameters: those that were estimated and are off their bounds."""

    parameters: dict[str, HypothesisTest]


class Diagnostics(Reply):
    """Of the standardised residuals z. A small p-value speaks against the model."""

    mean: float | None
    variance: float | None
    skewness: float | None
    kurtosis: float | None
    ljung_box: HypothesisTest = Field(description="Autocorrelation of z, 10 lags.")
    ljung_box_squared: HypothesisTest = Field(description="Autocorrelation of z², 10 lags.")
    arch_lm: HypothesisTest = Field(description="5 lags.")
    sign_bias: HypothesisTest = Field(description="Engle and Ng's joint test.")
    jarque_bera: HypothesisTest
    pit: HypothesisTest | None = Field(
        description="Kolmogorov-Smirnov on the probability integral transform."
    )
    nyblom: Added[StabilityTest | None] = Field(
        None, description="Nyblom's test that the parameters were constant over the sample."
    )


class PosteriorParameter(Reply):
    mean: float
    sd: float
    median: float
    lower: float = Field(description="With `upper`, the equal-tailed credible interval.")
    upper: float
    r_hat: float | None = Field(description="Split R-hat; below 1.01 when the chains agree.")
    ess: float = Field(description="Effective sample size.")


class PosteriorSummary(Reply):
    chains: int
    draws: int
    credible_level: float
    acceptance_rate: float
    parameters: dict[str, PosteriorParameter]


class Covariance(Reply):
    parameters: list[str]
    matrix: list[list[float]]


class FitResult(JobResult):
    model: ModelSpec = Field(description="With its defaults written out.")
    label: str
    method: Literal["mle", "bayes", "least-squares", "kurtosis-matching", "combination", "pooled"]
    converged: bool = Field(
        description="The first-order conditions hold; in a Bayesian fit, R-hat is below 1.05."
    )
    n: int
    units: Units
    changes: Added[Changes] = "log"
    periods_per_year: float
    loglik: float | None = Field(default=None, description="At the maximum, in a Bayesian fit too.")
    loglik_returns: float | None = Field(
        default=None, description="The returns' part, comparable between all models."
    )
    aic: float | None = None
    bic: float | None = None
    k: int = Field(description="The number of estimated parameters.")
    measurement: str | None = Field(default=None, description="What else `loglik` is a density of.")
    r_squared: float | None = Field(default=None, description="For least squares.")
    persistence: float | None
    half_life: float | None = Field(description="In days.")
    long_run_volatility: float | None = Field(description="Annualised.")
    parameters: dict[str, Estimate]
    covariance: Covariance | None = Field(
        default=None, description="Of the parameters that have an `se`, except a bootstrapped one."
    )
    diagnostics: Diagnostics | None = Field(description="Null for a series without returns.")
    real_time_test: HypothesisTest | None = Field(default=None, description="Likelihood ratio for φ = 0.")
    posterior: PosteriorSummary | None = None
    forecast: Forecast
    fingerprints: dict[str, str] = Field(description="A hash of each column that was read.")
