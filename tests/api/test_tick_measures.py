"""Biased measures are flagged, and the paths of stored days give jumps and covariances."""

import numpy as np
import pandas as pd
import pytest

from tests.api.test_ticks import rows, upload
from tests.ingest.reading import as_csv, minutes, simulated_csv

WEEKDAYS = {"calendar": "24/5", "timezone": "UTC", "hours": "09:00-15:30"}


def five_minute_prices(returns):
    days = pd.bdate_range("2024-01-01", periods=len(returns)).strftime("%F")
    times = np.concatenate([minutes(f"{day} 09:00", f"{day} 15:30", every="5min") for day in days])
    return pd.Series(100 * np.exp(np.pad(returns, ((0, 0), (1, 0))).cumsum()), times)


def test_thin_days_are_flagged_and_have_no_jump_test(embedded, name):
    job = upload(embedded, simulated_csv(3, trades_per_day=150), series=name)
    assert job["result"]["series"][0]["flags"] == {"thin": 3}
    assert rows(embedded, name)[["jump_z", "jump_p", "pav"]].isna().all(axis=None)
    (again,) = upload(embedded, simulated_csv(3, trades_per_day=150), series=name)["result"]["series"]
    assert (again["changed"], again["days_unchanged"]) == (False, 3)


@pytest.mark.parametrize(("noise", "share", "measure"), [(1e-4, 0, "rv"), (5e-4, 1, "rk")])
def test_bounce_is_flagged_and_turns_auto_and_the_proxy_to_the_kernel(embedded, name, noise, share, measure):
    job = upload(embedded, simulated_csv(130, trades_per_day=1000, noise=noise), series=name)
    assert job["result"]["series"][0]["flags"].get("bounce", 0) / 130 == pytest.approx(share, abs=0.1)
    asked = {"series": name, "models": [{"name": "ewma"}], "window": {"size": 110}}
    assert embedded.succeed("/v1/backtests", json=asked)["result"]["proxy"]["name"] == measure
    fit = embedded.succeed("/v1/fits", json={"series": name, "model": {"name": "auto"}})
    assert ("measure=rk" in str(fit["result"]["forecast"]["members"])) == (measure == "rk")


def test_one_new_day_is_tested_for_jumps_against_the_stored_days(embedded, name):
    returns = np.random.default_rng(0).normal(0, 1e-3, (31, 78))
    returns[:, 0] *= 4
    returns[30, [0, 40]] = 9e-3, -9e-3
    prices = five_minute_prices(returns)
    upload(embedded, as_csv(prices[:-79]), series=name, **WEEKDAYS)
    job = upload(embedded, as_csv(prices[-79:]), series=name, outliers="none")
    (jump,) = embedded.client.get(f"/v1/jobs/{job['id']}/tables/jumps").json()["items"]
    assert (jump["start"], jump["end"]) == ("2024-02-12T12:20:00Z", "2024-02-12T12:25:00Z")
    assert jump["return"] == pytest.approx(-9e-3)
    assert embedded.table(job, "pattern")["days"][0].as_py() == 31
    report = embedded.client.get(f"/v1/jobs/{job['id']}/report").text
    assert all(text in report for text in ("from 31 full days", "12:20:00 and 12:25:00", "0.90%"))


def test_refresh_times_give_the_covariances_of_highfrequency(embedded, shared_data):
    content = (shared_data / "multi_trades.csv.gz").read_bytes()
    job = upload(
        embedded, content, dry_run=True, covariances="refresh-time", outliers="none", units="percent"
    )
    found = embedded.table(job, "covariances").to_pandas()
    assert (found.row + found.column).tolist() == ["AAAAAA", "AAABBB", "AAAETF", "BBBBBB", "BBBETF", "ETFETF"]
    expected = [8.05398275, 2.31043715, 2.00462217, 3.20284976, 2.03132623, 2.81492777]
    assert found.covariance.tolist() == pytest.approx(expected, rel=1e-7)


def test_series_from_separate_files_feed_realized_dcc(embedded, name):
    one, apart = np.random.default_rng(1).normal(0, 1e-3, (2, 150, 78))
    truth = 0.4 + 0.45 * np.cos(np.arange(-149, 1) / 12)[:, None]
    other = truth * one + np.sqrt(1 - truth**2) * apart
    names = [f"{name}-1", f"{name}-2"]
    for series, returns in zip(names, (one, other), strict=True):
        upload(embedded, as_csv(five_minute_prices(returns)), series=series, outliers="none", **WEEKDAYS)

    def correlation():
        job = embedded.succeed("/v1/covariances", json={"series": names, "model": {"name": "realized-dcc"}})
        assert not any("missing" in warning for warning in job["warnings"])
        return embedded.table(job, "covariance")["correlation"][1].as_py()

    from_paths = correlation()
    dates = rows(embedded, names[0]).index.tolist()
    sums = {"dates": dates, "covariances": {names[1]: (one * other).sum(axis=1).tolist()}}
    embedded.client.post(f"/v1/series/{names[0]}/rows", json=sums).raise_for_status()
    assert from_paths == pytest.approx(correlation(), rel=1e-4)
    assert from_paths > truth.mean() + 0.2
