import numpy as np
import pyarrow as pa
import pytest

from app.errors import InputError
from app.features.series.schemas import DataObject
from app.features.series.sources import read_data_object
from app.series.build import build_series
from app.series.data import SeriesData, float_array, float_values
from app.settings import Settings
from tests.support.data import data_object, simulated_data
from tests.support.markets import MARKETS, WITH_BARS, market_data

REAL_FILES = {
    "dem_gbp": "percent",
    "nikkei": "percent",
    "spy_daily": "percent",
    "sp500_daily": "percent",
    "sp500_har": "percent",
    "spx_open_to_close": "decimal",
    "ftse_daily": "decimal",
    "eurusd_daily": "decimal",
}
WITH_MEASURES = ["spy_daily", "sp500_daily", "spx_open_to_close", "ftse_daily", "eurusd_daily"]


def read(data):
    return read_data_object(Settings(), DataObject(**data))


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        build_series(*arguments, **options)
    return caught.value


@pytest.fixture
def days():
    data = read(simulated_data(1000)).data
    return data.floats("return"), data.floats("rv"), data.dates


def assert_passes_in_any_window(data):
    assert data.periods_per_year == 252
    columns = {name: data.floats(name) for name in data.float_columns}
    for size in (1, 2, 3, 5, 20, 60, 250, 1000):
        for first in range(0, len(data) - size, max(size // 4, 11)):
            window = {name: values[first : first + size] for name, values in columns.items()}
            assert len(build_series(window, units=data.units).data) == size


def assert_its_volatility_is_not_taken_for_a_variance(data):
    for units in ("decimal", "percent"):
        scaled = data.in_units(units)
        columns = {"return": scaled.floats("return"), "rk": np.sqrt(scaled.floats(scaled.measure_names[0]))}
        assert refusal(columns, units=units).code == "volatility_as_variance"


@pytest.mark.parametrize("market", MARKETS)
def test_real_series_pass_whole_and_in_any_window(market):
    data, warnings = read(market_data(market))
    assert warnings == []
    assert_passes_in_any_window(data)


@pytest.mark.parametrize("market", WITH_BARS)
def test_a_real_volatility_is_not_taken_for_a_variance(market):
    assert_its_volatility_is_not_taken_for_a_variance(read(market_data(market)).data)


def test_the_checks_judge_the_benchmark_series_rightly(shared_data, subtests):
    """Ranges cannot stand in for realized measures here: the checks' limits rest on how real ones behave."""
    for file, units in REAL_FILES.items():
        with subtests.test(file):
            data, warnings = read(data_object(shared_data / f"{file}.csv", units))
            assert [warning.split()[1] for warning in warnings] == ["quarticity"] * (file == "sp500_har")
            assert_passes_in_any_window(data)
            if file in WITH_MEASURES:
                assert_its_volatility_is_not_taken_for_a_variance(data)


@pytest.mark.parametrize(
    ("factor", "remedy"), [(1e4, "divide it by 10,000"), (1e-4, "multiply it by 10,000"), (252, "annualised")]
)
def test_a_measure_on_another_scale_is_refused_with_its_factor(days, factor, remedy):
    returns, rv, _ = days
    error = refusal({"return": returns, "rv": rv * factor}, units="percent")
    assert error.code == "measure_scale"
    assert remedy in error.detail


def test_units_that_change_midway_are_found(days):
    returns, rv, dates = days
    rv[800:] /= 1e4
    error = refusal({"return": returns, "rv": rv}, dates, units="percent")
    assert error.code == "mixed_units"
    assert "row 801" in error.detail
    returns[800:] /= 100
    assert "percent is not mixed" in build_series({"return": returns}, units="percent").warnings[0]


def test_percent_declared_as_decimal_only_warns(days):
    assert "set units to percent" in build_series({"return": days[0]}).warnings[0]
    assert "set units to percent" in build_series({"rv": days[1]}).warnings[0]


@pytest.mark.parametrize(
    ("column", "value", "code"),
    [
        ("return", np.inf, "not_finite"),
        ("rv", 0.0, "non_positive_measure"),
        ("rv", -1.0, "non_positive_measure"),
    ],
)
def test_a_bad_value_is_named_by_row_and_date(days, column, value, code):
    columns = {"return": days[0], "rv": days[1]}
    columns[column][41] = value
    error = refusal(columns, days[2], units="percent")
    assert error.code == code
    assert f"row 42 ({days[2][41]})" in error.detail


def test_a_gap_in_a_measure_is_kept_with_a_warning(days):
    days[1][5] = np.nan
    data, warnings = build_series({"return": days[0], "rv": days[1]}, units="percent")
    assert data.table["rv"].null_count == 1
    assert "row 6" in warnings[0]


def test_dates_must_be_distinct_and_in_order(days):
    returns, _, dates = days
    assert refusal({"return": returns}, dates[::-1]).code == "unsorted_dates"
    dates[700] = dates[3]
    error = refusal({"return": returns}, dates)
    assert error.code == "duplicate_date"
    assert "row 701" in error.detail
    assert "row 4 " in error.detail


def test_what_is_not_a_series_of_returns_is_refused(days):
    returns = days[0] / 100
    assert refusal({"return": returns * 0}).code == "constant_series"
    assert refusal({"close": 1.01 ** np.arange(50)}).code == "constant_series"
    assert refusal({"return": 100 * np.exp(returns.cumsum())}).code == "prices_as_returns"
    assert refusal({"return": np.exp(np.linspace(0, 9, 1000) + returns)}).code == "prices_as_returns"
    assert refusal({"return": 1 + returns}).code == "prices_as_returns"
    assert refusal({"close": returns}).code == "non_positive_price"
    assert refusal({"return": returns, "rv": days[1][1:]}).code == "length_mismatch"
    assert refusal({}).code == "no_data"


def test_prices_give_log_returns_from_the_second_day():
    series = read({"prices": [100, 110, 99], "units": "percent", "risk_free": [0.01] * 3}).data.daily()
    np.testing.assert_allclose(series.returns, [9.531018, -10.536052])
    assert series.measures["risk_free"].tolist() == [0.01, 0.01]


@pytest.mark.parametrize(("step", "periods"), [(1, 365), (7, 52), (30, 12), (91, 4)])
def test_spacing_sets_the_periods_a_year(days, step, periods):
    dates = np.datetime64("2000-01-03") + step * np.arange(100)
    data, warnings = build_series({"return": days[0][:100]}, dates, units="percent")
    assert data.periods_per_year == periods
    assert "periods_per_year" in warnings[0]
    assert build_series({"return": days[0][:100]}, dates, periods_per_year=250).data.periods_per_year == 250


def test_a_change_of_units_scales_each_column_by_its_power():
    names = ["close", "return", "rv", "rq", "ticks"]
    table = SeriesData(pa.table({name: [1.0] for name in names})).in_units("percent").table
    assert list(table.to_pylist()[0].values()) == [1, 100, 1e4, 1e8, 1]


def test_conversions_agree_with_pyarrow_on_slices_with_gaps():
    values = np.where(np.arange(50) % 7 == 0, np.nan, np.arange(50.0))
    array = float_array(values)
    assert array.equals(pa.array(values, from_pandas=True))
    column = pa.chunked_array([array.slice(3, 10), array.slice(20)])
    np.testing.assert_array_equal(float_values(column), column.to_numpy())


@pytest.mark.parametrize(
    ("units", "factor", "right"), [("percent", 0.01, "decimal"), ("decimal", 1, "percent")]
)
def test_closes_beside_the_returns_settle_their_units(days, units, factor, right):
    columns = {"return": days[0] * factor, "close": 50 * np.exp(np.cumsum(days[0]) / 100)}
    assert f"Set `units` to {right}" in refusal(columns, units=units).detail
    assert build_series(columns, units=right).warnings == []


def test_decimals_sent_as_percent_draw_a_warning(days):
    (warning,) = build_series({"return": days[0] / 100}, units="percent").warnings
    assert "set units to decimal" in warning


def test_a_quarticity_in_capitals_converts_as_a_quarticity(days):
    returns, rv, _ = days
    data = build_series({"return": returns, "RV": rv, "RQ": rv**2}, units="percent").data.in_units("decimal")
    assert data.floats("RQ") == pytest.approx(data.floats("RV") ** 2, rel=1e-9, abs=0)


@pytest.mark.parametrize(("week", "periods"), [("1111101", 313), ("1111001", 252), ("1111111", 365)])
def test_a_year_has_as_many_periods_as_the_week_has_rows(days, week, periods):
    dates = np.busday_offset("2015-01-05", np.arange(1000), weekmask=week)
    assert build_series({"return": days[0]}, dates).data.periods_per_year == periods


def test_a_dated_day_with_a_null_return_is_left_out_and_named():
    sent = simulated_data(100)
    sent["returns"][40] = None
    data, (warning,) = read(sent)
    assert sent["dates"][40] in warning
    assert data.floats("rv").tolist() == np.delete(sent["measures"]["rv"], 40).tolist()
    undated = refusal({"return": np.array(sent["returns"], float)}, units="percent")
    assert (undated.code, "row 41" in undated.detail) == ("missing_value", True)
