"""Nyblom's test has its published critical values, its size and its power."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

from app.quant.diagnostics.stability import bridge_p_value, nyblom
from app.quant.forecasting.estimate import estimate
from app.quant.simulation.paths import Simulator
from tests.support.models import made_up_series, spec_of


def test_the_critical_values_of_anderson_and_darling_and_of_kiefer():
    points = [
        (0.34730, 1),
        (0.46136, 1),
        (0.74346, 1),
        (0.74752, 2),
        (1.00018, 3),
        (1.23730, 4),
        (1.46506, 5),
    ]
    assert [bridge_p_value(*point) for point in points] == pytest.approx(
        [0.1, 0.05, 0.01, *[0.05] * 4], rel=1e-3
    )


@pytest.mark.parametrize("degrees", [1, 6, 17, 40])
def test_the_distribution_has_the_mean_of_squared_bridges(degrees):
    statistics = np.linspace(1e-3, 25, 2500)
    p_values = [bridge_p_value(statistic, degrees) for statistic in statistics]
    assert integrate.simpson(p_values, x=statistics) + 1e-3 == pytest.approx(degrees / 6, rel=1e-3)
    assert np.diff(p_values).max() < 1e-8


def test_scores_are_the_slopes_of_each_days_likelihood():
    spec, series = spec_of("ngarch", "t"), made_up_series()
    fitted = estimate(spec, series, 1500)
    assert fitted.scores().keys() == fitted.parameters.keys()
    for name, scores in fitted.scores().items():
        moved = [fitted.parameters | {name: fitted.parameters[name] + step} for step in (1e-6, -1e-6)]
        up, down = (estimate(spec.holding(**at), series, 1500).filtered["returns_term"][:-1] for at in moved)
        assert scores == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-6)


def test_it_keeps_its_size_and_finds_a_shift_in_the_mean():
    spec, rng = spec_of("garch"), np.random.default_rng(0)
    simulator = Simulator.starting_at(spec.holding(mu=0, omega=0.1, alpha1=0.1, beta1=0.8), 1.0, "percent")
    histories = [simulator.series(rng, 3000, 100) for _ in range(200)]
    tests = [nyblom(estimate(spec, series, 3000).scores()) for series in histories]
    assert 0.015 < np.mean([test.p_value < 0.05 for test in tests]) < 0.09

    shifted = replace(histories[0], returns=histories[0].returns + 0.3 * (np.arange(3000) > 1500))
    test = nyblom(estimate(spec, shifted, 3000).scores())
    assert test.p_value < 1e-4
    assert min(test.parameters, key=lambda name: test.parameters[name].p_value) == "mu"
