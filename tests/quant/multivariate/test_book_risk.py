"""A book's risk in money, against plain formulas, simulation and the forecasts of single names."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import simple_tail_risk
from app.quant.forecasting.rolling import Window
from app.quant.models.spec import Spec
from app.quant.multivariate.book_backtest import book_forecasts, refit
from app.quant.multivariate.book_risk import forecast_book
from app.quant.multivariate.covariance import fit_covariance
from app.quant.multivariate.panel import align
from app.quant.multivariate.spec import CovarianceSpec
from tests.support.panels import garch_returns, series_of, simulated_shocks

Z, CORRELATIONS = simulated_shocks(800, 3)
RETURNS = garch_returns(Z)
SERIES = series_of(RETURNS)
BOOK = {"A": 1e6, "B": -6e5, "C": 3e5}
VALUES = np.array(list(BOOK.values()))
PNL = np.expm1(RETURNS / 100) * VALUES
MODELS = ("auto", "dcc", "adcc", "ccc", "ewma", "historical")
GARCH = Spec("garch")


def fitted(name, series=SERIES, margins=GARCH):
    return fit_covariance(CovarianceSpec(name, margins), align(series), horizon=10)


def figures(forecast):
    return np.array([forecast.volatility, *(loss for risk in forecast.risk for loss in (risk.var, risk.es))])


def risk_of(series, positions, name="auto"):
    return figures(forecast_book(fitted(name, series), positions, [0.01]))


@pytest.mark.parametrize("name", MODELS)
def test_contributions_add_up_and_the_order_of_names_changes_nothing(name):
    forecast = forecast_book(fitted(name), BOOK, [0.01, 0.05])
    other = forecast_book(
        fitted(name, dict(reversed(SERIES.items()))), dict(reversed(BOOK.items())), [0.01, 0.05]
    )

    assert [risk[:2] for risk in forecast.risk] == [(0.01, 1), (0.05, 1), (0.01, 10), (0.05, 10)]
    assert all(0 < risk.var < risk.es for risk in forecast.risk)
    assert forecast.volatility_contributions.sum() == pytest.approx(forecast.volatility)
    assert forecast.es_contributions.sum() == pytest.approx(forecast.risk[0].es)
    assert other.risk == forecast.risk


@pytest.mark.parametrize(
    ("name", "within"), [("dcc", 1e-4), ("ewma", 1e-4), ("historical", 1e-4), ("auto", 0.1)]
)
def test_a_contribution_is_what_a_small_trade_changes(name, within):
    model, step = fitted(name), 1e-5
    forecast = forecast_book(model, BOOK, [0.05])
    traded = [
        forecast_book(model, BOOK | {series: value * (1 + step)}, [0.05]) for series, value in BOOK.items()
    ]

    slopes = [(after.volatility - forecast.volatility) / step for after in traded]
    assert forecast.volatility_contributions == pytest.approx(slopes, abs=within * forecast.volatility)
    slopes = [(after.risk[0].es - forecast.risk[0].es) / step for after in traded]
    within = within if name == "historical" else max(within, 0.05)
    assert forecast.es_contributions == pytest.approx(slopes, abs=within * forecast.risk[0].es)


@pytest.mark.parametrize("margins", [Spec("auto"), Spec("gjr", "skew-t")], ids=lambda spec: spec.name)
@pytest.mark.parametrize("changes", ["log", "difference"])
@pytest.mark.parametrize("value", [2e6, -2e6])
def test_one_name_has_its_own_simple_return_risk(margins, changes, value):
    series = replace(SERIES["A"], changes=changes, units="percent" if changes == "log" else "decimal")
    alone, levels = estimate(margins, series, 800), np.array([0.01])
    paths = alone.horizon_returns(799, alone.ahead(np.array([799]), range(1, 11), 0)[0], 0)
    side = slice(0, 2) if value > 0 else slice(2, 4)
    expected = np.append(alone.simple_risk(799, levels)[side], simple_tail_risk(paths, levels, series)[side])

    found = figures(forecast_book(fitted("auto", {"A": series}, margins), {"A": value}, levels))
    assert found[1:] == pytest.approx(expected * abs(value) / (100 if changes == "log" else 1), rel=1e-4)


def test_the_baselines_are_the_textbooks():
    historical = forecast_book(fitted("historical"), BOOK, [0.01])
    pnl = PNL[-500:].sum(axis=1)
    assert historical.risk[0].var == pytest.approx(-np.quantile(pnl, 0.01, method="weibull"))
    assert historical.es_contributions == pytest.approx(-PNL[-500:][pnl.argsort()[:5]].mean(axis=0))

    neutral = np.array([1e6, -6e5, -4e5])
    ewma = forecast_book(fitted("ewma"), dict(zip(BOOK, neutral, strict=True)), [0.01])
    volatility = np.sqrt(0.06 * 0.94 ** np.arange(800) @ (RETURNS[::-1] / 100 @ neutral) ** 2)
    tail = np.array([z := stats.norm.isf(0.01), stats.norm.pdf(z) / 0.01])
    assert figures(ewma) == pytest.approx(volatility * np.r_[1, tail, tail * np.sqrt(10)], rel=1e-5)


def test_dcc_agrees_with_revaluing_draws_from_its_matrix():
    model = fitted("dcc")
    draws = np.random.default_rng(0).multivariate_normal(
        model.margins.mean[-1], model.matrices(799)[0][0], 200_000
    )
    pnl = np.sort(np.expm1(draws) @ VALUES)

    found = figures(forecast_book(model, BOOK, [0.01]))[:3]
    assert found == pytest.approx([pnl.std(), -pnl[2000], -pnl[:2000].mean()], rel=0.03)


def test_the_worst_days_count_the_positions_that_had_no_return():
    pnl = PNL.sum(axis=1) - PNL[:, 2] * (np.arange(800) < 400)
    days = forecast_book(fitted("ewma", SERIES | {"C": SERIES["C"][400:]}), BOOK, [0.01]).worst_days

    worst = pnl.argsort()[:10]
    assert [day.pnl for day in days] == pytest.approx(pnl[worst])
    assert [(day.date, day.missing_series) for day in days] == [
        (SERIES["A"].dates[i], i < 400) for i in worst
    ]


@pytest.mark.parametrize("name", ["auto", "historical"])
@pytest.mark.parametrize(
    "ragged",
    [
        SERIES["A"][550:],
        SERIES["A"][:-1],
        replace(SERIES["A"], returns=np.where(np.arange(800) // 200 == 2, 0.0, RETURNS[:, 0])),
        replace(SERIES["A"], returns=RETURNS[:, 0] / 100, units="decimal"),
    ],
    ids=["late", "behind", "halted", "decimal"],
)
def test_a_ragged_position_keeps_its_risk(name, ragged):
    whole, found = risk_of(SERIES, BOOK, name), risk_of(SERIES | {"A": ragged}, BOOK, name)
    assert found[:2] == pytest.approx(whole[:2], rel=0.15)


def test_differences_add_their_value_a_point():
    points = replace(
        SERIES["B"], returns=np.expm1(RETURNS[:, 1] / 100) * 50, changes="difference", units="decimal"
    )
    mixed = SERIES | {"B": points}, BOOK | {"B": BOOK["B"] / 50}

    assert risk_of(*mixed, "historical")[:3] == pytest.approx(risk_of(SERIES, BOOK, "historical")[:3])
    assert risk_of(*mixed)[:3] == pytest.approx(risk_of(SERIES, BOOK)[:3], rel=0.02)


@pytest.mark.parametrize("book", [{"A": 1e6, "B": 1e6, "C": 0.0}, {"A": 1e6, "B": -1e6, "C": 0.0}])
def test_a_tiny_trade_changes_little(book):
    model = fitted("auto", margins=Spec("auto"))
    long, short = (figures(forecast_book(model, book | {"C": value}, [0.01])) for value in (10.0, -10.0))
    assert long == pytest.approx(short, rel=1e-3)


@pytest.mark.parametrize("name", ["auto", "historical"])
def test_a_closed_or_perfectly_hedged_book_has_no_risk(name):
    copies = {"A": SERIES["A"], "B": SERIES["A"]}
    assert not risk_of(copies, {"A": 0.0, "B": 0.0}, name).any()
    assert risk_of(copies, {"A": 1e6, "B": -1e6}, name).max() < 50


@pytest.mark.parametrize("name", ["auto", "ewma", "historical"])
def test_a_forecast_between_refits_knows_no_later_day(name):
    def forecasts(returns):
        returns[:300, 2] = returns[690:693, 0] = np.nan
        spec, window = CovarianceSpec(name, Spec("auto")), Window("rolling", 600, 30)
        model = refit(spec, align(series_of(returns)), window, range(680, 710), 5)
        found = book_forecasts(model, BOOK, [1, 5], [0.01])
        return np.hstack([found.variances, found.var[..., 0], found.es[..., 0]])

    changed = RETURNS.copy()
    changed[701:] *= [-8, 0, 3]
    before, after = forecasts(RETURNS.copy()), forecasts(changed)
    assert after[:21] == pytest.approx(before[:21], rel=1e-9)
    assert (after[-1] != before[-1]).all()


@pytest.mark.parametrize("drift", [-0.5, 0.5])
def test_the_chance_mean_of_a_few_days_is_no_drift_over_the_horizon(drift):
    series = series_of(RETURNS[:30] - RETURNS[:30].mean(axis=0) + drift)
    day, ten_days = forecast_book(fitted("ccc", series), dict.fromkeys("ABC", 1e6), [0.01]).risk
    assert ten_days.var == pytest.approx(np.sqrt(10) * day.var, rel=0.04)


@pytest.mark.parametrize("name", ["auto", "historical"])
def test_a_new_listing_that_carries_much_of_the_risk_is_named(name):
    returns = RETURNS.copy()
    returns[:-50, 2] = np.nan
    model = fitted(name, series_of(returns))

    (warning,) = forecast_book(model, BOOK | {"C": 5e6}, [0.01]).warnings
    assert "C (50)" in warning
    assert not forecast_book(model, BOOK | {"C": 1e4}, [0.01]).warnings


@pytest.mark.parametrize("added", [{"regressors": ("x",)}, {"name": "garch-x"}])
def test_the_horizon_follows_the_lags_of_margins_that_read_other_columns(added):
    returns = signal.lfilter([1], [1, -0.6], RETURNS[:, 0])
    x = np.random.default_rng(0).uniform(0.5, 1.5, len(returns))
    series = {"A": replace(SERIES["A"], returns=returns, regressors={"x": x}, measures={"rv": x})}
    plain, other = (
        forecast_book(fitted("dcc", series, margins), {"A": 1e6}, [0.01]).risk[-1].var
        for margins in (Spec("gjr", ar=1), replace(Spec("gjr", ar=1), **added))
    )
    assert other == pytest.approx(plain, rel=0.1)
