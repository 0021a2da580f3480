"""Catalogue entries of the models without a likelihood; `app.quant.forecasting` estimates them."""

from app.quant.models.model import ForecastMethod, Model
from app.quant.models.spec import Spec
from app.quant.parameter import Parameter, unbounded


class HarLeastSquares(Model):
    family = "least-squares"
    summary = "Corsi's HAR, by least squares"
    formula = "RV′ = omega + c_day RV + c_week RV⁽⁵⁾ + c_month RV⁽²²⁾"
    accepts: tuple[str, ...] = ("measure",)
    needs_returns = False
    forecast_method = ForecastMethod.DIRECT

    def parameters(self) -> list[Parameter]:
        return unbounded("omega", "c_day", "c_week", "c_month")


class LogHarLeastSquares(HarLeastSquares):
    summary = "HAR in logarithms, by least squares"
    formula = "ln RV′ = omega + c_day ln RV + c_week ln RV⁽⁵⁾ + c_month ln RV⁽²²⁾"


class HarqLeastSquares(HarLeastSquares):
    summary = "Bollerslev, Patton and Quaedvlieg's HARQ, by least squares"
    formula = "as har-ols, plus c_rq (√RQ − √mean RQ) RV"
    accepts = ("measure", "quarticity")

    def parameters(self) -> list[Parameter]:
        return [*super().parameters(), Parameter("c_rq")]

    def columns(self) -> dict[str, str]:
        return super().columns() | {"quarticity": self.options.quarticity}


class Novas(Model):
    family = "novas"
    accepts = ("predictor",)
    forecast_method = ForecastMethod.EXACT

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.exponential = spec.name == "novas-exp"
        self.summary = f"Politis's NoVaS with {'exponential' if self.exponential else 'equal'} weights"
        weights = "aᵢ ∝ exp(−c i)" if self.exponential else "p + 1 equal weights"
        self.formula = f"h′ = mean(e²/A²) A′², A² = Σ aᵢ e²ₜ₋ᵢ, {weights}"

    def parameters(self) -> list[Parameter]:
        return [Parameter("c", 0.005, 3)] if self.exponential else [Parameter("p", 1, 1000)]


class Auto(Model):
    family = "auto"
    summary = "A weighted combination of the models that the series' columns allow"
    formula = "h′ = Σ weightᵢ h′ᵢ"
    means = ("constant",)
    needs_returns = False
    forecast_method = ForecastMethod.COMBINED
