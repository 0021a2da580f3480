"""Counts the days of the panels that are refused, or draw a warning, when they are appended one at a time."""

from collections import Counter

import numpy as np

from app.errors import InputError
from app.series.build import build_series
from app.series.merge import merge_rows
from benchmarks.panels import PANELS, Asset, assets

HISTORY_DAYS, LARGEST_MOVES, ORDINARY_DAYS = 500, 3, 6


def warnings_on_appending(asset: Asset, row: int) -> list[str]:
    """Without those on the calendar, which say nothing of the day's values."""
    before, day = asset[max(row - HISTORY_DAYS, 0) : row], asset[row : row + 1]
    stored = build_series(before.columns, before.dates, units="percent").data
    given, notes = build_series(day.columns, day.dates, units="percent", partial=True)
    notes += merge_rows(stored, given).warnings
    return [note for note in notes if not note.startswith("Rows are missing")]


def count_days(asset: Asset, random: np.random.Generator) -> Counter[str]:
    """Bars are sent as the returns and range estimators that their file gives."""
    series = asset.uploaded().daily()
    assert series.returns is not None and series.dates is not None
    columns = {"return": series.returns} | dict(series.measures)
    asset = Asset(asset.panel, asset.symbol, series.dates, columns)
    largest = np.argsort(-np.abs(series.returns[30:]))[:LARGEST_MOVES] + 30
    days = {
        "largest": largest,
        "day after": np.minimum(largest + 1, len(asset) - 1),
        "ordinary": random.integers(30, len(asset), ORDINARY_DAYS),
    }
    counts: Counter[str] = Counter()
    for kind, rows in days.items():
        for row in rows:
            counts[kind] += 1
            try:
                counts[f"{kind}, warned"] += bool(warnings_on_appending(asset, int(row)))
            except InputError as error:
                counts[f"{kind}, refused"] += 1
                print(asset, error.detail)
    return counts


def main() -> None:
    random = np.random.default_rng(0)
    for name in PANELS:
        # Oil is taken up to the day before its price went below zero, from which it needs differences.
        members = [a[: np.argmax(a.columns["close"] <= 0)] if a.crosses_zero else a for a in assets(name)]
        print(name, dict(sum((count_days(asset, random) for asset in members), Counter[str]())), flush=True)


if __name__ == "__main__":
    main()
