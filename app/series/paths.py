"""A series keeps the intraday paths of its latest days in a hidden column."""

from collections.abc import Mapping

import pyarrow as pa

from app.quant.columns import PATH
from app.quant.ticks.paths import Path
from app.series.data import Dates, SeriesData

# Each version of a series is stored whole, and a path is larger than all the rest of its day.
KEPT_DAYS = 500


def stored_paths(data: SeriesData | None) -> dict[int, bytes]:
    """By days since 1970."""
    if data is None or data.dates is None or PATH not in data.table.column_names:
        return {}
    days = zip(
        data.dates[-KEPT_DAYS:].astype(int).tolist(), data.table[PATH][-KEPT_DAYS:].to_pylist(), strict=True
    )
    return {day: path for day, path in days if path}


def path_column(stored: SeriesData | None, new: Mapping[int, Path], dates: Dates) -> pa.Array:
    """For these dates, with the `new` paths laid over the stored."""
    paths = stored_paths(stored) | {day: path.to_bytes() for day, path in new.items()}
    kept = [paths.get(day) for day in dates[-KEPT_DAYS:].astype(int).tolist()]
    return pa.array([None] * (len(dates) - len(kept)) + kept, pa.binary())
