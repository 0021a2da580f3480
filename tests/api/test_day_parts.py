"""Parts of a day add up to the whole day, and a day in progress moves only the live forecast."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from app.reports.tables.forecasts import forecast_facts, live_status
from app.settings import Settings
from app.store import day_parts
from app.store.database import Database
from app.store.tables import day_parts as parts_table
from tests.api.test_ticks import day_prices, rows, upload
from tests.ingest.reading import as_csv, minutes, random_walk
from tests.support.markets import five_minute_bars

NEW_YORK = {"calendar": "XNYS", "timezone": "America/New_York"}


def send(service, name, table, **options):
    content = as_csv(table) if isinstance(table, pd.Series) else table.to_csv(index=False)
    return upload(service, content, series=name, **NEW_YORK | options)


def assert_same_rows(service, name, other):
    pd.testing.assert_frame_equal(rows(service, name), rows(service, other), check_exact=True)


def stamps(random, days=("2024-06-10", "2024-06-11"), count=500):
    """Several rows share most stamps."""
    seconds = [pd.Timestamp(f"{day} 09:30") + pd.to_timedelta(range(0, 23_401, 90), "s") for day in days]
    return np.sort(np.concatenate([random.choice(day, count) for day in seconds]))


def trades(random):
    prices = random_walk(stamps(random), seed=random.integers(99))
    prices.iloc[random.integers(len(prices), size=5)] *= 1.1
    venues = random.choice(["N", "P"], len(prices), p=[0.85, 0.15])
    return pd.DataFrame({"time": prices.index, "price": prices.values, "exchange": venues}), {"exchange": "N"}


def quotes(random):
    middle = random_walk(stamps(random), seed=random.integers(99))
    half = random.integers(1, 4, len(middle)) / 100
    return pd.DataFrame({"time": middle.index, "bid": middle.values - half, "ask": middle.values + half}), {}


def bars(random):
    options = {"bar_length": "5min", "bar_stamp": "end"}
    return five_minute_bars()[: 2 * 78].rename(columns={"timestamp": "time"}), options


def currency(random):
    prices = random_walk(minutes("2024-06-10 00:00", "2024-06-12 23:59", every="4min"), seed=1, start=1.1)
    return pd.DataFrame({"time": prices.index, "price": prices.values}), {
        "calendar": "24/5",
        "timezone": "UTC",
    }


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("make", [trades, quotes, bars, currency])
def test_any_split_of_a_file_gives_the_whole_files_rows(embedded, name, make, seed):
    random = np.random.default_rng(seed)
    table, options = make(random)
    cuts = random.integers(1, len(table), 4)
    # Cuts fall within a stamp's rows too, and the outer ones leave parts too small to measure.
    parts = [
        table[a:b] for a, b in pairwise(np.unique([0, 2, *cuts, cuts[0] + 1, len(table) - 2, len(table)]))
    ]
    first, last = np.sort(random.choice(table.time[5:-5], 2))
    parts += [parts[random.integers(len(parts))], table[table.time.between(first, last)]]
    send(embedded, f"{name}-whole", table, **options)
    for at in random.permutation(len(parts)):
        send(embedded, name, parts[at], **options)
    assert_same_rows(embedded, name, f"{name}-whole")


def interleaved(table, random, how):
    rows = np.arange(len(table))
    if how == "by exchange":
        return [part for _, part in table.groupby("exchange")]
    if how == "every second row":
        return [table[::2], table[1::2], table[::2], table[len(table) // 5 : len(table) // 3]]
    # These are of any size, and hold any rows of any stretch.
    owners = random.choice(3, len(table), p=[0.7, 0.25, 0.05]) + 3 * (rows > random.integers(len(table)))
    return [part for _, part in table.groupby(owners)]


@pytest.mark.parametrize(
    ("make", "how"),
    [(trades, "by exchange"), (trades, "at random"), (bars, "at random")]
    + [(make, "every second row") for make in (trades, quotes, bars, currency)],
)
def test_parts_that_each_span_the_session_give_the_whole_files_rows(embedded, name, make, how):
    random = np.random.default_rng(0)
    table, options = make(random)
    options.pop("exchange", None)
    send(embedded, f"{name}-whole", table, **options)
    parts = interleaved(table, random, how)
    options |= {"overlap": "add"} if how == "at random" else {}
    for at in range(len(parts))[::-1]:
        send(embedded, name, parts[at], **options)
    assert_same_rows(embedded, name, f"{name}-whole")


def test_where_a_correction_looks_like_further_rows_a_warning_names_the_option(embedded, name):
    def warned(part, **options):
        return " ".join(
            text for text in send(embedded, name, part, **options)["warnings"] if "overlap=" in text
        )

    whole = day_prices(10)
    assert not warned(whole[::2])
    assert "lacks 194 rows" in warned(whole[1::2])
    assert rows(embedded, name).ticks.tolist() == [391]
    assert not warned(whole[::2], overlap="replace")
    assert rows(embedded, name).ticks.tolist() == [196]

    assert "displaces 196 rows" in warned(whole[::2] + 0.02)
    assert rows(embedded, name).close.tolist() == pytest.approx([whole.iloc[-1] + 0.02])
    assert not warned(whole[::2], overlap="add")
    assert rows(embedded, name).close.tolist() == pytest.approx([whole.iloc[-1] + 0.01])
    # Prices that zigzag around the stored ones cannot be more of the same day.
    assert "displaces 392 rows" in warned(1.02 * whole[1::2])
    assert rows(embedded, name).ticks.tolist() == [195]


def test_the_busiest_exchange_of_the_first_day_stays(embedded, name):
    table, _ = trades(np.random.default_rng(0))
    table.loc[:100, "exchange"] = table.loc[500:, "exchange"] = "P"
    send(embedded, name, table[:100])
    assert "now keeps to the exchange N" in send(embedded, name, table[100:500])["warnings"][-1]
    assert (
        embedded.finish("/v1/ticks", {"series": name}, content=table[500:].to_csv(index=False))["error"][
            "code"
        ]
        == "unknown_exchange"
    )
    send(embedded, name, table[500:], overlap="add")
    send(embedded, f"{name}-whole", table, exchange="N")
    assert_same_rows(embedded, name, f"{name}-whole")


def test_parts_that_come_at_once_add_up(service, name):
    whole = day_prices(10)
    send(service, f"{name}-whole", whole)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda start: send(service, name, whole[start : start + 110]), range(0, 391, 100)))
    assert_same_rows(service, name, f"{name}-whole")


def test_parts_add_up_across_a_restart(embedded, name):
    whole = day_prices(10)
    send(embedded, f"{name}-whole", whole)
    send(embedded, name, whole[:200])
    embedded.restart()
    send(embedded, name, whole[190:])
    assert_same_rows(embedded, name, f"{name}-whole")


def test_a_feed_may_run_before_the_open_and_after_the_close(embedded, name):
    prices = random_walk(minutes("2024-06-10 04:00", "2024-06-10 19:59"))
    table = pd.DataFrame({"time": prices.index, "price": prices.values, "exchange": "N"})
    table.loc[720:, "exchange"] = "P"
    send(embedded, f"{name}-whole", table, exchange="N")
    jobs = [send(embedded, name, table[a:b], exchange="N") for a, b in pairwise([0, 200, 331, 720, 800, 960])]
    assert all("100% of the rows fall outside" in jobs[at]["warnings"][0] for at in (0, -1))
    assert_same_rows(embedded, name, f"{name}-whole")


def test_an_exchange_chosen_on_part_of_a_day_is_named(embedded, name):
    table, _ = trades(np.random.default_rng(0))
    assert "keep to the exchange N" in send(embedded, name, table[:100])["warnings"][-1]


def test_a_thin_day_is_in_progress_only_if_it_stops_long_before_the_close(embedded, name):
    whole = day_prices(10).iloc[np.cumsum([40, 20, 45, 10, 30, 50, 15, 25, 40, 35, 40])]
    for part, is_in_progress in ((whole[:7], True), (whole[7:], False)):
        send(embedded, name, part)
        assert ("in_progress" in rows(embedded, name)["flags"].iloc[0]) == is_in_progress


def test_a_day_that_starts_as_late_as_the_day_before_is_finished(embedded, name):
    for day, start, flags in (
        (10, 60, "short,in_progress"),
        (11, 60, "short"),
        (12, 120, "short,in_progress"),
    ):
        send(embedded, name, day_prices(day)[start:])
        assert set(rows(embedded, name)["flags"].iloc[-1].split(",")) - {"thin"} == set(flags.split(","))


def test_a_correction_replaces_its_rows_and_a_whole_day_all_of_them(embedded, name):
    whole = day_prices(10)
    for part in (whole[:200], whole[200:]):
        assert not any("replaces" in warning for warning in send(embedded, name, part)["warnings"])
    corrected = whole.copy()
    corrected.iloc[50:60] *= 1.0002
    send(embedded, name, corrected[45:65])
    send(embedded, f"{name}-whole", corrected)
    assert_same_rows(embedded, name, f"{name}-whole")

    assert "replaces 1 day" in send(embedded, name, whole.drop(whole.index[[0, 70]]))["warnings"][-1]
    assert rows(embedded, name).ticks.tolist() == [389]
    send(embedded, name, whole[:200], overwrite=True)
    send(embedded, name, whole[200:210])
    assert rows(embedded, name).ticks.tolist() == [210]


def test_one_bar_is_read_like_the_bars_before_it(embedded, name):
    table = five_minute_bars()[:78]
    send(embedded, f"{name}-whole", table)
    for part in (table[:76], table[76:77].assign(close=1.001 * table.close), table[76:77], table[77:]):
        send(embedded, name, part)
    assert_same_rows(embedded, name, f"{name}-whole")


def test_rows_are_kept_for_a_few_days_and_go_with_their_day(embedded, name):
    database = Database(Settings(data_dir=embedded.settings["data_dir"]))

    def kept():
        with database.connect() as connection:
            return sorted(day.day for day in day_parts.kept_days(connection, "default", name))

    for day in (3, 4, 5, 6, 7, 10, 11, 12):
        send(embedded, name, day_prices(day))
    assert kept() == [4, 5, 6, 7, 10, 11, 12]
    job = send(embedded, name, day_prices(3)[:200])
    assert (job["result"]["series"][0]["days_withheld"], rows(embedded, name).ticks.iloc[0]) == (1, 391)

    embedded.client.delete(f"/v1/series/{name}/rows", params={"start": "2024-06-12"}).raise_for_status()
    assert kept() == [3, 5, 6, 7, 10, 11]
    with database.connect() as connection:
        of_one_day = parts_table.update().filter_by(series=name, date=pd.Timestamp("2024-06-05").date())
        connection.execute(of_one_day.values(created_at=parts_table.c.created_at - 8 * 86_400))
        day_parts.forget_old(connection, 7 * 86_400)
    assert kept() == [3, 6, 7, 10, 11]
    embedded.client.delete(f"/v1/series/{name}").raise_for_status()
    assert kept() == []


def test_a_day_that_ended_early_becomes_final(embedded, name):
    def in_progress():
        return [
            day[-2:] for day, flags in rows(embedded, name)["flags"].items() if "in_progress" in str(flags)
        ]

    send(embedded, name, day_prices(10)[:380])
    assert in_progress() == ["10"]
    send(embedded, name, day_prices(11)[:380])
    assert in_progress() == ["11"]
    send(embedded, name, day_prices(11)[370:380], final=True)
    assert in_progress() == []
    # A feed that always stops at this time has not stopped early.
    for day in (12, 13):
        send(embedded, name, day_prices(day)[:380])
    assert in_progress() == []
    send(embedded, name, day_prices(14)[:100])
    assert in_progress() == ["14"]
    later = {"dates": ["2024-06-17"], "prices": [100.0]}
    embedded.client.post(f"/v1/series/{name}/rows", json=later).raise_for_status()
    assert in_progress() == []


@pytest.mark.parametrize("model", ["auto", "garch"])
def test_a_live_forecast_follows_the_day_and_publishes_it_once(embedded, name, model):
    table = five_minute_bars()[: 78 * 122]
    before, day, next_day = table[: 78 * 120], table[78 * 120 : 78 * 121].copy(), table[78 * 121 :]
    prices = ["open", "high", "low", "close"]
    day[prices] = day.open.iloc[0] * (day[prices] / day.open.iloc[0]) ** 4

    def live(series):
        return embedded.client.get(f"/v1/forecasts/{series}", params={"wait": 60}).json()

    def fitted():
        return embedded.succeed("/v1/fits", json={"series": name, "model": {"name": "garch"}})

    for series, part in ((name, before), (f"{name}-whole", pd.concat([before, day]))):
        send(embedded, series, part)
        embedded.client.put(f"/v1/forecasts/{series}", json={"series": series, "model": {"name": model}})
    morning, fit = live(name)["forecast"], fitted()
    assert not morning["provisional"]

    seen = []
    for part in (day[:12], day[12:60]):
        send(embedded, name, part)
        now = live(name)
        forecast, stored = now["forecast"], rows(embedded, name)
        assert (forecast["provisional"], forecast["origin"]) == (True, stored.index[-1])
        assert now["change"]["previous_variance"] == morning["steps"][0]["variance"]
        seen.append(forecast["day_seen"])
        assert "provisional" in live_status(now).text
        assert "Provisional" in [fact.label for fact in forecast_facts(forecast, "decimal")]
        assert forecast["day_rv"] == pytest.approx(stored.rv.iloc[-1] / seen[-1], rel=0.5)
    assert seen == pytest.approx([12 / 78, 60 / 78], abs=0.03)
    assert forecast["steps"][0]["variance"] != morning["steps"][0]["variance"]
    during = fitted()
    assert during["result"]["parameters"] == fit["result"]["parameters"]
    assert any("in progress" in warning for warning in during["warnings"])
    (entry,) = embedded.pages(f"/v1/forecasts/{name}/history")
    assert (entry["forecast"], entry["outcome"]) == (morning, None)

    # The day's end and the next day's start come together, and the day still gets its entry.
    send(embedded, name, pd.concat([day[60:], next_day[:12]]))
    assert live(name)["forecast"]["provisional"]
    history = embedded.pages(f"/v1/forecasts/{name}/history")
    assert [entry["forecast"] for entry in history] == [morning, live(f"{name}-whole")["forecast"]]
