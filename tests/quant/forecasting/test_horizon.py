"""Over the whole catalogue, simulations and the reported dynamics are those of the forecast."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from app.quant.diagnostics.dynamics import dynamics, plausible_ceiling
from app.quant.forecasting.estimate import estimate
from app.quant.models.catalogue import model_of
from app.quant.models.model import ForecastMethod
from app.quant.simulation.paths import Simulator
from tests.support.models import LIKELIHOOD_MODELS, label, made_up_series, real_series, spec_of

LAST, YEAR = np.array([1499]), range(1, 253)
SPECS = [*map(spec_of, LIKELIHOOD_MODELS), spec_of("egarch", p=2, q=2)]
DIRECT = [spec for spec in SPECS if model_of(spec).forecast_method is ForecastMethod.DIRECT]
ITERATED = [spec for spec in SPECS if spec not in DIRECT]
STATIONARY = [spec for spec in ITERATED if not model_of(spec).integrated]


@cache
def ending_at(peak):
    """The measure has outliers that no model's law allows for, and the last week's variance climbs."""
    series, random = made_up_series(), np.random.default_rng(0)
    level = np.append(np.ones(1495), np.geomspace(2, peak, 5))
    scale = level * np.where(random.random(1500) < 0.02, 3, 1)
    measures = {name: x * scale ** (2 if name == "rq" else 1) for name, x in series.measures.items()}
    return replace(series, returns=series.returns * np.sqrt(level), measures=measures)


@cache
def fitted(spec):
    return estimate(spec, ending_at(5), 1500)


def check_a_year_of_paths(model):
    simulator = Simulator.continuing(model.spec.holding(**model.parameters), model.series)
    simulated = simulator.paths(np.random.default_rng(0), 4000, 252)["variance"]
    forecast = model.ahead(LAST, YEAR, 0)[0]
    assert simulated[:, 0] == pytest.approx(forecast[0])
    for days in (slice(1, 2), slice(2, 22), slice(22, 126), slice(126, 252)):
        ratios = simulated[:, days].mean(axis=1) / forecast[days].mean()
        error = ratios.std() / np.sqrt(len(ratios))
        assert abs(ratios.mean() - 1) < min(0.01 + 4 * error, 0.12), days


@pytest.mark.parametrize("spec", ITERATED, ids=label)
def test_simulated_variance_is_the_forecast_for_a_year(spec):
    check_a_year_of_paths(fitted(spec))


def test_paths_limit_an_old_crash_as_the_forecast_does():
    series = made_up_series()
    series = replace(series, returns=np.where(np.arange(1500) == 700, -30, series.returns))
    held = {"mu": 0, "omega": 0, "alpha1": 0.1, "gamma1": -0.08, "beta1": 0.9}
    model = estimate(spec_of("egarch").holding(**held), series, 1500)
    assert model.linear_recursion().excess.max() > 1
    check_a_year_of_paths(model)


@pytest.mark.parametrize("spec", STATIONARY, ids=label)
def test_forecasts_settle_at_the_long_run_variance(spec):
    model = fitted(spec)
    by_paths = model.linear_recursion() is None
    half_life = 700 if model.model.has_long_memory else dynamics(model).half_life
    steps = range(400, 600) if by_paths else [round(15 * half_life)]
    settled = model.ahead(LAST, steps, 0).mean()
    assert model.long_run_variance() == pytest.approx(settled, rel=0.03 if by_paths else 0.005)
    reported = dynamics(model).long_run_variance
    assert np.isnan(reported) if settled > plausible_ceiling(model) else reported == model.long_run_variance()


@pytest.mark.parametrize("spec", [*map(spec_of, ["har", "garch-sharq"]), spec_of("har-ols")], ids=label)
def test_distant_regressions_scatter_around_the_long_run_variance(spec):
    model = estimate(spec, made_up_series(), 1500)
    distant = model.ahead(np.arange(22, 1500), range(200, 600, 20), 0)
    assert dynamics(model).long_run_variance == pytest.approx(distant.mean(), rel=0.1)


@pytest.mark.parametrize(
    "name", [spec.name for spec in STATIONARY[:-1] if spec.name not in ("tv-hrgarch", "figarch")]
)
def test_the_gap_between_two_origins_fades_at_the_persistence(name):
    model = fitted(spec_of(name))
    forecasts = model.ahead(np.array([1400, 1499]), [60, 80], 0)
    # Each model is linear in its own function of the variance.
    if model.forecast_method is ForecastMethod.LOG_LINEAR:
        forecasts = np.log(forecasts)
    sooner, later = forecasts[1] - forecasts[0]
    rate = (later / sooner) ** (1 / 20)
    assert dynamics(model).persistence == pytest.approx(rate, abs=0.005 if name == "aparch" else 1e-4)


@pytest.mark.parametrize("name", ["heavy", "realized-garch-linear"])
def test_the_paths_behind_horizon_risk_have_the_forecast_variance(name):
    model = fitted(spec_of(name))
    forecast = model.ahead(LAST, range(1, 64), 0)[0]
    assert model.horizon_returns(1499, forecast, 0).var() == pytest.approx(forecast.sum(), rel=0.06)


def test_garch_x_forecasts_by_its_formula():
    model = fitted(spec_of("garch-x"))
    p, h = model.parameters, model.variance
    news = p["alpha1"] * (model.series.returns - p["mu"]) ** 2 + p["gamma1"] * model.series.measures["rv"]
    persistence = p["beta1"] + np.mean(news / h[:-1])
    level = p["omega"] / (1 - persistence)
    expected = level + (h[-1] - level) * persistence ** np.arange(252)
    assert model.ahead(LAST, YEAR, 0)[0] == pytest.approx(expected)


def second_step_of_tv_hrgarch(model):
    """The model's equations on each day of the window, by hand and in decimal units."""
    p, days = model.parameters, model.filtered.in_window
    f, z = np.log(model.variance[-1] / 1e4), days("z")
    quarticity = model.series.measures["rq"] * (model.variance[-1] / days("variance")) ** 2 / 1e8
    gamma = p["gamma0"] + p["gamma1"] * np.exp(p["delta0"] + p["delta1"] * np.log(quarticity) / 2)
    log_x = p["xi"] + p["phi"] * f + p["tau1"] * z + p["tau2"] * (z**2 - 1) + days("u")
    return 1e4 * np.exp(p["omega"] + p["beta1"] * f + gamma * log_x).mean()


def test_tv_hrgarch_goes_on_from_a_record():
    model = estimate(spec_of("tv-hrgarch"), ending_at(200), 1500)
    assert model.variance[-1] == model.variance.max()
    assert model.ahead(LAST, [2], 0)[0, 0] == pytest.approx(second_step_of_tv_hrgarch(model), rel=0.02)


def test_tv_hrgarch_goes_on_from_october_2008(shared_data):
    series = real_series("sp500_daily")
    first, last = np.searchsorted(series.dates, np.array(["2004-10-01", "2008-10-11"], "datetime64[D]"))
    model = estimate(spec_of("tv-hrgarch"), series[first:last], last - first)
    second = model.ahead(np.array([last - first - 1]), [2], 0)[0, 0]
    assert second == pytest.approx(second_step_of_tv_hrgarch(model), rel=0.02)
