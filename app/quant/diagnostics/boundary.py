"""The likelihood-ratio test of a Real-time GARCH against the GARCH that it becomes at φ = 0."""

from scipy import special

from app.quant.diagnostics.residuals import Verdict
from app.quant.estimation.mle import maximize_likelihood
from app.quant.forecasting.recursive import RecursiveForecaster
from app.quant.models.families.real_time import RealTimeGarch
from app.quant.models.sample import Sample


def real_time_test(fitted: RecursiveForecaster) -> Verdict | None:
    """The null is on a boundary: ½χ²₀ + ½χ²₁ for one φ, and Kodde and Palm's bound ½χ²₁ + ½χ²₂ for two."""
    model = fitted.sample.program.model
    if not isinstance(model, RealTimeGarch) or set(model.phis) & set(fitted.filtered.space.held):
        return None
    phis = dict.fromkeys(model.phis, 0.0)
    null = maximize_likelihood(Sample(fitted.spec.holding(**phis), fitted.series, fitted.window))
    statistic = 2 * (fitted.optimum.loglik - null.loglik)
    if statistic < 1e-6:
        return Verdict(0.0, 1.0)
    tails = [float(special.chdtrc(degrees, statistic)) for degrees in range(1, len(phis) + 1)]
    return Verdict(statistic, sum(tails) / 2)
