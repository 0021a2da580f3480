"""The models without a likelihood, each of which names its forecaster."""

from app.quant.daily import DailySeries
from app.quant.models.model import ForecastMethod, Model
from app.quant.models.spec import Spec
from app.quant.parameter import Parameter, unbounded


class HarLeastSquares(Model):
    """The HAR of Corsi (2009) regresses a measure on its means over the last day, week and month."""

    forecaster = "app.quant.forecasting.least_squares:HarForecaster"
    family = "least-squares"
    summary = "Corsi's HAR, by least squares"
    formula = "RV′ = omega + c_day RV + c_week RV⁽⁵⁾ + c_month RV⁽²²⁾"
    accepts: tuple[str, ...] = ("measure",)
    needs_returns = False
    forecast_method = ForecastMethod.DIRECT

    def parameters(self) -> list[Parameter]:
        return unbounded("omega", "c_day", "c_week", "c_month")


class LogHarLeastSquares(HarLeastSquares):
    """This is the HAR of Corsi (2009) with the measure and its means in logarithms."""

    forecaster = "app.quant.forecasting.least_squares:LogHarForecaster"
    summary = "HAR in logarithms, by least squares"
    formula = "ln RV′ = omega + c_day ln RV + c_week ln RV⁽⁵⁾ + c_month ln RV⁽²²⁾"


class HarqLeastSquares(HarLeastSquares):
    """The HARQ of Bollerslev, Patton and Quaedvlieg (2016) trusts a noisily measured day less."""

    summary = "Bollerslev, Patton and Quaedvlieg's HARQ, by least squares"
    formula = "as har-ols, plus c_rq (√RQ − √mean RQ) RV"
    accepts = ("measure", "quarticity")

    def parameters(self) -> list[Parameter]:
        return [*super().parameters(), Parameter("c_rq")]

    def columns(self) -> dict[str, str]:
        return super().columns() | {"quarticity": self.options.quarticity}


class LeverageHarWithJumps(HarLeastSquares):
    """Corsi and Renò (2012) split the measure into its continuous part and jumps, and add falls in price."""

    forecaster = "app.quant.forecasting.least_squares:LeverageHarForecaster"
    summary = "Corsi and Renò's HAR with jumps and leverage, by least squares"
    formula = "ln RV′ = omega + Σ [c_… ln C⁽ᵐ⁾ + jump_… ln(1 + J⁽ᵐ⁾) + leverage_… min(r⁽ᵐ⁾, 0)], m = 1, 5, 22"
    accepts = ("measure", "jump_measure")
    needs_returns = True

    def parameters(self) -> list[Parameter]:
        added = [f"{stem}_{span}" for stem in ("jump", "leverage") for span in ("day", "week", "month")]
        return [*super().parameters(), *unbounded(*added)]

    def columns(self) -> dict[str, str]:
        return super().columns() | {"jump_measure": self.options.jump_measure or "bv"}

    def columns_in(self, series: DailySeries) -> dict[str, str]:
        takes_medrv = self.options.jump_measure is None and "medrv" in series.measures
        return self.columns() | ({"jump_measure": "medrv"} if takes_medrv else {})


class Novas(Model):
    """The NoVaS of Politis (2007) weights past squares so that studentised returns have kurtosis 3."""

    forecaster = "app.quant.forecasting.novas:NovasForecaster"
    family = "novas"
    summary = "Politis's NoVaS with equal weights"
    formula = "h′ = mean(e²/A²) A′², A² = Σ aᵢ e²ₜ₋ᵢ, p + 1 equal weights"
    accepts = ("predictor",)
    forecast_method = ForecastMethod.EXACT
    refit_cost = 8

    def parameters(self) -> list[Parameter]:
        return [Parameter("p", 1, 1000)]


class ExponentialNovas(Novas):
    """This is the NoVaS of Politis (2007) with weights that decay exponentially."""

    forecaster = "app.quant.forecasting.novas:ExponentialNovasForecaster"
    summary = "Politis's NoVaS with exponential weights"
    formula = "h′ = mean(e²/A²) A′², A² = Σ aᵢ e²ₜ₋ᵢ, aᵢ ∝ exp(−c i)"

    def parameters(self) -> list[Parameter]:
        return [Parameter("c", 0.005, 3)]


class Pooled(Model):
    """Markets share one set of coefficients, as in Bollerslev, Hood, Huss and Pedersen (2018)."""

    forecaster = "app.quant.forecasting.pooled.forecaster:PooledForecaster"
    family = "pooled"
    summary = "Averages of the past, with coefficients estimated once over many markets"
    formula = "ln h at step k = ln level + Σ bᵢ(k) featureᵢ"
    means = ("constant",)
    needs_returns = False
    without_returns = Spec("har-ols")
    forecast_method = ForecastMethod.DIRECT
    pooled_years = (2000, 2026)
    refit_cost = 8


class Auto(Model):
    """`auto` combines forecasts, as Bates and Granger (1969) do, with weights from each member's loss."""

    forecaster = "app.quant.forecasting.auto:CombinedForecaster"
    family = "auto"
    reads_events = True
    summary = "A weighted combination of the models that the series' columns allow"
    formula = "h′ = Σ weightᵢ h′ᵢ"
    means = ("constant",)
    needs_returns = False
    without_returns = Spec("har-ols")
    forecast_method = ForecastMethod.COMBINED
    accepts = ("weekdays",)
    pooled_years = Pooled.pooled_years
    fit_passes, refit_cost = 400, 25
