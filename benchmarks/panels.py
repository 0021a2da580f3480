"""The assets of the `panels` folder of the test data, one at a time, with their real faults left in."""

import io
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from app.ingest.daily.file import read_daily_file
from app.ingest.options import DailyOptions, ReadLimits
from app.ingest.sniff.sources import Source
from app.quant.daily import DailySeries, Floats
from app.series.data import Dates, SeriesData
from app.settings import Settings
from tests.support.data import SHARED_DATA

PANELS = {
    "stocks": "stocks501_returns",
    "dow": "dow10_returns",
    "bars": "ohlc",
    "indices": "indices_realized",
}


@dataclass(frozen=True)
class Asset:
    """`columns` are `return` in percent, with `rv` and `rk` for an index; or a bar's four prices."""

    panel: str
    symbol: str
    dates: Dates
    columns: dict[str, Floats]

    def __str__(self) -> str:
        return f"{self.panel}/{self.symbol}"

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice) -> "Asset":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Asset(self.panel, self.symbol, self.dates[rows], columns)

    @property
    def crosses_zero(self) -> bool:
        return "close" in self.columns and bool(self.columns["close"].min() <= 0)

    def uploaded(self, differences: bool = False) -> SeriesData:
        """The series that the asset's file gives: in percent, or as differences, which oil needs."""
        file = io.BytesIO(pd.DataFrame({"date": self.dates, **self.columns}).to_csv(index=False).encode())
        options = DailyOptions(changes="difference") if differences else DailyOptions(units="percent")
        return read_daily_file(Source(file, None, ReadLimits.of(Settings())), options).data

    def series(self) -> DailySeries:
        """What models read. Bars give returns and range estimators."""
        return self.uploaded(self.crosses_zero).daily()


@cache
def panel(name: str) -> dict[str, Asset]:
    """By symbol. Each asset runs from its own first day to its own last."""
    table = pd.read_csv(SHARED_DATA / "panels" / f"{PANELS[name]}.csv.gz", index_col="date", parse_dates=True)
    if "rk" in table:  # One is negative, which no upload takes.
        table["rk"] = table["rk"].where(table["rk"] > 0)
    if "symbol" in table:
        frames = {symbol: rows.drop(columns="symbol") for symbol, rows in table.groupby("symbol")}
    else:
        frames = {symbol: returns.dropna().to_frame("return") for symbol, returns in table.items()}
    return {
        symbol: Asset(
            name,
            symbol,
            frame.index.to_numpy("datetime64[D]"),
            {column: values.to_numpy(float) for column, values in frame.items()},
        )
        for symbol, frame in frames.items()
    }


def assets(*names: str, share: float = 1.0, seed: int = 0) -> list[Asset]:
    """A seeded share of each named panel, or of all four, and at least one asset of each."""
    chosen = []
    for name in names or PANELS:
        members = list(panel(name).values())
        order = np.random.default_rng(seed).permutation(len(members))
        chosen += [members[i] for i in sorted(order[: max(1, round(share * len(members)))])]
    return chosen
