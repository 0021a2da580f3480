"""Single fits on one core, beside arch and scivol. Each time covers estimation and standard errors."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
import scivol
from arch import arch_model

from app.features.fits.handler import fit as fit_job
from app.features.fits.schemas import FitRequest
from app.quant.daily import DailySeries
from app.quant.estimation.covariance import covariance
from app.quant.estimation.mle import maximize_likelihood
from app.quant.forecasting.estimate import estimate
from app.quant.models.sample import Sample
from app.quant.models.spec import Spec
from app.quant.simulation.paths import Simulator
from benchmarks.figures import Figure, Target, best_time, report
from tests.support.models import LIKELIHOOD_MODELS, real_series, reference_fits, spec_of, with_regressors

# Our model, arch's arguments and scivol's specification.
CASES = {
    "GARCH-normal": (Spec("garch"), {}, lambda: scivol.GARCH(1, 1) + scivol.Normal()),
    "GJR-t": (Spec("gjr", "t"), {"o": 1, "dist": "t"}, lambda: scivol.GJRGARCH(1, 1) + scivol.StudentT()),
    "EGARCH-t": (
        Spec("egarch", "t"),
        {"vol": "EGARCH", "o": 1, "dist": "t"},
        lambda: scivol.EGARCH(1, 1) + scivol.StudentT(),
    ),
}


def fit(spec: Spec, series: DailySeries) -> float:
    sample = Sample(spec, series)
    optimum = maximize_likelihood(sample)
    covariance(sample, optimum)
    assert optimum.converged
    return optimum.loglik


def _arch_fit(returns: np.ndarray, options: dict) -> object:
    result = arch_model(returns, **options).fit(disp="off")
    assert np.isfinite(result.std_err).all()
    return result


def _scivol_fit(returns: np.ndarray, make: object) -> object:
    """scivol gives no standard errors for GARCH-normal, so there it does less work than we do."""
    return make().fit(returns).std_errors


def _our_loglik_at(spec: Spec, series: DailySeries, arch_result: object) -> float:
    """Packages start their recursions differently, so optima are compared on one likelihood."""
    theirs = {name.replace("[", "").replace("]", ""): value for name, value in arch_result.params.items()}
    if "nu" in theirs:
        theirs["shape"] = theirs.pop("nu")
    if spec.name == "egarch":
        # arch centres |z| on the normal law's mean whatever the distribution.
        t_mean = math.sqrt((theirs["shape"] - 2) / math.pi)
        t_mean *= math.exp(math.lgamma((theirs["shape"] - 1) / 2) - math.lgamma(theirs["shape"] / 2))
        theirs["omega"] += theirs["alpha1"] * (t_mean - math.sqrt(2 / math.pi))
    return maximize_likelihood(Sample(spec.holding(**theirs), series)).loglik


def _against_peers(series: DailySeries) -> Iterator[Figure]:
    returns = series.returns
    for label, (spec, options, make) in CASES.items():
        work = f"{label} fit, 3,000 days"
        ours = 1e3 * best_time(lambda spec=spec: fit(spec, series), 200)
        theirs = 1e3 * best_time(lambda options=options: _arch_fit(returns, options), 15)
        yield Figure(work, ours, "ms", "arch", theirs, Target.at_least(25))
        # scivol has no mean term, so both fit without one.
        ours = 1e3 * best_time(lambda spec=spec: fit(Spec(spec.name, spec.distribution, "zero"), series), 200)
        theirs = 1e3 * best_time(lambda make=make: _scivol_fit(returns, make), 15)
        yield Figure(f"{work}, zero mean", ours, "ms", "scivol", theirs, Target.at_least(3))
        gain = fit(spec, series) - _our_loglik_at(spec, series, _arch_fit(returns, options))
        yield Figure(
            f"{label}: log-likelihood above that at arch's estimates", gain, "", target=Target.at_least(-1e-9)
        )


def _further_models(series: DailySeries) -> Iterator[Figure]:
    spec, options = Spec("figarch"), {"vol": "FIGARCH"}
    ours = 1e3 * best_time(lambda: fit(spec, series), 15)
    theirs = 1e3 * best_time(lambda: _arch_fit(series.returns, options), 3)
    yield Figure("FIGARCH fit, 3,000 days", ours, "ms", "arch", theirs, Target.at_least(10))
    gjr, har = best_time(lambda: fit(Spec("gjr", "t"), series), 100), Spec("lhar-cj-ols")
    for label, work in {
        "component-garch": lambda: fit(Spec("component-garch"), series),
        "gjr-jsu": lambda: fit(Spec("gjr", "jsu"), series),
        "lhar-cj-ols": lambda: estimate(har, series, len(series)).covariance(),
    }.items():
        yield Figure(
            f"{label} fit, over GJR-t", best_time(work, 100) / gjr, "times", target=Target.at_most(3)
        )


def _a_million_points() -> Figure:
    spec = Spec("garch", mean="zero")
    simulator = Simulator.starting_at(spec.holding(omega=0.02, alpha1=0.08, beta1=0.9), 1.0, "percent")
    series = simulator.series(np.random.default_rng(0), 1_000_000, 1000)
    theirs = best_time(lambda: _scivol_fit(series.returns, CASES["GARCH-normal"][2]), 2)
    ours = best_time(lambda: fit(spec, series), 3)
    return Figure("GARCH fit, 1,000,000 points", 1e3 * ours, "ms", "scivol", 1e3 * theirs, Target.at_least(1))


def _slowest_fit(series: DailySeries) -> Iterator[Figure]:
    specs = {*map(spec_of, LIKELIHOOD_MODELS), *(spec_of(**row["model"]) for row in reference_fits())}
    specs.remove(Spec("figarch"))  # Its 1,000 lags have a target of their own.
    times = {spec: best_time(lambda spec=spec: fit(spec, series), 5) for spec in specs}
    gjr, slowest = best_time(lambda: fit(Spec("gjr", "t"), series), 100), max(times, key=times.get)
    work = f"Slowest of {len(specs)} fits on 4,000 days, over GJR-t: {slowest.default_label()}"
    yield Figure(work, times[slowest] / gjr, "times", target=Target.at_most(10))


def _added_terms(series: DailySeries) -> Iterator[Figure]:
    gjr = best_time(lambda: fit(Spec("gjr", "t"), series), 100)
    for options in (
        {"ar": 1},
        {"ar": 1, "ma": 1},
        {"regressors": ["level"]},
        {"regressors": ["dummy", "signed"]},
    ):
        for spec in (spec_of("garch", **options), spec_of("gjr", "t", **options)):
            ours = best_time(lambda spec=spec: fit(spec, series), 30)
            work = f"{spec.default_label()} on 4,000 days, over GJR-t"
            yield Figure(work, ours / gjr, "times", target=Target.at_most(3))


def _bayes(series: DailySeries) -> Figure:
    request = FitRequest(model={"name": "garch", "distribution": "t"}, method="bayes")
    ours = best_time(lambda: fit_job(request, series, None), 3)
    theirs = 50 * best_time(lambda: arch_model(series.returns, dist="t").fit(disp="off"), 10)
    work = "20,000 MCMC draws of GARCH-t, with burn-in and forecast"
    return Figure(work, 1e3 * ours, "ms", "50 arch fits", 1e3 * theirs, Target.at_least(1))


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    series = real_series("sp500_daily")
    yield from _against_peers(series[:3000])
    yield from _further_models(series[:3000])
    yield _a_million_points()
    yield from _slowest_fit(series[:4000])
    yield from _added_terms(with_regressors(series[:4000]))
    yield _bayes(series[:4000])


if __name__ == "__main__":
    report(measure())
