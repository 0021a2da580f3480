"""What published studies report beyond a plain fit: Real-time GARCH's moments, and a threshold's error."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from app.features.fits.handler import fit
from app.features.fits.schemas import FitRequest
from app.quant.forecasting.estimate import estimate
from app.quant.simulation.paths import Simulator
from tests.support.models import made_up_series, spec_of

HELD = {"mu": 0.03, "omega": 0.02, "alpha_pos": 0.02, "alpha_neg": 0.1, "beta1": 0.8}
HELD |= {"phi_pos": 0.02, "phi_neg": 0.09}
SHOCKS = {
    "normal": ({}, stats.norm()),
    "t": ({"shape": 12}, stats.t(12, scale=(10 / 12) ** 0.5)),
    "ged": (
        {"shape": 1.4},
        stats.gennorm(1.4, scale=(special.gamma(1 / 1.4) / special.gamma(3 / 1.4)) ** 0.5),
    ),
}


def filtered(distribution, **held):
    model = {"name": "rt-garch-lf", "distribution": distribution, "parameters": HELD | held}
    return (
        fit(FitRequest(model=model, horizon=1), made_up_series()[:300], None).tables["filtered"].to_pydict()
    )


@pytest.mark.parametrize("distribution", SHOCKS)
def test_real_time_garch_gives_lambda_squared_and_the_kurtosis_that_integration_does(distribution):
    held, shock = SHOCKS[distribution]
    days = filtered(distribution, **held)
    e, z, squared = (np.array(days[name]) for name in ("residual", "z", "lambda_squared"))
    b = 0.02 + 0.8 * squared + np.where(e < 0, 0.1, 0.02) * e**2
    assert e == pytest.approx(np.sqrt(squared) * z)
    assert squared[1:] == pytest.approx(b[:-1] + np.where(z < 0, 0.09, 0.02)[1:] * z[1:] ** 2)

    def moment(power):
        def both_sides(x):
            return sum((x**2 * (b[-2] + phi * x**2)) ** (power / 2) for phi in (0.02, 0.09)) * shock.pdf(x)

        return integrate.quad(both_sides, 0, np.inf)[0]

    assert days["kurtosis"][-1] == pytest.approx(moment(4) / moment(2) ** 2, rel=1e-6)


def test_the_kurtosis_is_null_where_it_is_infinite():
    assert set(filtered("t", shape=7.5)["kurtosis"]) == {None}
    without_real_time = filtered("t", shape=7.5, phi_pos=0, phi_neg=0)
    assert without_real_time["kurtosis"] == pytest.approx([3 + 6 / 3.5] * 300)


SPEC = spec_of("garch-r", mean="zero", news="threshold")


def simulated(seed, gamma):
    truth = {"omega": 0.05, "beta1": 0.5, "alpha1": 0, "c_day": 0.3, "threshold": -0.7, "sigma_u": 0.5}
    simulator = Simulator.starting_at(SPEC.holding(**truth, gamma1=gamma), 1.0, "percent")
    return simulator.series(np.random.default_rng(seed), 1500, 100)


@pytest.mark.parametrize("gamma", [0.2, 0.04])
def test_the_error_of_a_threshold_is_its_spread_over_simulated_series(gamma):
    fits = [estimate(SPEC, simulated(seed, gamma), 1500) for seed in range(50)]
    errors = np.array([fitted.bootstrap_errors(0)["threshold"] for fitted in fits])
    spread = np.std([fitted.parameters["threshold"] for fitted in fits], ddof=1)
    # The spread of 50 estimates is itself uncertain by a tenth.
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(spread, rel=0.25)


def test_the_error_follows_the_seed_and_a_held_threshold_has_none():
    def error(seed, **model):
        request = FitRequest(
            model={"name": "garch-r", "mean": "zero", "news": "threshold", **model}, seed=seed
        )
        return fit(request, simulated(0, 0.2), None).result.parameters["threshold"].se

    assert error(1) == error(1) != error(2)
    assert np.isnan(error(1, parameters={"threshold": -0.7}))
