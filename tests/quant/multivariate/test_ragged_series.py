"""Each way in which series can be ragged gets a right answer and a warning, or a refusal, that names it."""

from dataclasses import replace

import numpy as np
import pytest

from app.errors import InputError
from app.quant.daily import DailySeries
from app.quant.models.spec import Spec
from app.quant.multivariate.covariance import fit_covariance
from app.quant.multivariate.panel import align
from app.quant.multivariate.spec import CovarianceSpec
from tests.support.panels import garch_returns, series_of, simulated_shocks

RETURNS = garch_returns(simulated_shocks(1500, 4, a=0.01, b=0.95, correlation=0.6)[0])
SERIES = series_of(RETURNS)
B = SERIES["B"]


def forecast(series, name="dcc", horizon=1, **settings):
    """The covariances, the correlations and all warnings."""
    panel = align(series)
    fitted = fit_covariance(CovarianceSpec(name, **settings), panel, horizon=horizon)
    return *fitted.matrices(len(panel) - 1), " ".join([*panel.warnings(), *fitted.warnings])


def test_complete_series_draw_no_warning():
    assert forecast(SERIES)[2] == ""


@pytest.mark.parametrize(
    ("ragged", "warning"),
    [
        (B[1100:], "start late: B (2005-03-21)"),
        (B[:1400], "end early, as a delisted name does: B (2006-05-12)"),
        (B[:-1], "has not come for B (2006-09-28)"),
        (B[np.flatnonzero(np.arange(1500) % 10 != 5)], "different holidays: B (150 days)"),
        (replace(B, returns=np.append(B.returns[:1400], np.zeros(100))), "repeats: B (from 2006-05-15)"),
    ],
    ids=["late", "delisted", "behind", "holidays", "halted"],
)
@pytest.mark.parametrize("likelihood", ["full", "pairs"])
def test_missing_days_leave_a_names_risk_and_correlations_as_they_were(ragged, warning, likelihood):
    covariances, correlations, warnings = forecast(SERIES | {"B": ragged}, likelihood=likelihood)
    traded = ragged[np.flatnonzero(ragged.returns)]

    assert warning in warnings
    assert covariances[0, 1, 1] == pytest.approx(forecast({"B": traded})[0].item())
    assert correlations == pytest.approx(forecast(SERIES, likelihood=likelihood)[1], abs=0.08)


@pytest.mark.parametrize(
    "spans",
    [[(0, 3000)] + [(2200, 3000)] * 7, [(0, 1900), (1100, 3000)], [(0, 1500), (0, 3000), (1500, 3000)]],
    ids=["one old name", "half in common", "never together"],
)
def test_inferred_days_do_not_bias_the_long_run_correlations(spans):
    random, signs = np.random.default_rng(0), np.resize([1, -1], len(spans))
    returns = signs * (random.standard_normal((3000, len(spans))) + random.standard_normal((3000, 1)))
    series = {
        name: days[slice(*span)] for (name, days), span in zip(series_of(returns).items(), spans, strict=True)
    }
    correlations = forecast(series, "ccc")[1][0] * np.outer(signs, signs)

    assert correlations[np.triu_indices(len(spans), 1)].mean() == pytest.approx(0.5, abs=0.04)
    assert correlations[0, -1] == pytest.approx(0.5, abs=0.07)


def test_a_twin_whose_close_has_not_come_still_hedges_a_younger_one():
    twin = replace(B, returns=B.returns + 0.1 * np.random.default_rng(1).standard_normal(1500))

    assert forecast(SERIES | {"B": B[:-2], "B2": twin[900:]}, "ewma")[1][0, 1, 2] > 0.99


def test_a_margin_that_drifts_without_end_is_held_level_and_keeps_its_first_step():
    settings = {"name": "ccc", "margins": Spec("garch").holding(omega=0.05, alpha1=0.05, beta1=0.9499)}
    covariances, _, warnings = forecast({"B": B}, horizon=2000, **settings)

    assert "held level from there: B." in warnings
    assert covariances[0] == pytest.approx(forecast({"B": B}, **settings)[0][0])
    assert covariances[0] < covariances[1000] == covariances[-1]


@pytest.mark.parametrize("first_days", [(0, 0), (0, 1200), (1200, 1201)])
def test_twins_hedge_each_other_even_if_they_list_late(first_days):
    twin = replace(B, returns=B.returns + 0.1 * np.random.default_rng(1).standard_normal(1500))
    _, correlations, warnings = forecast(SERIES | {"B": B[first_days[0] :], "B2": twin[first_days[1] :]})

    assert "twin share classes do: B and B2 (0.99" in warnings
    assert correlations[0, 1, 2] == pytest.approx(0.995, abs=0.003)


@pytest.mark.parametrize("likelihood", ["full", "pairs"])
def test_a_copy_of_a_series_changes_nothing_for_the_others(likelihood):
    covariances, *_ = forecast(SERIES | {"B2": B}, likelihood=likelihood)
    others = np.ix_([0, 1, 3, 4], [0, 1, 3, 4])

    assert covariances[0][others] == pytest.approx(forecast(SERIES, likelihood=likelihood)[0][0], rel=1e-5)
    assert np.linalg.eigvalsh(covariances).min() > 0


def test_units_are_converted_and_differences_keep_theirs():
    decimal = replace(B, returns=B.returns / 100, units="decimal")
    spread = replace(SERIES["D"], returns=50 * SERIES["D"].returns, units="decimal", changes="difference")
    covariances, _, warnings = forecast(SERIES | {"B": decimal, "D": spread})
    scales = np.array([1, 1, 1, 5000])

    assert covariances == pytest.approx(forecast(SERIES)[0] * np.outer(scales, scales), rel=1e-3)
    assert "converted to decimals: A, C." in warnings
    assert "their own units: D." in warnings


def test_weekends_count_towards_monday_beside_a_market_that_closes():
    dates = np.datetime64("2001-01-01") + np.arange(700)
    coin = DailySeries(RETURNS[:700, 0], dates=dates, units="percent", periods_per_year=365)
    panel = align({"coin": coin, "stock": B[:500]})

    assert len(panel) == 500
    assert 100 * panel.returns[5, 0] == pytest.approx(RETURNS[5:8, 0].sum())
    assert "Monday after: coin." in panel.warnings()[0]
    assert len(align({"coin": coin, "other": coin})) == 700


@pytest.mark.parametrize("name", ["ewma", "historical", "ccc", "dcc", "adcc"])
def test_more_names_than_days_stay_definite_and_keep_a_long_books_risk(name):
    random = np.random.default_rng(0)
    returns = random.standard_normal((110, 130)) + random.standard_normal((110, 1))
    series = series_of(returns, [f"S{i:03}" for i in range(130)])
    _, correlations, warnings = forecast(series, name, horizon=300, margins=Spec("ewma"))

    assert np.linalg.eigvalsh(correlations[[0, 1, -1]]).min() > (1e-9 if name == "ewma" else 0.01)
    if name != "ewma":
        assert "130 names for 110 days" in warnings
        assert correlations[-1].mean() == pytest.approx(np.corrcoef(returns.T).mean(), abs=0.03)


def test_a_new_listing_or_an_exploding_margin_gets_a_moving_average():
    crashed = replace(SERIES["C"], returns=np.append(RETURNS[:-1, 2], -200.0))
    covariances, _, warnings = forecast(SERIES | {"B": B[-40:], "C": crashed}, margins=Spec("egarch"))

    assert (
        "fewer than 100 traded days, so their volatility is an exponentially weighted average: B." in warnings
    )
    assert "average: C." in warnings
    assert covariances[0, 2, 2] == pytest.approx(0.06 * 2.0**2, rel=0.01)


@pytest.mark.parametrize(
    ("unfit", "code"),
    [
        (B[-10:], "series_too_short"),
        (replace(B, returns=np.zeros(1500)), "series_too_short"),
        (replace(B, dates=None), "series_has_no_dates"),
        (replace(B, returns=None, measures={"rv": B.returns**2}), "missing_columns"),
        (replace(B, periods_per_year=52), "mixed_frequencies"),
        (replace(B[:100], dates=B.dates[:100] - 700), "no_common_days"),
    ],
)
def test_a_series_that_cannot_stand_beside_the_others_is_refused_by_name(unfit, code):
    with pytest.raises(InputError, match="odd one") as refusal:
        forecast(SERIES | {"odd one": unfit})

    assert refusal.value.code == code
