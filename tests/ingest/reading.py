"""Reading files in the test's own process, and a plain realized variance to hold the results against."""

import io
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest

from app.errors import VoldeskError
from app.ingest.daily.file import read_daily_file
from app.ingest.intraday.file import read_tick_file
from app.ingest.intraday.merge import day_columns
from app.ingest.intraday.simulated import write_simulated_ticks
from app.ingest.option_checks import check_tick_options
from app.ingest.options import DailyOptions, ReadLimits, TickOptions
from app.ingest.sniff.sources import Source
from app.quant.ticks.simulate import TickProcess
from app.settings import Settings


def source(content, name=None, limits=None):
    content = content.encode() if isinstance(content, str) else content
    return Source(io.BytesIO(content), name, ReadLimits.of(Settings(**limits or {})))


def read_ticks(content, name=None, limits=None, **options):
    check_tick_options(TickOptions(**options))
    return read_tick_file(source(content, name, limits), TickOptions(**options))


def read_daily(content, limits=None, **options):
    return read_daily_file(source(content, limits=limits), DailyOptions(**options))


def measures(file, symbol=0):
    """A tick file's measured days, by date."""
    dates, columns = day_columns(file.symbols[symbol], "decimal")
    return pd.DataFrame(columns, index=dates.astype(str))


def promised_measures(file):
    """Without the columns that a thinly traded day withholds."""
    return measures(file).drop(columns=["jump_z", "jump_p", "tsrv", "pav", "pav_adjusted"])


def refusal(read, content, code, **options):
    """The detail of the error that reading must end in."""
    with pytest.raises(VoldeskError) as caught:
        read(content, **options)
    assert caught.value.code == code, caught.value.detail
    return caught.value.detail


def plain_rv(prices, opens, closes, interval="5min"):
    """Previous-tick realized variance of a pandas series of prices."""
    day = prices[(prices.index >= opens) & (prices.index <= closes)].groupby(level=0).median()
    grid = pd.date_range(opens, closes, freq=interval)
    sampled = day.reindex(grid, method="ffill").fillna(day.iloc[0])
    return float((np.diff(np.log(sampled)) ** 2).sum())


def bar_prices(starts, opens, closes, length):
    """The first open at its bar's start, and each close at its bar's end."""
    starts = pd.DatetimeIndex(starts)
    index = starts[:1].append(starts + pd.Timedelta(length))
    return pd.Series([np.asarray(opens)[0], *closes], index)


def random_walk(times, seed=0, start=100.0):
    steps = np.random.default_rng(seed).normal(0, 3e-4, len(times))
    return pd.Series((start * np.exp(np.cumsum(steps))).round(4), pd.DatetimeIndex(times))


def minutes(first, last, zone=None, every="1min"):
    return pd.date_range(first, last, freq=every, tz=zone)


def as_csv(prices, header=("timestamp", "price")):
    return prices.rename_axis(header[0]).rename(header[1]).to_csv()


def zipped(content, name="day.csv"):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


def simulated_csv(days=2, start=date(2024, 3, 14), symbol="SIM", **process):
    file = io.BytesIO()
    write_simulated_ticks(
        file.write, TickProcess(**{"trades_per_day": 400} | process), days, start, symbol=symbol
    )
    return file.getvalue()
