import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from app.errors import InputError
from app.quant.daily import DailySeries
from app.quant.evaluation.losses import fz0_loss, quantile_loss
from app.quant.evaluation.panel import Panel, daily_losses
from app.quant.evaluation.proxy import default_proxy, local_proxy, make_proxy


def panel(proxy, variance, **changes):
    variance = np.array(variance, dtype=float)
    nothing, no_levels = np.full_like(variance, np.nan), np.empty((0, *variance.shape))
    labels = list("abc"[: len(variance)])
    plain = Panel(
        labels,
        1,
        np.arange(len(proxy)),
        np.array(proxy, float),
        nothing[0],
        variance,
        nothing,
        nothing,
        [],
        [],
        *[no_levels] * 2,
    )
    return replace(plain, **changes)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("mse", 5),
        ("rmse", math.sqrt(5)),
        ("mae", 2),
        ("qlike", 1.25 - math.log(2) / 2),
        ("qlike-raw", 2.25 + math.log(2) / 2),
        ("log-mse", 2.5 * math.log(2) ** 2),
        ("log-mae", 1.5 * math.log(2)),
        ("hmse", 25 / 32),
        ("mape", 7 / 8),
    ],
)
def test_variance_losses_by_hand(name, value):
    [losses] = daily_losses(panel([4, 1], [[1, 2]]), name, [])
    assert losses.means() == pytest.approx([value])


def test_the_true_var_and_es_minimise_their_losses():
    returns = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)

    quantile = optimize.minimize_scalar(lambda var: quantile_loss(returns, var, 0.05).mean(), bounds=(0, 4))
    both = optimize.minimize(lambda x: fz0_loss(returns, *x, 0.05).mean(), [1, 3], method="Nelder-Mead")

    assert quantile.x == pytest.approx(1.6449, abs=2e-3)
    assert both.x == pytest.approx([1.6449, 2.0627], abs=2e-3)
    assert both.fun == pytest.approx(math.log(2.0627), abs=1e-3)


def test_a_day_that_one_model_lacks_is_dropped_for_all():
    warnings = []
    [losses] = daily_losses(panel([1, 2, 3], [[1, 1, 1], [2, np.nan, 2], [np.nan] * 3]), "mae", warnings)

    assert losses.labels == ["a", "b"]
    assert losses.values.tolist() == [[0, 2], [1, 1]]
    assert "Left out of mae" in warnings[0]
    assert "1 of 3 days" in warnings[1]


def test_a_zero_proxy_is_dropped_only_by_losses_that_cannot_take_it():
    warnings, zero = [], panel([1, 0, 3], [[1, 1, 1]])

    assert daily_losses(zero, "qlike-raw", warnings)[0].values.shape == (1, 3)
    assert daily_losses(zero, "qlike", warnings)[0].values.shape == (1, 2)
    assert len(warnings) == 1
    assert "qlike-raw" in warnings[0]


def test_joint_scores_compare_only_models_of_one_measurement():
    joint = panel(
        [1, 1], np.ones((3, 2)), joint_log_score=np.ones((3, 2)), measurements=["ln rv", "rv", "ln rv"]
    )
    groups = daily_losses(joint, "joint-log-score", [])
    assert [(group.measurement, group.labels) for group in groups] == [("ln rv", ["a", "c"]), ("rv", ["b"])]


def test_the_proxy_scale_sees_the_first_window_alone():
    rng = np.random.default_rng(0)
    returns, rv = rng.normal(size=300), rng.gamma(5, 0.1, 300)
    proxy = make_proxy(DailySeries(returns, {"rv": rv}), "rv", scale_rows=200)
    expected = ((returns[:200] - returns[:200].mean()) ** 2).sum() / rv[:200].sum()
    assert proxy.values == pytest.approx(expected * rv)

    returns[200:] *= 10
    rv[200:] /= 3
    assert make_proxy(DailySeries(returns, {"rv": rv}), "rv", scale_rows=200).scale == proxy.scale


def test_the_local_scale_is_that_of_the_501_days_around_each_day():
    rng = np.random.default_rng(0)
    returns, rv = rng.normal(size=1500), rng.gamma(5, 0.2, 1500) / np.linspace(1, 3, 1500)
    proxy = local_proxy(DailySeries(returns, {"rv": rv}), "rv", first_target=1000)

    for day, around in (0, slice(251)), (700, slice(450, 951)), (1499, slice(1249, None)):
        assert proxy.values[day] == pytest.approx(rv[day] * returns[around].var() / rv[around].mean())
    assert proxy.scale == pytest.approx(np.mean(proxy.values[1000:] / rv[1000:]))


def test_a_day_with_too_few_neighbours_takes_the_scale_of_the_whole_series():
    rng = np.random.default_rng(0)
    returns, rv = rng.normal(size=900), rng.gamma(5, 0.1, 900)
    rv[2:600] = np.nan
    known = np.isfinite(rv)
    proxy = local_proxy(DailySeries(returns, {"rv": rv}), "rv")

    assert proxy.values[:2] == pytest.approx(rv[:2] * returns[known].var() / rv[known].mean())
    assert (np.isfinite(proxy.values) == known).all()


def test_without_a_whole_day_measure_the_proxy_is_the_squared_return():
    series = DailySeries(
        np.array([1.0, -2.0]), {"rq": np.ones(2), "rv_pos": np.ones(2), "rk": np.full(2, np.nan)}
    )

    assert make_proxy(series, default_proxy(series), 2).values.tolist() == [1, 4]
    with pytest.raises(InputError, match="one of: rv_pos, rk, squared-return"):
        make_proxy(series, "rq", 2)


@pytest.mark.parametrize("name", ["rq_5min", "medrq_1min", "medrq", "signed_jump", "risk_free"])
def test_a_measure_that_is_no_variance_is_refused_as_the_proxy(name):
    series = DailySeries(np.ones(5), {name: np.ones(5), "rv_5min": np.ones(5)})
    with pytest.raises(InputError, match="one of: rv_5min, squared-return"):
        make_proxy(series, name, None)
