"""Real extremes are stored, and impossible values are named."""

import numpy as np
import pandas as pd
import pytest

from app.errors import InputError
from app.series.build import build_series
from app.series.merge import merge_rows
from tests.ingest.reading import as_csv, minutes, random_walk, read_daily

DATES = np.busday_offset("2021-01-04", np.arange(330))
RETURNS = np.random.default_rng(7).normal(0, 0.012, len(DATES))
CLOSES = 50 * np.exp(RETURNS.cumsum())


def appended(stored, columns, dates, trusted=False):
    given, notes = build_series(columns, dates, units=stored.units, partial=True, trusted=trusted)
    merged, more = merge_rows(stored, given, from_prices="close" in columns, trusted=trusted)
    return merged, notes + more


def append(stored, trusted=False, **columns):
    dates = np.busday_offset(stored.dates[-1], 1 + np.arange(len(next(iter(columns.values())))))
    return appended(stored, columns, dates, trusted)


def bars(**changes):
    opens = np.append(50, CLOSES[:-1])
    highs, lows = np.maximum(opens, CLOSES) * 1.005, np.minimum(opens, CLOSES) / 1.005
    table = pd.DataFrame({"date": DATES, "open": opens, "high": highs, "low": lows, "close": CLOSES})
    for column, factor in changes.items():
        table.loc[320, column] *= factor
    return table.to_csv(index=False)


@pytest.fixture(scope="module")
def stored():
    return build_series({"close": CLOSES, "rv": 1.44e-4 * np.exp(20 * RETURNS)}, DATES).data


@pytest.mark.parametrize("factor", [0.73, 0.39, 0.06, 4.0])
def test_a_crash_or_a_takeover_is_stored_with_a_warning(stored, factor):
    for columns in ({"close": [CLOSES[-1] * factor]}, {"return": [np.log(factor)]}):
        merged, warnings = append(stored, **columns, rv=[0.1])
        assert merged.floats("return")[-1] == pytest.approx(np.log(factor))
        assert str(merged.last_date) in warnings[0]


def test_days_at_the_upper_limit_are_stored(stored):
    closes = CLOSES[-1] * 1.1 ** np.arange(1, 13)
    for columns in ({"close": closes}, {"return": np.full(12, np.log(1.1))}):
        assert append(stored, **columns)[0].floats("return")[-12:] == pytest.approx(np.log(1.1))


def test_a_halted_day_has_no_variance(stored):
    merged, warnings = append(stored, close=[CLOSES[-1]], rv=[0.0])
    assert np.isnan(merged.floats("rv")[-1])
    assert "not positive" in warnings[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"close": [CLOSES[-1] * 100]},
        {"close": [CLOSES[-1] / 100]},
        {"return": [-3.4]},
        {"return": [0.7, -1.1, 0.2, 0.9]},
        {"return": [0.01], "rv": [1.3]},
        {"return": [-1.2], "rv": [1.3]},
        {"return": [0.01], "rv": [1.3e-8]},
    ],
)
def test_rows_in_other_units_are_refused_unless_trusted(stored, columns):
    with pytest.raises(InputError, match="trust_values") as caught:
        append(stored, **columns)
    assert caught.value.code == "mixed_units"
    merged, warnings = append(stored, trusted=True, **columns)
    assert all(merged.floats(name)[-1] == values[-1] for name, values in columns.items())
    assert "trust_values" in " ".join(warnings)


def test_a_series_that_was_trusted_takes_ordinary_rows():
    stored = build_series({"return": RETURNS, "rv": 0.03 * np.exp(RETURNS)}, DATES, trusted=True).data
    assert append(stored, **{"return": [0.01], "rv": [0.03]})[1] == []


@pytest.mark.parametrize(("factor", "days"), [(100, 1), (0.01, 1), (10, 3)])
def test_a_price_that_jumps_away_and_back_is_named_and_left_out(factor, days):
    closes = CLOSES.copy()
    closes[200 : 200 + days] *= factor
    expected = RETURNS.copy()
    expected[[200, 200 + days]] = 0, RETURNS[200] + RETURNS[200 + days]
    text = pd.DataFrame({"date": DATES, "close": closes}).to_csv(index=False)
    start = build_series({"close": CLOSES[:190]}, DATES[:190]).data
    file = read_daily(text, splits="auto")
    for data, warnings in (
        build_series({"close": closes}, DATES),
        appended(start, {"close": closes[190:]}, DATES[190:]),
        (file.data, file.warnings),
    ):
        np.testing.assert_allclose(data.floats("return")[1:], expected[1:], atol=1e-12)
        assert data.floats("close") == pytest.approx(closes)
        assert str(DATES[200]) in warnings[0]
    trusted = read_daily(text, trust_values=True).data
    assert trusted.floats("return")[200] == pytest.approx(np.log(factor) + RETURNS[200])


def test_the_next_day_shows_up_a_wrong_price_and_a_correction_restores_the_returns(stored):
    last = CLOSES[-1]
    data = append(append(stored, close=[last * 10])[0], close=[last * 1.02])[0]
    assert data.floats("return")[-2:] == pytest.approx([0, np.log(1.02)])
    assert appended(data, {"close": [last * 1.02]}, data.dates[-1:])[0].has_same_values(data)
    data = appended(data, {"close": [last * 1.01]}, data.dates[-2:-1])[0]
    assert data.floats("return")[-2:] == pytest.approx(np.log([1.01, 1.02 / 1.01]))


@pytest.mark.parametrize("row", [0, -1])
def test_an_impossible_first_or_last_price_is_refused(row):
    closes = CLOSES.copy()
    closes[row] *= 100
    with pytest.raises(InputError, match=f"{DATES[row]}.*trust_values"):
        build_series({"close": closes}, DATES)


@pytest.mark.parametrize("factor", [0.01, 100])
@pytest.mark.parametrize("columns", ["open", "high", "low", "close", "open low", "open high low close"])
def test_a_bad_bar_is_named_and_steers_nothing(columns, factor):
    clean, file = read_daily(bars()).data, read_daily(bars(**dict.fromkeys(columns.split(), factor)))
    assert str(DATES[320]) in file.warnings[0]
    for name in ("return", "return_open_close", "parkinson", "garman_klass"):
        assert np.nanmax(np.abs(file.data.floats(name))) <= 1.5 * np.nanmax(np.abs(clean.floats(name)))


def test_a_mistyped_year_is_refused_unless_trusted(stored):
    future = np.array(["2099-04-11"], "datetime64[D]")
    with pytest.raises(InputError, match=r"2099-04-11.*trust_values"):
        appended(stored, {"close": [50.0]}, future)
    with pytest.raises(InputError, match=r"2099-04-11.*trust_values"):
        read_daily(bars().replace(str(DATES[-1]), "2099-04-11"))
    assert appended(stored, {"close": [50.0]}, future, trusted=True)[0].dates[-1] == future[0]


@pytest.mark.parametrize(("fall", "after"), [(0.655, 0.0), (0.48, -0.2)])
def test_a_fall_near_a_split_ratio_is_kept(fall, after):
    returns = RETURNS.copy()
    returns[300:302] = np.log(fall), after
    text = pd.DataFrame({"date": DATES, "close": 50 * np.exp(returns.cumsum())}).to_csv(index=False)
    file = read_daily(text, splits="auto")
    assert file.data.floats("return")[300] == pytest.approx(np.log(fall))
    assert f"splits={DATES[300]}" in file.warnings[0]


def test_every_route_takes_the_override(embedded, name):
    path, closes = f"/v1/series/{name}", [*CLOSES[:-1], CLOSES[-1] * 100]
    body = {"dates": DATES.astype(str).tolist(), "prices": closes}
    text = pd.DataFrame({"date": DATES, "close": closes}).to_csv(index=False)
    for send in (
        lambda **more: embedded.client.put(path, json=body | more),
        lambda **more: embedded.client.put(f"{path}/file", params=more, content=text),
        lambda **more: embedded.client.post(
            f"{path}/rows", json={"dates": ["2022-04-11"], "prices": [1e6]} | more
        ),
    ):
        assert send().json()["code"] == "mixed_units"
        assert "trust_values" in " ".join(send(trust_values=True).json()["warnings"])
    ticks = as_csv(random_walk(minutes("2022-04-12 09:30", "2022-04-12 16:00"), seed=1, start=100.0))
    job = embedded.finish("/v1/ticks", {"series": name}, content=ticks)
    assert "trust_values" in job["error"]["detail"]
    embedded.succeed("/v1/ticks", {"series": name, "trust_values": True}, content=ticks)
    assert "trust_values" not in embedded.client.get(path).json()["options"]


def test_the_worst_real_days_are_stored(shared_data):
    """Each is appended alone, as a return with its measures, to the year before it."""
    indices = pd.read_csv(shared_data / "panels/indices_realized.csv.gz", index_col="date")
    stocks = pd.read_csv(
        shared_data / "panels/stocks501_returns.csv.gz",
        index_col="date",
        usecols=["date", "GL", "APA", "PCG"],
    )
    tables = [indices[indices.symbol == symbol].drop(columns="symbol") for symbol in ("STI", "DJI", "OSEAX")]
    for table in [*tables, *(stocks[[symbol]].set_axis(["return"], axis=1) for symbol in stocks)]:
        dates, columns = table.index.to_numpy("datetime64[D]"), {c: table[c].to_numpy() for c in table}
        assert len(build_series(columns, dates, units="percent").data) == len(table)
        for row in {
            int(end(values[250:])) + 250 for values in columns.values() for end in (np.argmin, np.argmax)
        }:
            year = {name: values[row - 250 : row] for name, values in columns.items()}
            stored = build_series(year, dates[row - 250 : row], units="percent").data
            day = {name: values[row : row + 1] for name, values in columns.items()}
            assert appended(stored, day, dates[row : row + 1])[0].floats("return")[-1] == day["return"]


def test_a_bad_low_in_intraday_bars_is_named_and_left_out_of_the_range(embedded, name):
    closes = random_walk(minutes("2024-06-10 09:30", "2024-06-10 15:59"), seed=2, start=100.0)
    table = pd.DataFrame({"open": closes, "high": closes * 1.001, "low": closes / 1.001, "close": closes})
    table.iloc[100, 2] /= 100
    job = embedded.succeed("/v1/ticks", {"series": name}, content=table.to_csv(index_label="time"))
    assert any("low" in warning and "2024-06-10" in warning for warning in job["warnings"])
    assert embedded.rows(name)["parkinson"][0].as_py() < 0.01
