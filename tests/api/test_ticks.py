import gzip
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.ingest.reading import as_csv, minutes, random_walk, simulated_csv, zipped
from tests.support.markets import five_minute_bars


def upload(service, content, **options):
    return service.succeed("/v1/ticks", options, content=content)


def failure(service, content, **options):
    job = service.finish("/v1/ticks", options, content=content)
    assert job["status"] == "failed"
    return job["error"]


def rows(service, name):
    table = service.rows(name).to_pandas()
    return table.set_index(table.pop("date").astype(str))


def day_prices(day, level=100.0):
    return random_walk(minutes(f"2024-06-{day} 09:30", f"2024-06-{day} 16:00"), seed=day, start=level)


def test_the_raw_taq_sample_cleans_to_the_reference_rows_and_measures(service, shared_data, name):
    content = (shared_data / "taq2018_trades_raw.csv.gz").read_bytes()
    job = upload(service, content, series=name, exchange="N", outliers="none")
    (series,) = job["result"]["series"]
    removed = series["removed"]
    left = series["rows"] - np.cumsum(
        [removed["p1"] + removed["p2"], removed["p3"] + removed["t1"], removed["t2"], removed["t3"]]
    )
    assert (series["rows"], *left) == (77_263, 76_812, 11_187, 11_185, 7_168)
    assert service.table(job, "cleaning")["kept"].to_pylist() == [3691, 3477]

    reference = pd.read_csv(shared_data / "taq2018_measures.csv", index_col="date")
    stored = rows(service, name)
    np.testing.assert_allclose(
        stored.loc[reference.index, reference.columns], reference, rtol=1e-9, equal_nan=False
    )
    upload(
        service,
        (shared_data / "taq2018_trades_clean.csv").read_bytes(),
        series=f"{name}-clean",
        outliers="none",
    )
    pd.testing.assert_frame_equal(rows(service, f"{name}-clean"), stored, rtol=1e-9, atol=0)
    signature = service.table(job, "signature").to_pandas().set_index("interval_seconds")
    assert signature.rv[300] == pytest.approx(reference.rv.mean())


def test_bars_in_utc_with_half_days_and_late_starts_need_no_options(service, name):
    bars = five_minute_bars()
    job = upload(service, gzip.compress(bars.to_csv(index=False).encode(), 1), series=name)
    assert job["result"]["series"][0]["flags"] == {"short": 20, "half_day": 5}
    assert any("20 days" in warning for warning in job["warnings"])

    days = bars.groupby(bars.timestamp.str[:10])
    returns = np.log(bars.close / days.close.shift().fillna(bars.open))
    sums = pd.DataFrame({"rv": returns**2, "fourth": returns**4}).groupby(bars.timestamp.str[:10]).sum()
    stored = rows(service, name)
    np.testing.assert_allclose(stored.rv, sums.rv, rtol=1e-9, equal_nan=False)
    np.testing.assert_allclose(
        stored.rq, np.where(days.size() == 42, 42, 78) / 3 * sums.fourth, rtol=1e-9, equal_nan=False
    )
    np.testing.assert_allclose(
        stored["return"][1:], np.diff(np.log(days.close.last())), atol=1e-13, equal_nan=False
    )


def test_a_truncated_gzip_fails_and_changes_no_series(service, name):
    upload(service, simulated_csv(), series=name)
    before = service.client.get(f"/v1/series/{name}").json()
    content = gzip.compress(simulated_csv(days=4, trades_per_day=20_000, seed=1), compresslevel=1)
    error = failure(service, content[:-1000], series=name)
    assert (error["code"], "truncated" in error["detail"]) == ("damaged_file", True)
    assert service.client.get(f"/v1/series/{name}").json() == before


def test_uploads_at_once_lose_no_day(service, name):
    days = [10, 11, 12, 13, 14, 17]
    with ThreadPoolExecutor(len(days)) as pool:
        list(pool.map(lambda day: upload(service, as_csv(day_prices(day)), series=name), days))
    closes = [day_prices(day).iloc[-1] for day in days]
    np.testing.assert_allclose(rows(service, name)["return"][1:], np.diff(np.log(closes)), equal_nan=False)


def test_returns_link_up_in_whatever_order_days_come(embedded, name):
    upload(
        embedded,
        as_csv(pd.concat(map(day_prices, (10, 11, 12, 13)))),
        series=f"{name}-whole",
        units="percent",
    )
    upload(embedded, as_csv(day_prices(13)), series=name, units="percent")
    job = upload(embedded, as_csv(day_prices(11)), series=name)
    assert rows(embedded, name)["flags"].tolist() == ["", "spans_missing_days"]
    for day in (10, 12):
        job = upload(embedded, as_csv(day_prices(day)), series=name)
    pd.testing.assert_frame_equal(rows(embedded, name), rows(embedded, f"{name}-whole"), check_exact=True)
    expected = 100 * np.log(day_prices(12).iloc[0] / day_prices(11).iloc[-1])
    assert rows(embedded, name).return_overnight["2024-06-12"] == pytest.approx(expected)

    (again,) = upload(embedded, as_csv(day_prices(12)), series=name)["result"]["series"]
    assert (again["changed"], again["days_unchanged"]) == (False, 1)
    assert again["version"] == job["result"]["series"][0]["version"]


@pytest.mark.parametrize("remedy", [{"price_scale": 1000}, {"splits": "2024-06-11:1/1000"}])
def test_each_remedy_for_a_price_mismatch_works(embedded, name, remedy):
    first, second = day_prices(10), day_prices(11)
    upload(embedded, as_csv(first), series=name)
    assert f"`{next(iter(remedy))}`" in failure(embedded, as_csv(1000 * second), series=name)["detail"]
    upload(embedded, as_csv(1000 * second), series=name, **remedy)
    assert rows(embedded, name)["return"].iloc[-1] == pytest.approx(np.log(second.iloc[-1] / first.iloc[-1]))


def london_day(day, busiest):
    prices = random_walk(minutes(f"2024-06-{day} 07:00", f"2024-06-{day} 15:30"), seed=day)
    lines = (
        f"{time:%d/%m/%Y %X},{venue},{price},1{price}\n"
        for time, price in prices.items()
        for venue in ("A", "B", busiest)
    )
    return "time,venue,ours,theirs\n" + "".join(lines)


def test_a_series_remembers_its_options(embedded, name):
    options = {"calendar": "XLON", "timezone": "UTC", "interval": "10min", "price_column": "ours"}
    first = upload(embedded, london_day(13, busiest="A"), series=name, **options)["result"]
    second = upload(embedded, london_day(12, busiest="B"), series=name)["result"]
    assert second["reading"] == first["reading"]
    assert second["series"][0]["exchange"] == "A"
    assert rows(embedded, name).index.tolist() == ["2024-06-12", "2024-06-13"]

    other_layout = as_csv(random_walk(minutes("2024-06-14 07:00", "2024-06-14 15:30")))
    assert upload(embedded, other_layout, series=name)["result"]["series"][0]["days_added"] == 1
    for option in ({"interval": "5min"}, {"units": "percent"}, {"calendar": "XPAR"}):
        assert failure(embedded, other_layout, series=name, **option)["code"] == "options_conflict"


def test_each_symbol_gets_a_series_and_a_series_keeps_to_its_symbol(embedded, name):
    first, second = f"{name}/A".upper(), f"{name}-B".upper()
    content = simulated_csv(symbol=first) + simulated_csv(symbol=second, seed=1)
    job = upload(embedded, content, interval="15min")
    assert [series["name"] for series in job["result"]["series"]] == [first.replace("/", "-"), second]
    later = simulated_csv(days=1, start=date(2024, 3, 18), symbol=second, seed=2)
    assert upload(embedded, later)["result"]["reading"]["interval"] == "15min"
    assert len(rows(embedded, second)) == 3

    assert failure(embedded, content, series=name)["code"] == "symbol_needed"
    upload(embedded, content, series=name, symbol=first)
    assert failure(embedded, later, series=name)["code"] == "unknown_symbol"
    assert failure(embedded, as_csv(day_prices(10)))["code"] == "series_needed"


def test_a_split_between_uploads_is_reported_and_can_be_adjusted(embedded, name):
    upload(embedded, as_csv(day_prices(10)), series=name)
    after = day_prices(11, level=10.0)
    job = upload(embedded, as_csv(after), series=name)
    assert job["result"]["series"][0]["splits"] == [{"date": "2024-06-11", "ratio": 10, "adjusted": False}]
    upload(embedded, as_csv(after), series=name, splits="2024-06-11:10")
    upload(embedded, as_csv(day_prices(12, level=10.0)), series=name)
    day = rows(embedded, name).loc["2024-06-11"]
    assert day["return"] == pytest.approx(np.log(10 * after.iloc[-1] / day_prices(10).iloc[-1]))
    assert day["flags"] == "split_adjusted"
    assert failure(embedded, as_csv(day_prices(13, level=1e5)), series=name)["code"] == "price_mismatch"


def test_ticks_continue_a_series_of_daily_prices(embedded, name):
    embedded.client.put(
        f"/v1/series/{name}/file", content="date,close\n2024-06-06,99\n2024-06-07,101\n"
    ).raise_for_status()
    upload(embedded, as_csv(day_prices(10)), series=name)
    np.testing.assert_allclose(
        rows(embedded, name)["return"][1:],
        np.diff(np.log([99, 101, day_prices(10).iloc[-1]])),
        equal_nan=False,
    )
    embedded.put_series(name, {"returns": [0.01, -0.02]})
    assert failure(embedded, as_csv(day_prices(10)), series=name)["code"] == "series_not_daily"


def test_a_dry_run_shows_the_reading_and_stores_nothing(embedded, name):
    job = upload(embedded, as_csv(day_prices(10)), series=name, dry_run=True)
    reading = job["result"]["reading"]
    assert reading["columns"] == {"time": "timestamp", "price": "price"}
    assert (reading["calendar"], reading["timezone"], reading["units"]) == (
        "XNYS",
        "America/New_York",
        "decimal",
    )
    assert embedded.table(job, "measures")["ticks"].to_pylist() == [391]
    assert embedded.client.get(f"/v1/series/{name}").status_code == 404

    two_rows = as_csv(day_prices(10)[:2])
    assert "wait for later parts" in upload(embedded, two_rows, series=name)["warnings"][-1]
    assert failure(embedded, as_csv(day_prices(11)[::390]), series=name)["code"] == "too_little_data"
    assert upload(embedded, two_rows, dry_run=True)["result"]["series"][0]["days_skipped"] == 1


def test_a_form_brings_the_date_in_its_files_name(embedded, name):
    content = as_csv(day_prices(10)).replace("2024-06-10 ", "")
    job = embedded.succeed("/v1/ticks", {"series": name}, files={"file": ("ABC_20240610.csv", content)})
    assert job["result"]["series"][0]["first_date"] == "2024-06-10"


def test_rows_on_a_holiday_are_dropped_aloud(embedded, name):
    job = upload(embedded, as_csv(pd.concat(map(day_prices, (13, 14, 17, 18, 19, 20)))), series=name)
    assert any("closed on 1 day" in warning and "2024-06-19" in warning for warning in job["warnings"])
    assert set(rows(embedded, name)["flags"]) == {""}


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *(("calendar", "MARS"), ("calendar", "weekly"), ("timezone", "../etc"), ("timezone", "EST")),
        *(("interval", "5"), ("hours", "9-5"), ("cut", "25:00"), ("splits", "2024-02-30:2")),
        *(("skip_rules", "t1,p2"), ("skip_rules", "x9"), ("encoding", "zlib"), ("outliers", "all")),
    ],
)
def test_a_wrong_option_is_refused_at_once(embedded, option, value):
    reply = embedded.client.post("/v1/ticks", params={option: value}, content=b"x")
    assert reply.status_code == 422, reply.text


def test_saved_options_hold_for_a_small_zip_and_another_layout_is_a_warning(embedded, name):
    def day(number, **more):
        prices = day_prices(number)
        table = pd.DataFrame({"price": 2 * prices, "mine": prices, "symbol": name.upper(), **more})
        return zipped(table.rename_axis("time").to_csv())

    upload(embedded, day(4), price_column="mine", calendar="XNYS")
    assert upload(embedded, day(5))["warnings"] == []
    assert rows(embedded, name.upper()).close.tolist() == [day_prices(number).iloc[-1] for number in (4, 5)]
    warning = upload(embedded, day(6, size=100), series=name.upper(), dry_run=True)["warnings"][0]
    assert "without `price_column=mine`" in warning
