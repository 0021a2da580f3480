"""The likelihood-ratio test of a Real-time GARCH against the GARCH that it becomes at φ = 0."""

from scipy import special

from app.quant.diagnostics.residuals import Verdict
from app.quant.estimation.mle import maximize_likelihood
from app.quant.forecasting.forecaster import Forecaster
from app.quant.models.catalogue import held_parameters
from app.quant.models.sample import Sample


def real_time_test(fitted: Forecaster) -> Verdict | None:
    """The null of Smetanina (2017) is on a boundary.

    The statistic follows ½χ²₀ + ½χ²₁ for one φ; for two, Kodde and Palm (1986) give the bound ½χ²₁ + ½χ²₂.
    """
    phis, logliks = dict.fromkeys(fitted.model.real_time_parameters(), 0.0), fitted.logliks()
    if logliks is None or not phis or phis.keys() & held_parameters(fitted.spec).keys():
        return None
    null = maximize_likelihood(Sample(fitted.spec.holding(**phis), fitted.series, fitted.window))
    statistic = 2 * (logliks[0] - null.loglik)
    if statistic < 1e-6:
        return Verdict(0.0, 1.0)
    tails = [float(special.chdtrc(degrees, statistic)) for degrees in range(1, len(phis) + 1)]
    return Verdict(statistic, sum(tails) / 2)
